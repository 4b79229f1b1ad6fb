"""Regresses a process at many points, each on a few neighbours of its own."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from hsgp_stan.support.arrays import Array
from hsgp_stan.support.parallel import in_threads

Covariance: TypeAlias = Callable[[Array], Array]
"""From sets of points, of shape (sets, k, inputs + 1), to a matrix for each: (sets, k, k)."""
_ENTRIES_AT_ONCE = 250_000
"""The entries of the matrices that are factored together, which then stay in the cache."""


class Regressions(NamedTuple):
    """f = Σ b f(neighbour) + e at each point, where e is independent of the neighbours."""

    coefficients: Array
    """b, of shape (points, neighbours)."""
    variances: Array
    """That of e."""


def regress(covariance: Covariance, sites: Array, neighbours: Array, points: Array) -> Regressions:
    """Regresses each point on its `neighbours` among the sites, where -1 stands for none."""
    found = Regressions(np.empty(neighbours.shape), np.empty(len(points)))
    step = max(_ENTRIES_AT_ONCE // (neighbours.shape[1] + 1) ** 2, 16)

    def fill(start: int) -> None:
        some = slice(start, start + step)
        own, is_used = points[some, None], neighbours[some] >= 0
        members = np.where(is_used[..., None], sites[neighbours[some]], own)
        matrices = covariance(np.concatenate([members, own], axis=1))
        found.coefficients[some], found.variances[some] = last_on_others(matrices, is_used)

    starts = range(0, len(points), step)
    list((in_threads if len(starts) > 4 else map)(fill, starts))
    return found


def last_on_others(matrices: Array, is_used: Array) -> Regressions:
    """Regresses the last variable of each covariance matrix on those others that are used.

    With the Cholesky factor [[L, 0], [vᵀ, d]], b = L⁻ᵀv and the variance is d². The matrices, of
    shape (sets, k + 1, k + 1), are overwritten.
    """
    sets, unused = np.nonzero(~is_used)
    matrices[sets, unused, :] = matrices[sets, :, unused] = 0
    matrices[sets, unused, unused] = 1
    factors = np.linalg.cholesky(matrices)
    coefficients = factors[:, -1, :-1].copy()
    for j in reversed(range(is_used.shape[1])):
        coefficients[:, j] /= factors[:, j, j]
        coefficients[:, :j] -= coefficients[:, j, None] * factors[:, j, :j]
    return Regressions(coefficients, factors[:, -1, -1] ** 2)
