"""The criterion and the rules of Riutort-Mayol et al., which look at the prior from the centre."""

from collections.abc import Callable
from functools import cache, partial
from math import ceil

import numpy as np
from scipy.optimize import brentq
from scipy.special import ive

from hsgp_stan.arrays import Array
from hsgp_stan.errors import HsgpError, look_up
from hsgp_stan.kernels import KERNELS, Kernel, canonical_kernel_name

HILBERT_LIMIT, PERIODIC_LIMIT = 0.01, 0.005
"""The largest area between the exact and the approximate covariance, over the exact one's."""
PERIODIC_RULE = 3.72


def recommend_basis(
    cov: str, lengthscale: float, half_range: float = 1.0
) -> tuple[int, float | None]:
    """`(m, c)` by the published rule. For `cov="periodic"`, c is None.

    The rule is a guide to the prior covariance only. A fit without `m` and `c` chooses them for
    the posterior, which usually takes more functions.
    """
    name = canonical_kernel_name(str(cov))
    kernel = look_up("kernel", name, {**KERNELS, "periodic": None})
    for argument, value in (("lengthscale", lengthscale), ("half_range", half_range)):
        if not (isinstance(value, int | float | np.number) and 0 < value < np.inf):
            raise HsgpError(f"{argument} must be a positive number, not {value!r}.")
    if kernel is None:
        return _rounded_up(PERIODIC_RULE / lengthscale), None
    return hilbert_rule(kernel, lengthscale / half_range)


def hilbert_rule(kernel: Kernel, relative_lengthscale: float) -> tuple[int, float]:
    c = max(1.2, kernel.rule.boundary * float(relative_lengthscale))
    return _rounded_up(kernel.rule.functions * c / relative_lengthscale), c


def hilbert_covariance(kernel: Kernel, m: int, lengthscale: float, lags: Array) -> Array:
    """The approximate correlation between the centre of the box [-1, 1] and these points."""
    frequencies = np.arange(1, m + 1, 2) * np.pi / 2
    density = lengthscale * np.exp(kernel.log_density((lengthscale * frequencies) ** 2, 1))
    return np.cos(np.outer(lags, frequencies)) @ density


def periodic_covariance(m: int, lengthscale: float, phases: Array) -> Array:
    orders = np.arange(m + 1)
    return np.cos(np.outer(phases, orders)) @ (ive(orders, lengthscale**-2) * (2 - (orders == 0)))


def hilbert_error(kernel: Kernel, m: int, lengthscale: float) -> float:
    """The paper's equation 13, for a lengthscale in half-widths of the box."""
    # Beyond 60 lengthscales there is nothing but the truncation's dying ripple.
    lags = _midpoints(min(1.0, 60 * lengthscale))
    exact = kernel.correlation(lags / lengthscale)
    return _relative_area(hilbert_covariance(kernel, m, lengthscale, lags), exact)


def periodic_error(m: int, lengthscale: float) -> float:
    phases = _midpoints(min(np.pi, 60 * lengthscale))
    exact = np.exp(-2 * (np.sin(phases / 2) / lengthscale) ** 2)
    return _relative_area(periodic_covariance(m, lengthscale, phases), exact)


@cache
def hilbert_range(kernel: Kernel, m: int) -> tuple[float, float]:
    """The lengthscales, in half-widths of the box, that pass. (inf, nan) if none does."""
    excess = partial(_excess, partial(hilbert_error, kernel, m), HILBERT_LIMIT)
    grid = np.log(np.geomspace(0.5 / m, 0.6, 14))
    best = min(grid, key=excess)
    if excess(best) > 0:
        return np.inf, np.nan
    return _root(excess, np.log(0.2 / m), best), _root(excess, best, np.log(2.0))


@cache
def periodic_range(m: int) -> tuple[float, float]:
    excess = partial(_excess, partial(periodic_error, m), PERIODIC_LIMIT)
    return _root(excess, np.log(0.3 / m), np.log(20 / m)), np.inf


def _excess(error: Callable[[float], float], limit: float, log_lengthscale: float) -> float:
    return error(np.exp(log_lengthscale)) - limit


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return float(np.exp(brentq(function, low, high, xtol=2e-3)))


def _midpoints(end: float) -> Array:
    return (np.arange(300) + 0.5) * (end / 300)


def _relative_area(approximate: Array, exact: Array) -> float:
    return float(np.abs(approximate - exact).sum() / exact.sum())


def _rounded_up(number: float) -> int:
    return max(ceil(number - 1e-9), 1)
