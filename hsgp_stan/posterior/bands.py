"""Bands that hold a whole curve with a given probability.

Each point has a median m and a central interval (l, u). A draw f lies out by the largest of
(f - m) / (u - m) and (m - f) / (m - l) along the curve. With q the quantile of that over the draws,
the band runs from m - q (m - l) to m + q (u - m), and so holds that share of the draws whole.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from hsgp_stan.posterior.draws import interval_ends
from hsgp_stan.support.arrays import Array


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def simultaneous_band(draws: Array, prob: float, is_bounded: bool) -> Array:
    """Returns the lower and the upper edge as (points, 2), from joint draws of (draws, points).

    If the quantity `is_bounded`, as a rate or a probability is, the band keeps within its bounds.
    """
    forth, back = _unbounded_scale(draws) if is_bounded else (np.asarray, np.asarray)
    draws, (low, high) = forth(draws), interval_ends(prob)
    lower, middle, upper = np.quantile(draws, [low, 0.5, high], axis=0)
    out = draws - middle
    out /= np.where(out > 0, upper - middle, lower - middle)
    # A point without spread, as where a multiplier is zero, has no say.
    out[~np.isfinite(out)] = 0
    widening = max(float(np.quantile(out.max(axis=1), prob)), 1.0)
    return back(middle[:, None] + widening * (np.column_stack([lower, upper]) - middle[:, None]))


def _unbounded_scale(draws: Array) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """Returns a rising map of the draws to the whole line, and its inverse."""
    if draws.min() < 0:
        return np.asarray, np.asarray
    least = np.finfo(float).tiny
    if draws.max() <= 1:
        return (lambda p: logit(p.clip(least, np.nextafter(1, 0)))), expit
    return (lambda rate: np.log(rate.clip(least))), np.exp
