"""First guesses at a rule: the midpoint rule, on a scale that crowds the low frequencies."""

from math import inf, pi

import numpy as np
from scipy.optimize import newton

from hsgp_stan.gp.bases.fourier.quadrature.grid import LONGEST_LAG
from hsgp_stan.gp.bases.fourier.quadrature.rule import Quadrature
from hsgp_stan.support.arrays import Array

WIDEST_SPACING = 2 * pi / LONGEST_LAG
"""The widest gap between frequencies that does not alias the kernel's peak into the lags."""


def rough_quadrature(count: int) -> Quadrature:
    """Returns an unfitted rule that costs nothing, and roughly serves lengthscales > 2 / count."""
    return Quadrature(*graded_rule(count, min(count / 8, 4), 0.5), error=inf)


def graded_rule(count: int, crowding: float, knee: float) -> tuple[Array, Array]:
    """Returns the frequencies and weights of a midpoint rule that crowds the low frequencies.

    They lie at the midpoints of t = ω / spacing + crowding · asinh(ω / knee).

    Long lengthscales need close nodes but have weight only at low frequencies, so the spacing
    grows beyond the knee, towards the widest that the lags allow.
    """
    midpoints = np.arange(count) + 0.5
    linear = knee / WIDEST_SPACING
    # In u = asinh(ω / knee) the map is convex, so Newton's method is safe from above the root.
    u = newton(
        lambda u: linear * np.sinh(u) + crowding * u - midpoints,
        np.arcsinh(midpoints / linear),
        fprime=lambda u: linear * np.cosh(u) + crowding,
    )
    frequencies = knee * np.sinh(np.atleast_1d(u))
    spacings = 1 / (1 / WIDEST_SPACING + crowding / np.hypot(frequencies, knee))
    # k(τ) is 1/π times the integral of S(ω) cos(ωτ) over the positive frequencies.
    return frequencies, spacings / pi
