"""Refuses data without noise, whose posterior has no mode to find."""

import numpy as np

from hsgp_stan.data.table import working_sample
from hsgp_stan.errors import DataError, rounded
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.hyperparameters.residuals import WorkingResiduals

_ROWS = 200
"""The rows from which the response's spread is estimated. Only its magnitude matters."""
_EXACT_FLOOR, _LAPLACE_FLOOR = 1e-6, 1e-5
"""The noise, as a share of the response's spread, below which rounding error rules a fit."""
_SUGGESTED_SHARE, _SUGGESTED_FACTOR = 1e-3, 100
"""The value to fix: a scale as a share of the spread, or a shape as a multiple of a typical one."""


def require_noise(pilot: Pilot, floor: float | None = None) -> None:
    """Raises a `DataError` if the pilot has driven the noise below `floor` times the spread."""
    spec = pilot.spec
    family = spec.likelihood.family
    if family.discrete or not (pilot.marginal.has_data and spec.has_free_noise):
        return
    frame = working_sample(pilot.marginal.table, _ROWS)
    linked = spec.likelihood.rough_link(spec.response.outcome(frame))
    # Only a normal model is ruled by its most extreme rows.
    typical = 0 if spec.is_normal else np.median(np.abs(linked - np.median(linked)))
    spread = float(typical or (np.std(linked) if np.ptp(linked) else abs(linked[0]) or 1.0))
    if "sigma" in pilot.values and spec.likelihood.link.name == "identity":
        noise = float(pilot.values["sigma"])
    else:
        noise = WorkingResiduals(pilot, working_sample(pilot.marginal.table, _ROWS)).noise
    if not noise < (floor or (_EXACT_FLOOR if spec.is_normal else _LAPLACE_FLOOR)) * spread:
        return
    name, declared = next(iter(family.auxiliary.items()))
    is_scale = declared.default_prior is None
    value = _SUGGESTED_SHARE * spread if is_scale else _SUGGESTED_FACTOR * declared.typical
    removal = (
        f"Remove the formula for {name}, and fix it" if name in spec.predictors else f"Fix {name}"
    )
    cause = f"The model fits {spec.response.name} without any noise, so {name} cannot be estimated."
    if (weights := spec.response.names.get("weights")) is not None:
        cause += (
            f" weights({weights}) counts each row as that many observations with the very same "
            "value. If the weights only say how much a row matters beside the others, divide them "
            "by their mean."
        )
    raise DataError(
        f"{cause} {removal} to interpolate the data: priors={{{name!r}: {rounded(value, 1):g}}}."
    )
