"""The published rule and criterion of Riutort-Mayol et al. for a Hilbert basis."""

from functools import cache, partial

import numpy as np

from hsgp_stan.gp.criterion import (
    HILBERT_LIMIT,
    excess_error,
    midpoints,
    relative_area,
    root_lengthscale,
    rounded_up,
)
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.support.arrays import Array


def hilbert_rule(kernel: Kernel, relative_lengthscale: float) -> tuple[int, float]:
    """Returns m and c by the published rule, for a lengthscale in half-ranges."""
    c = max(1.2, kernel.rule.boundary * float(relative_lengthscale))
    return rounded_up(kernel.rule.functions * c / relative_lengthscale), c


def hilbert_covariance(kernel: Kernel, m: int, lengthscale: float, lags: Array) -> Array:
    """Returns the approximate correlation between the centre of [-1, 1] and these points."""
    frequencies = np.arange(1, m + 1, 2) * np.pi / 2
    density = lengthscale * np.exp(kernel.log_density((lengthscale * frequencies) ** 2, 1))
    return np.cos(np.outer(lags, frequencies)) @ density


def hilbert_error(kernel: Kernel, m: int, lengthscale: float) -> float:
    """Returns the relative area between the approximate and the exact covariance.

    This is the paper's equation 13, for a lengthscale in half-widths of the box.
    """
    # Beyond 60 lengthscales there is nothing but the truncation's dying ripple.
    lags = midpoints(min(1.0, 60 * lengthscale))
    exact = kernel.correlation(lags / lengthscale)
    return relative_area(hilbert_covariance(kernel, m, lengthscale, lags), exact)


@cache
def hilbert_range(kernel: Kernel, m: int) -> tuple[float, float]:
    """Returns the shortest and the longest lengthscale that pass the criterion at this m.

    They are in half-widths of the box, and are (inf, nan) if none passes.
    """
    excess = partial(excess_error, partial(hilbert_error, kernel, m), HILBERT_LIMIT)
    grid = np.log(np.geomspace(0.5 / m, 0.6, 14))
    best = min(grid, key=excess)
    if excess(best) > 0:
        return np.inf, np.nan
    return root_lengthscale(excess, np.log(0.2 / m), best), root_lengthscale(
        excess, best, np.log(2.0)
    )
