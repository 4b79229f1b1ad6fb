"""Survival curves: the probability that the response exceeds each of some times."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.errors import HsgpError
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.effects import side_by_side
from hsgp_stan.posterior.forecasts import warn_of_far_rows
from hsgp_stan.posterior.prediction import Target, parameter_blocks, summarise_blocks
from hsgp_stan.posterior.scenarios import build_scenarios
from hsgp_stan.posterior.tree import row_labels
from hsgp_stan.support.arrays import Array

_TIMES = 100
_TIMES_AT_ONCE = 250


def survival_times(covariates: Covariates, times: Any) -> Array:
    """Returns the given times, or a grid from zero to the last one in the training data."""
    spec = covariates.spec
    family = spec.likelihood.family
    if not family.has_tails:
        raise HsgpError(
            f"The {family.name} family has no survival curve: its response is "
            f"{family.support.description}. Use predict or conditional_effects."
        )
    if times is not None:
        return _checked(times)
    y = spec.response.outcome(covariates.frame).response
    grid = np.linspace(y.min() if family.is_location else 0.0, y.max(), _TIMES)
    return np.unique(grid.round()) if family.discrete else grid


def survival_by_row(
    posterior: Posterior, target: Target, frame: pd.DataFrame, times: Array, prob: float
) -> pd.DataFrame:
    """Returns a table with a survival curve for each row of `frame`."""
    return _table(posterior, target, frame, pd.DataFrame({"row": row_labels(frame)}), times, prob)


def typical_survival(
    posterior: Posterior,
    covariates: Covariates,
    target: Target,
    by: str | None,
    at: Mapping[str, Any] | None,
    times: Array,
    prob: float,
) -> pd.DataFrame:
    """Returns a table with a survival curve for each value of `by`, other columns being held."""
    cases = build_scenarios(covariates, target, (), by, at)
    keys = cases.frame[list(cases.varied)]
    table = _table(posterior, cases.target, cases.frame, keys, times, prob)
    table.attrs["at"] = cases.held
    return table


def _table(
    posterior: Posterior,
    target: Target,
    frame: pd.DataFrame,
    keys: pd.DataFrame,
    times: Array,
    prob: float,
) -> pd.DataFrame:
    """Returns the survival probability for each row of `frame` and time.

    `keys` has the columns that tell curves apart.
    """
    warn_of_far_rows(posterior, frame, target)
    index = pd.RangeIndex(len(frame) * len(times))
    summary = summarise_blocks(_curves(posterior, target, frame, times), index, prob)
    summary.insert(0, "time", np.tile(times, len(frame)))
    return side_by_side(keys.take(index // len(times)).set_axis(index), summary)


def _curves(
    posterior: Posterior, target: Target, frame: pd.DataFrame, times: Array
) -> Iterator[Array]:
    spec = posterior.spec
    design = spec.response.design(frame)
    spec.likelihood.check(design, spec.response.names, frame.index)
    for rows, eta in parameter_blocks(posterior, frame, target.row_by_row, posterior.rng(None)):
        for i in range(rows.stop - rows.start):
            own = {name: v[:, [i]] if name in spec.predictors else v for name, v in eta.items()}
            for start in range(0, len(times), _TIMES_AT_ONCE):
                some = times[start : start + _TIMES_AT_ONCE]
                outcome = replace(design.take(np.full(len(some), rows.start + i)), y=some)
                yield np.exp(spec.likelihood.log_survival(outcome, own))


def _checked(times: Any) -> Array:
    advice = "times takes one or more finite numbers, in the units of the response."
    try:
        values = np.atleast_1d(times)
    except ValueError:  # lists of unequal length
        raise HsgpError(advice) from None
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "D")
    is_numbers = values.dtype.kind in "fiu" and values.ndim == 1 and len(values)
    if not (is_numbers and np.isfinite(values).all()):
        raise HsgpError(advice)
    return values.astype(float)
