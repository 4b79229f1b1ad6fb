"""What the bases share of the accuracy criterion of Riutort-Mayol et al.

The criterion compares the approximate prior covariance with the exact one, as seen from the centre
of the domain. Each basis's own rule is in its folder.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.support.arrays import Array

HILBERT_LIMIT, PERIODIC_LIMIT = 0.01, 0.005
"""The largest area between the exact and the approximate covariance, over the exact one's."""


@dataclass(frozen=True)
class Criterion:
    """Where a basis stands against the published criterion, in one input."""

    m: int
    c: float | None
    """The boundary factor, or None for a basis without a boundary."""
    unit: float
    """The unit of the lengthscales here: the half-range, or 1 for a periodic basis."""
    functions: float
    """The constant in the rule m = functions × c / lengthscale."""
    passing: Callable[[int], tuple[float, float]]
    """Gives the shortest and the longest lengthscale that pass at some m, for c = 1."""


def excess_error(error: Callable[[float], float], limit: float, log_lengthscale: float) -> float:
    """Returns how far the error at a log lengthscale lies above the limit."""
    return error(np.exp(log_lengthscale)) - limit


def root_lengthscale(function: Callable[[float], float], low: float, high: float) -> float:
    """Returns the lengthscale at which a function of its log is zero, between two such logs."""
    return float(np.exp(brentq(function, low, high, xtol=2e-3)))


def midpoints(end: float) -> Array:
    """Returns the midpoints of 300 equal steps from zero to `end`."""
    return (np.arange(300) + 0.5) * (end / 300)


def relative_area(approximate: Array, exact: Array) -> float:
    """Returns the area between two covariance curves, over the area under the exact one."""
    return float(np.abs(approximate - exact).sum() / exact.sum())


def rounded_up(number: float) -> int:
    """Rounds up to a whole number of at least 1, ignoring rounding error."""
    return max(ceil(number - 1e-9), 1)


def bulk_frequency(kernel: Kernel) -> float:
    """Returns the frequency below which 99% of a kernel's variance lies, in two inputs.

    It is in inverse lengthscales.
    """
    radius = np.geomspace(1e-3, 1e4, 2000)
    density = radius * np.exp(kernel.log_density(radius**2, 2)) / (2 * np.pi)
    below = cumulative_trapezoid(density, radius, initial=0)
    return float(np.interp(1 - HILBERT_LIMIT, below, radius))
