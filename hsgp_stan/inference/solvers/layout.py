"""Lays all weights of a model out in one vector, and holds the matrices over it.

A factor with thousands of levels must not cost a dense matrix. The terms that vary by it come
last and are called wide. Their weights run level after level, so that their own part of any
precision matrix has one small block for each level. All other terms form the dense core.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import blas

from hsgp_stan.inference.solvers.quadratic import Information
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term
from hsgp_stan.terms.term import dense

_NARROW = 64
"""The most weights for which an indexed term stays in the core, where it is then cheaper."""


class WeightLayout:
    """The place of each term's weights in the one vector of all weights."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.wide = _widest_group(spec.terms)
        self.core = tuple(term for term in spec.terms if term not in self.wide)
        self.terms = (*self.core, *self.wide)
        self.size = sum(term.size for term in self.terms)
        self.n_core = sum(term.size for term in self.core)
        self.within_block = _consecutive([term.block or 1 for term in self.wide])
        """For each wide term, the place of its weights among those of one level."""
        self.block = self.within_block[-1].stop if self.wide else 1
        by_level = np.arange(self.n_core, self.size).reshape(-1, self.block)
        places = [
            *_consecutive([term.size for term in self.core]),
            *(by_level[:, own].ravel() for own in self.within_block),
        ]
        self.places: dict[str, Any] = {t.label: p for t, p in zip(self.terms, places, strict=True)}
        """By label, the index of a term's weights: a slice, or for a wide term an array."""

    def assembled(self, parts: Iterable[Array | float]) -> Array:
        """Returns one vector over all weights, from a vector or a number for each of `terms`."""
        whole = np.empty(self.size)
        for term, part in zip(self.terms, parts, strict=True):
            whole[self.places[term.label]] = part
        return whole

    def joined_blocks(self, stacks: Sequence[Array]) -> list[Array]:
        """Returns the core terms' stacks of diagonal blocks, then one stack for all wide terms."""
        core, wide = stacks[: len(self.core)], stacks[len(self.core) :]
        if not wide:
            return list(core)
        joined = np.zeros(((self.size - self.n_core) // self.block, self.block, self.block))
        for stack, own in zip(wide, self.within_block, strict=True):
            rows, columns = _diagonal_entries(own, stack.shape[1])
            joined[:, rows, columns] = stack.reshape(len(joined), -1, *stack.shape[1:])
        return [*core, joined]

    def split_blocks(self, joined: Sequence[Array], like: Sequence[Array]) -> list[Array]:
        """Undoes `joined_blocks`, and gives each term a stack with the shape of its `like`."""
        stacks = list(joined[: len(self.core)])
        for shaped, own in zip(like[len(self.core) :], self.within_block, strict=True):
            rows, columns = _diagonal_entries(own, shaped.shape[1])
            stacks.append(joined[-1][:, rows, columns].reshape(shaped.shape))
        return stacks

    def positions(self, terms: Iterable[Term]) -> Array:
        """Returns the positions of these terms' weights, one term after another."""
        everything = np.arange(self.size)
        return np.concatenate([everything[:0], *(everything[self.places[t.label]] for t in terms)])

    def publish(self, weights: Array) -> dict[str, Array]:
        """Returns the public variables that the weights, on the last axis, stand for."""
        return {
            name: value
            for term in self.terms
            for name, value in term.publish(weights[..., self.places[term.label]]).items()
        }

    def design(self, frame: pd.DataFrame) -> "JointDesign":
        """Returns the design of all weights: the first predictor's rows, then the next one's."""
        n, predictors = len(frame), self.spec.predictors
        core = np.zeros((len(predictors) * n, self.n_core), order="F")
        for term in self.core:
            start = predictors.index(term.predictor) * n
            core[start : start + n, self.places[term.label]] = dense(term.design(frame))
        if not self.wide:
            return JointDesign(core, None, 1)
        values, rows, columns = [], [], []
        for term in self.wide:
            own = sparse.coo_array(term.design(frame))
            values.append(own.data)
            rows.append(own.row + predictors.index(term.predictor) * n)
            columns.append(self.places[term.label][own.col] - self.n_core)
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        wide = sparse.csr_array(entries, (len(core), self.size - self.n_core))
        return JointDesign(core, wide, self.block)


@dataclass(frozen=True)
class JointDesign:
    """The design matrix Φ of all weights, as a dense core and a sparse wide part."""

    core: Array
    wide: sparse.csr_array | None
    block: int

    def times(self, weights: Array) -> Array:
        """Returns Φ times the weights."""
        n_core = self.core.shape[1]
        product = self.core @ weights[:n_core]
        return product if self.wide is None else product + self.wide @ weights[n_core:]

    def transposed_times(self, rows: Array) -> Array:
        """Returns Φᵀ times a vector over the rows."""
        product = rows @ self.core
        return product if self.wide is None else np.concatenate([product, self.wide.T @ rows])

    def information(self, curvature: Array | None) -> "Information":
        """Returns the information matrix ΦᵀWΦ.

        `curvature[p, q, i]` is the entry of W that couples predictors p and q in row i. None means
        W = I.
        """
        n_core = self.core.shape[1]
        if curvature is None:
            weighted = self.core
        elif len(curvature) == 1:
            weighted = curvature[0].T * self.core
        else:
            by_predictor = self.core.reshape(*curvature.shape[1:], n_core)
            weighted = np.einsum("pqi,qim->pim", curvature, by_predictor).reshape(-1, n_core)
        core = _symmetric_product(self.core, weighted)
        if self.wide is None:
            return Information(core, np.zeros((0, n_core)), np.zeros((0, 1, 1)))
        wide = self.wide
        if curvature is not None:
            wide = sparse.block_array([[*map(sparse.diags_array, row)] for row in curvature]) @ wide
        entries, k = (self.wide.T @ wide).tocoo(), self.block
        blocks = np.zeros((self.wide.shape[1] // k, k, k))
        blocks[entries.row // k, entries.row % k, entries.col % k] = entries.data
        return Information(core, self.wide.T @ weighted, blocks)


def _symmetric_product(left: Array, right: Array) -> Array:
    """Returns leftᵀ right, by SciPy's BLAS, which is the one with the threads during a fit."""
    if not left.size:
        return np.zeros((left.shape[1],) * 2)
    if right is left:
        upper = blas.dsyrk(1.0, left, trans=True)
        return upper.T + np.triu(upper, 1)
    half = blas.dgemm(0.5, left, right, trans_a=True)
    return np.add(half, half.T, order="C")


def _widest_group(terms: Sequence[Term]) -> tuple[Term, ...]:
    """Returns the indexed terms of the grouping factor that has most weights."""
    groups: dict[object, tuple[Term, ...]] = {}
    for term in terms:
        if term.block and term.size > _NARROW:
            factor = term.grouping
            key = term if factor is None else (factor.name, factor.levels)
            groups[key] = (*groups.get(key, ()), term)
    return max(groups.values(), key=lambda group: sum(term.size for term in group), default=())


def _consecutive(sizes: Sequence[int]) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]


def _diagonal_entries(span: slice, k: int) -> tuple[Array, Array]:
    """Returns the rows and columns of the k × k blocks along a stretch of a diagonal."""
    blocks = np.arange(span.start, span.stop).reshape(-1, k)
    return blocks[:, :, None], blocks[:, None, :]
