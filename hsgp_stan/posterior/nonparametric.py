"""The survival curve of censored observations, without a model."""

import numpy as np

from hsgp_stan.families import Outcome
from hsgp_stan.families.family import Support
from hsgp_stan.support.arrays import Array

_MOST_ITERATIONS, _TOLERANCE = 2000, 1e-7


def kaplan_meier(time: Array, is_event: Array) -> tuple[Array, Array]:
    """Returns the distinct times, and the estimate of P(Y > time) from right-censored rows."""
    times, position, leaving = np.unique(time, return_inverse=True, return_counts=True)
    at_risk = len(time) - np.cumsum(leaving) + leaving
    return times, np.cumprod(1 - np.bincount(position, is_event) / at_risk)


def turnbull(outcome: Outcome, support: Support) -> tuple[Array, Array]:
    """Returns times and the estimate of P(Y > time) under any censoring, by Turnbull's method."""
    y, censored = outcome.response, outcome.censored
    low, high = outcome.event(support)
    low, high = np.where(censored, low, np.nextafter(y, -np.inf)), np.where(censored, high, y)
    # All mass may be put on the upper ends; a row covers those from `first` to before `last`.
    ends = np.unique(high)
    first, last = (np.searchsorted(ends, side, "right") for side in (low, high))
    mass, size = np.full(len(ends), 1 / len(ends)), len(ends) + 1
    for _ in range(_MOST_ITERATIONS):
        below = np.concatenate([[0.0], np.cumsum(mass)])
        share = 1 / (len(y) * (below[last] - below[first]))
        gain = np.cumsum(np.bincount(first, share, size) - np.bincount(last, share, size))[:-1]
        mass, previous = mass * gain, mass
        if np.abs(mass - previous).max() < _TOLERANCE:
            break
    is_finite = np.isfinite(ends)
    return ends[is_finite], np.maximum(1 - np.cumsum(mass), 0)[is_finite]
