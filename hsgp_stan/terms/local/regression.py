"""Regresses a process at many points, each on a few neighbours of its own."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from hsgp_stan.support.arrays import Array
from hsgp_stan.support.parallel import in_threads

Covariance: TypeAlias = Callable[[Array], Iterator[Array]]
"""From sets of k points, of shape (inputs + 1, k, sets), to each column j of their matrices.

A column runs from the diagonal down, and has the shape (k - j, sets).
"""
_ENTRIES_AT_ONCE = 2_000_000
"""The entries of the matrices that are factored together. Fewer would wait on the interpreter."""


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
    by_input = np.ascontiguousarray(sites.T)

    def fill(start: int) -> None:
        some = slice(start, start + step)
        near, own = np.ascontiguousarray(neighbours[some].T), points[some].T[:, None]
        members = np.concatenate([np.where(near >= 0, by_input.take(near, axis=1), own), own], 1)
        b, found.variances[some] = _last_on_others(covariance(members), near >= 0)
        found.coefficients[some] = b.T

    starts = range(0, len(points), step)
    list((in_threads if len(starts) > 2 else map)(fill, starts))
    return found


def _last_on_others(columns: Iterator[Array], is_used: Array) -> tuple[Array, Array]:
    """Regresses the last variable of each covariance matrix on those others that are used.

    With the Cholesky factor [[L, 0], [vᵀ, d]], b = L⁻ᵀv and the variance is d². All sets are
    factored at once along the last axis, which for small matrices is far faster than LAPACK.
    """
    k, count = is_used.shape
    factor, exists = np.empty((k + 1, k + 1, count)), np.vstack([is_used, np.ones(count, bool)])
    for j, column in enumerate(columns):
        column -= np.einsum("mis,ms->is", factor[:j, j:], factor[:j, j])
        if not exists[j].all():
            # An unused variable has a column of the identity, and so tells the others nothing.
            column *= exists[j]
            column[0] += ~exists[j]
        if not column[0].min() > 0:
            raise np.linalg.LinAlgError("The covariance of some neighbours is singular.")
        np.divide(column, np.sqrt(column[0]), out=factor[j, j:])
    b = factor[:k, k].copy()
    for j in reversed(range(k)):
        b[j] /= factor[j, j]
        b[:j] -= b[j] * factor[:j, j]
    return b, factor[k, k] ** 2
