"""basis="sphere" and basis="disk"."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.arrays import Array
from hsgp_stan.bases import Disk, Sphere
from hsgp_stan.binding.bases.request import PLACEHOLDER_C, Request
from hsgp_stan.binding.process import check_size, left_out
from hsgp_stan.design import Numeric
from hsgp_stan.errors import DataError, listing
from hsgp_stan.terms import DiskGp, SphereGp
from hsgp_stan.terms.gp import ROUNDING
from hsgp_stan.terms.round import not_a_latitude


def bind_sphere(request: Request) -> SphereGp:
    longitude, latitude = request.inputs
    if max(-latitude.summary.low, latitude.summary.high) > 90:
        where = f"(it runs from {latitude.summary.low:g} to {latitude.summary.high:g})"
        raise latitude.node.error(not_a_latitude(latitude, where), DataError)
    if max(-longitude.summary.low, longitude.summary.high) > 360:
        problem = f"The longitude, {longitude.name}, lies beyond ±360. Give it in degrees."
        raise longitude.node.error(problem, DataError)
    fields, m = request.fields(is_isotropic=True), request.arguments.count("m")
    basis = Sphere(request.kernel, m or 1)
    check_size(request.arguments, fields, basis.size)
    fields |= {"centre": np.zeros(2), "half_range": np.array([180.0, 90.0])}
    return SphereGp(**fields, basis=basis, kind=request.kind("spherical"), automatic=left_out(m=m))


def bind_disk(request: Request) -> DiskGp:
    arguments, fields = request.arguments, request.fields(is_isotropic=True)
    m, c = arguments.count("m"), arguments.per_input("c", 1, least=1 + 1e-9)
    check_size(arguments, fields, m or 1)
    radius = _radius(request, fields)
    fields["half_range"] = np.full(2, radius)
    return DiskGp(
        **fields,
        basis=Disk(request.kernel, radius, PLACEHOLDER_C if c is None else float(c[0]), m or 1),
        kind=request.kind("disk"),
        automatic=left_out(m=m, c=c),
    )


def _radius(request: Request, fields: dict[str, Any]) -> float:
    """Unless it is given, that of the circle through the corners of the domain."""
    radius = request.arguments.positive("radius")
    if radius is None:
        return float(np.hypot(*fields["half_range"]))
    key = f"the distance from the centre of {fields['label']}"
    distance = partial(_distance, request.inputs, fields["centre"])
    farthest = request.context.survey.summary(key, distance).high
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
