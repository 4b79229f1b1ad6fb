"""Reads the arguments of gp(basis="disk")."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, listing
from hsgp_stan.formula.design import Numeric
from hsgp_stan.gp.arguments.process import check_size, left_out
from hsgp_stan.gp.arguments.request import PLACEHOLDER_C, Request
from hsgp_stan.gp.bases.disk.basis import Disk
from hsgp_stan.gp.bases.disk.sizing import DiskSizer
from hsgp_stan.gp.bases.disk.term import DiskGp
from hsgp_stan.gp.term import ROUNDING
from hsgp_stan.support.arrays import Array


def bind_disk(request: Request) -> DiskGp:
    """Builds the term of a call of gp() with basis="disk"."""
    arguments, fields = request.arguments, request.fields(is_isotropic=True)
    m, c = arguments.count("m"), arguments.per_input("c", 1, least=1 + 1e-9)
    check_size(arguments, fields, m or 1)
    radius = _radius(request, fields)
    fields["half_range"] = np.full(2, radius)
    return DiskGp(
        **fields,
        basis=Disk(request.kernel, radius, PLACEHOLDER_C if c is None else float(c[0]), m or 1),
        sizing=DiskSizer,
        kind=request.kind("disk"),
        automatic=left_out(m=m, c=c),
    )


def _radius(request: Request, fields: dict[str, Any]) -> float:
    """Returns the domain's radius: as given, or that of the circle through the box's corners."""
    radius = request.arguments.positive("radius")
    if radius is None:
        return float(np.hypot(*fields["half_range"]))
    question = ("distance_from_centre", fields["label"])
    distance = partial(_distance, request.inputs, fields["centre"])
    farthest = request.context.survey.summary(question, distance).high
    if farthest > radius * ROUNDING:
        centre = listing(f"{middle:.6g}" for middle in fields["centre"])
        raise request.arguments.nodes["radius"].error(
            f"A row lies {farthest:.6g} from the middle of the domain, ({centre}). Widen radius=, "
            "or move the middle with domain=.",
            DataError,
        )
    return radius


def _distance(inputs: tuple[Numeric, ...], centre: Array, frame: pd.DataFrame) -> Array:
    first, second = (part.evaluate(frame) - mid for part, mid in zip(inputs, centre, strict=True))
    return np.hypot(first, second)
