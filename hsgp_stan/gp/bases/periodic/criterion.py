"""The published rule and criterion of Riutort-Mayol et al. for a periodic basis."""

from functools import cache, partial

import numpy as np
from scipy.special import ive

from hsgp_stan.gp.criterion import (
    PERIODIC_LIMIT,
    excess_error,
    midpoints,
    relative_area,
    root_lengthscale,
)
from hsgp_stan.support.arrays import Array

PERIODIC_RULE = 3.72
"""The constant in the published rule m = constant / lengthscale."""


def periodic_covariance(m: int, lengthscale: float, phases: Array) -> Array:
    """Returns the correlation that m harmonics give at these differences of phase."""
    orders = np.arange(m + 1)
    return np.cos(np.outer(phases, orders)) @ (ive(orders, lengthscale**-2) * (2 - (orders == 0)))


def periodic_error(m: int, lengthscale: float) -> float:
    """Returns the relative area between the covariance of m harmonics and the exact one."""
    phases = midpoints(min(np.pi, 60 * lengthscale))
    exact = np.exp(-2 * (np.sin(phases / 2) / lengthscale) ** 2)
    return relative_area(periodic_covariance(m, lengthscale, phases), exact)


@cache
def periodic_range(m: int) -> tuple[float, float]:
    """Returns the shortest lengthscale that passes the criterion at this m, and infinity."""
    excess = partial(excess_error, partial(periodic_error, m), PERIODIC_LIMIT)
    return root_lengthscale(excess, np.log(0.3 / m), np.log(20 / m)), np.inf
