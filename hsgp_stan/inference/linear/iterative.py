"""Solves with a positive definite matrix that is known only by its products."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.sparse.linalg import LinearOperator, eigsh

from hsgp_stan.support.arrays import Array

Product: TypeAlias = Callable[[Array], Array]
_MOST_ITERATIONS = 500
"""Preconditioned by levels, crossed factors take a few dozen."""


def conjugate_gradients(
    times: Product, right: Array, guess: Product = np.asarray, accuracy: float = 1e-10
) -> Array:
    """Solves for a vector, or for all columns of a matrix at once, which SciPy's `cg` cannot.

    `guess` is the preconditioner: a product with an approximate inverse.
    """
    solution, residual = np.zeros_like(right), right
    direction = guess(residual)
    size = first = np.sum(residual * direction, axis=0)
    for _ in range(_MOST_ITERATIONS):
        if not (size > accuracy**2 * first).any():
            return solution
        image = times(direction)
        step = size / np.maximum(np.sum(direction * image, axis=0), 1e-300)
        solution, residual = solution + step * direction, residual - step * image
        guessed = guess(residual)
        size, last = np.sum(residual * guessed, axis=0), size
        direction = guessed + size / np.maximum(last, 1e-300) * direction
    raise np.linalg.LinAlgError("Conjugate gradients did not converge.")


def inverse_root(times: Product, columns: Array, largest: float) -> Array:
    """Multiplies by the matrix to the power -1/2, to about 0.1%, as a Chebyshev polynomial in it.

    `largest` bounds its eigenvalues.
    """
    size = len(columns)
    operator = LinearOperator((size, size), times, dtype=float)
    smallest = 0.9 * eigsh(operator, 1, which="SA", tol=0.01, v0=np.ones(size))[0][0]
    degree = int(3.5 * np.sqrt(largest / smallest)) + 2
    series = Chebyshev.interpolate(lambda x: x**-0.5, degree, [smallest, largest])
    offset, factor = series.mapparms()
    previous, current = columns, offset * columns + factor * times(columns)
    total = series.coef[0] * previous + series.coef[1] * current
    for coefficient in series.coef[2:]:
        previous, current = current, 2 * (offset * current + factor * times(current)) - previous
        total += coefficient * current
    return total
