"""Both log tails of the normal, gamma and beta distributions, where SciPy's would underflow.

Each function works out the smaller tail and takes the other from it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from hsgp_stan.support.arrays import Array

_LOG_UNDERFLOW = -600.0
# So far out, the continued fractions reach rounding error in fewer terms than this.
_DEPTH = 24


class Tails(NamedTuple):
    """Both log tails of a distribution at some points: log P(Y <= y) and log P(Y > y)."""

    below: Array
    above: Array

    def swapped(self) -> "Tails":
        return Tails(self.above, self.below)


def log1m_exp(x: Array) -> Array:
    """Returns log(1 - exp(x)) for x <= 0."""
    return np.where(x > -np.log(2), np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def log_between(low: Tails, high: Tails) -> Array:
    """Returns log(F(high) - F(low)), from the tails at both ends.

    It is computed as F(high) S(low) - F(low) S(high), which cancels in neither tail.
    """
    larger, smaller = high.below + low.above, low.below + high.above
    return np.where(larger > smaller, larger + np.log(-np.expm1(smaller - larger)), -np.inf)


def normal_tails(z: Array) -> Tails:
    """Returns both log tails of the standard normal distribution at z."""
    return _from_smaller(special.log_ndtr(-np.abs(z)), z < 0)


def exponential_tails(log_x: Array) -> Tails:
    """Returns both log tails of the standard exponential distribution at exp(log_x)."""
    above = -np.exp(log_x)
    return Tails(np.where(log_x < -40, log_x, log1m_exp(above)), above)


def gamma_tails(log_x: Array, a: Array) -> Tails:
    """Returns both log tails of the gamma(a, 1) distribution at exp(log_x)."""
    log_x, a = np.broadcast_arrays(log_x, a)
    is_below = np.exp(log_x) < a + 1
    smaller = np.empty(a.shape)
    for side, direct, far in (
        (is_below, special.gammainc, _far_below_gamma),
        (~is_below, special.gammaincc, _far_above_gamma),
    ):
        smaller[side] = _log_or(direct(a[side], np.exp(log_x[side])), far, log_x[side], a[side])
    return _from_smaller(smaller, is_below)


def beta_tails(log_odds: Array, a: Array, b: Array) -> Tails:
    """Returns both log tails of the beta(a, b) distribution at the point with these log odds."""
    is_below = log_odds < np.log((a + 1) / (b + 1))
    log_odds = np.where(is_below, log_odds, -log_odds)
    a, b = np.where(is_below, a, b), np.where(is_below, b, a)
    direct = special.betainc(a, b, special.expit(log_odds))
    return _from_smaller(_log_or(direct, _far_below_beta, log_odds, a, b), is_below)


def _from_smaller(smaller: Array, is_below: Array) -> Tails:
    larger = np.log1p(-np.exp(smaller))
    return Tails(np.where(is_below, smaller, larger), np.where(is_below, larger, smaller))


def _log_or(probability: Array, far: Callable[..., Array], point: Array, *shapes: Array) -> Array:
    """Returns log(probability), or `far(point, *shapes)` where it or the point has underflowed."""
    result = np.asarray(np.log(probability))
    lost = (result < _LOG_UNDERFLOW) | (point < _LOG_UNDERFLOW)
    if lost.any():
        result[lost] = far(point[lost], *(shape[lost] for shape in shapes))
    return result


def _far_below_gamma(log_x: Array, a: Array) -> Array:
    x = np.exp(log_x)
    fraction = a + 2 * _DEPTH
    for k in reversed(range(_DEPTH)):
        fraction = a + 2 * k - (a + k) * x / (a + 2 * k + 1 + (k + 1) * x / fraction)
    return a * log_x - x - special.gammaln(a) - np.log(fraction)


def _far_above_gamma(log_x: Array, a: Array) -> Array:
    x = np.exp(log_x)
    fraction = x + 1 - a + 2 * _DEPTH
    for k in range(_DEPTH, 0, -1):
        fraction = x - 1 - a + 2 * k + k * (a - k) / fraction
    return np.where(x < np.inf, a * log_x - x - special.gammaln(a) - np.log(fraction), -np.inf)


def _far_below_beta(log_odds: Array, a: Array, b: Array) -> Array:
    x = special.expit(log_odds)
    fraction = np.ones_like(x)
    for k in reversed(range(_DEPTH)):
        odd = -(a + k) * (a + b + k) * x / ((a + 2 * k) * (a + 2 * k + 1))
        even = (k + 1) * (b - k - 1) * x / ((a + 2 * k + 1) * (a + 2 * k + 2))
        fraction = 1 + odd / (1 + even / fraction)
    kernel = a * special.log_expit(log_odds) + b * special.log_expit(-log_odds)
    return kernel - special.betaln(a, b) - np.log(a * fraction)
