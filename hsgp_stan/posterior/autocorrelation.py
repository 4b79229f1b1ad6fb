"""Finds residuals that follow each other in even steps of time, and says what ar() to write."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError
from hsgp_stan.formula.design import Numeric
from hsgp_stan.posterior.quantiles import MeanFit, normal_scores
from hsgp_stan.posterior.variables import factors_of
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms.local.sites import Line
from hsgp_stan.terms.serial.binding import HIGHEST_ORDER, WITH_SERIAL_ERRORS
from hsgp_stan.terms.serial.clock import Stepping
from hsgp_stan.terms.serial.series import steps_and_series

_FEWEST_PAIRS = 20
_SLIGHT = 0.05
"""A correlation that changes no interval by more than a twentieth, however many rows show it."""


class Autocorrelation(NamedTuple):
    """The correlation of residuals that are one step apart."""

    gain: float
    """What an autoregression would add to the log likelihood."""
    advice: str
    inflation: float
    """The factor (1 + r) / (1 - r) by which it raises the variance of a mean."""


def strongest_autocorrelation(
    fit: MeanFit, frame: pd.DataFrame, time: Numeric, is_used: Array
) -> Autocorrelation | None:
    """Returns the autocorrelation along an input, if its rows form evenly stepped series."""
    found, scores = [], None
    for points, remedy in _series_along(fit.spec, frame, time):
        order = Line(points, np.ones(1)).best_order()
        steps = np.diff(points[order], axis=0)
        is_pair = (steps == (1, 0)).all(axis=1) & is_used[order[:-1]] & is_used[order[1:]]
        if is_pair.sum() < _FEWEST_PAIRS or not steps.any(axis=1).all():
            continue
        scores = normal_scores(fit.quantiles(frame)) if scores is None else scores
        correlation = np.corrcoef(scores[order][:-1][is_pair], scores[order][1:][is_pair])[0, 1]
        # A flexible fit leaves neighbouring residuals opposed, which is no fault.
        if correlation > _SLIGHT:
            gain = -is_pair.sum() * np.log1p(-(correlation**2)) / 2
            advice = (
                f"The residuals follow each other along {time.node.code}, with a correlation of "
                f"{correlation:.2f} from one step to the next, so intervals may be too "
                f"narrow. {remedy}"
            )
            inflation = (1 + correlation) / max(1 - correlation, 1e-12)
            found.append(Autocorrelation(float(gain), advice, inflation))
    return max(found, default=None)


def _series_along(spec: Spec, frame: pd.DataFrame, time: Numeric) -> Iterator[tuple[Array, str]]:
    """Yields each way to read the rows as series, by their points, with what to write for it."""
    if errors := spec.errors:
        if errors.series.time.name == time.name and errors.series.order < HIGHEST_ORDER:
            yield (
                errors.series.points_of(frame),
                f"Give {errors.label} p={errors.series.order + 1}.",
            )
        return
    is_refused = spec.likelihood.family.name in WITH_SERIAL_ERRORS and not spec.takes_serial_errors
    if is_refused or any(not term.has_slope and term.predictor == "mu" for term in spec.terms):
        return
    groups = {factor.name: factor for factor in factors_of(spec.components.values())}
    with suppress(DataError):
        stepping = Stepping.of(time, frame)
        for group in (None, *groups.values()):
            within = f", gr={':'.join(part.node.code for part in group.parts)}" if group else ""
            points = steps_and_series(time, group, stepping, frame, new_levels=False)
            yield points, f"Add ar({time.node.code}{within})."
            if group is None and not pd.Series(points[:, 0]).duplicated().any():
                return
