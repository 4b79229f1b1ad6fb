"""A baseline hazard that is a sum of cubic B-splines, h(t) = Σ rₖ Bₖ(t), and its integral H(t).

The splines sum to 1, so equal rates r make a constant hazard. Beyond the knots it stays level.
"""

from functools import cached_property
from math import factorial

import numpy as np
from scipy.interpolate import BSpline

from hsgp_stan.support.arrays import Array

_DEGREE = 3
_MOST_STEPS = 60
"""Newton's method inverts H in about five steps, and bisection alone would in this many."""


class Splines:
    """The splines on some knots, with H as a polynomial in t - start on each piece of time.

    The first piece runs from zero to the first knot, and the last from the last knot on.
    """

    def __init__(self, knots: tuple[float, ...]) -> None:
        self.starts, self.count = np.array([0.0, *knots]), len(knots) + _DEGREE - 1

    @cached_property
    def polynomials(self) -> Array:
        """The coefficients of each spline's integral from zero: (splines, powers, pieces)."""
        knots, unit = self.starts[1:], np.eye(self.count)
        integral = BSpline(np.pad(knots, _DEGREE, "edge"), unit, _DEGREE).antiderivative()
        found = np.zeros((_DEGREE + 2, len(self.starts), self.count))
        for power in range(_DEGREE + 2):
            found[power, 1:] = integral(knots, nu=power) / factorial(power)
        found[0, 1:] += knots[0] * unit[0]
        found[1, 0], found[2:, -1] = unit[0], 0
        return np.moveaxis(found, -1, 0)

    def at(self, t: Array) -> tuple[Array, Array]:
        """Returns the splines and their integrals at finite times, both as (times, splines)."""
        hazard, cumulative = Baseline(self, np.eye(self.count)).at(t)
        return hazard.T, cumulative.T


class Baseline:
    """The hazards for some sets of rates, of shape (..., splines).

    Times have the rows on their last axis, and their other axes broadcast against the sets.
    """

    def __init__(self, splines: Splines, rates: Array) -> None:
        self._starts, self._sets = splines.starts, rates.shape[:-1]
        self._table = np.einsum("...k,kpj->p...j", rates, splines.polynomials, order="C")

    def at(self, t: Array) -> tuple[Array, Array]:
        """Returns h(t) and H(t). Times below zero count as zero."""
        t = np.maximum(np.atleast_1d(t), 0)
        piece = np.searchsorted(self._starts, t, "right") - 1
        is_finite = np.isfinite(t)
        since = np.where(is_finite, t - self._starts[piece], 0)
        hazard, cumulative = _with_slope(self._on(piece), since)
        return hazard, np.where(is_finite, cumulative, np.inf)

    def reaching(self, cumulative: Array) -> Array:
        """Returns the times at which H has these values, by Newton's steps within a bracket."""
        at_knots = np.moveaxis(self._table[0, ..., 1:, None], -2, 0)
        piece = sum((cumulative >= one for one in at_knots), np.zeros(cumulative.shape, int))
        polynomial, widths = self._on(piece), np.diff(self._starts, append=np.inf)
        since, low, high = np.zeros(piece.shape), np.zeros(piece.shape), widths[piece]
        for _ in range(_MOST_STEPS):
            hazard, reached = _with_slope(polynomial, since)
            is_off = np.abs(cumulative - reached) > 1e-12 * cumulative
            if not is_off.any():
                break
            is_early = reached < cumulative
            low, high = np.where(is_early, since, low), np.where(is_early, high, since)
            newton = since + (cumulative - reached) / hazard
            moved = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
            since = np.where(is_off, moved, since)
        return np.where(np.isfinite(cumulative), self._starts[piece] + since, np.inf)

    def _on(self, piece: Array) -> Array:
        """Returns the coefficients of these pieces, with the powers first."""
        firsts = np.arange(0, self._table[0].size, len(self._starts)).reshape(*self._sets, 1)
        return self._table.reshape(len(self._table), -1).take(firsts + piece, axis=1)


def _with_slope(polynomial: Array, x: Array) -> tuple[Array, Array]:
    """Returns a polynomial's slope and its value, by Horner's rule."""
    slope, value = np.zeros(()), polynomial[-1]
    for coefficient in polynomial[-2::-1]:
        slope, value = slope * x + value, value * x + coefficient
    return slope, value
