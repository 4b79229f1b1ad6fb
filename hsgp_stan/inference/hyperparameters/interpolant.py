"""Interpolates the hyperparameters' log posterior between the points at which it is known."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from hsgp_stan.support.arrays import Array

_DEEPEST = 25.0
"""How far below the highest a point may lie and still be used. Lower ones only bend the rest."""
_WIDTHS = 2.0 ** np.arange(0.5, 4, 0.5)
"""The lengthscales that are tried, in posterior sds."""
_NUGGET = 1e-8


def fewest_points(dimension: int) -> int:
    """Returns the points that an interpolant needs: half as many again as a quadratic has terms."""
    return 3 * (dimension + 1) * (dimension + 2) // 4


class Interpolant:
    """A concave quadratic, and a Gaussian process through what that leaves.

    Far from the points it falls as the quadratic does. `root` is that of the points' covariance.
    """

    def __init__(self, points: Array, heights: Array, centre: Array, root: Array) -> None:
        self._centre, self._whitening = centre, np.linalg.inv(root).T
        is_used = heights > heights.max() - _DEEPEST
        self._x, heights = self._standard(points[is_used]), heights[is_used]
        self._fit_quadratic(heights)
        residuals, self._squares = (
            heights - self._quadratic(self._x),
            cdist(self._x, self._x, "sqeuclidean"),
        )
        self._width = min(_WIDTHS, key=lambda width: self._solved(residuals, width)[1])
        self._coefficients = self._solved(residuals, self._width)[0]

    def __call__(self, points: Array) -> Array:
        x = self._standard(points)
        kernel = _matern(cdist(x, self._x, "sqeuclidean"), self._width)
        return self._quadratic(x) + kernel @ self._coefficients

    def _standard(self, points: Array) -> Array:
        return (points - self._centre) @ self._whitening

    def _fit_quadratic(self, heights: Array) -> None:
        x, d = self._x, self._x.shape[1]
        i, j = np.array([*combinations_with_replacement(range(d), 2)]).T
        weights = 1 / (3 + heights.max() - heights)
        design = np.column_stack([np.ones(len(x)), x, x[:, i] * x[:, j]]) * weights[:, None]
        found, upper = np.linalg.lstsq(design, heights * weights)[0], np.zeros((d, d))
        upper[i, j] = found[d + 1 :]
        bends, axes = np.linalg.eigh(upper + upper.T)
        self._level, self._slope = found[0], found[1 : d + 1]
        self._bend = (axes * np.minimum(bends, -0.25)) @ axes.T

    def _quadratic(self, x: Array) -> Array:
        return self._level + x @ self._slope + np.sum(x @ self._bend * x, axis=1) / 2

    def _solved(self, residuals: Array, width: float) -> tuple[Array, float]:
        """Returns the process's coefficients, and its deviance with the variance profiled out."""
        factor = cho_factor(_matern(self._squares, width) + _NUGGET * np.eye(len(residuals)))
        solved = cho_solve(factor, residuals)
        return solved, len(solved) * np.log(residuals @ solved + 1e-300) + 2 * np.log(
            np.diag(factor[0])
        ).sum()


def _matern(squares: Array, width: float) -> Array:
    r = np.sqrt(7 * squares) / width
    return (1 + r + 0.4 * r**2 + r**3 / 15) * np.exp(-r)
