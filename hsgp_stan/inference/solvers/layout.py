"""All weights of a model in one vector, and the matrices over it.

One term with thousands of levels must not cost a dense matrix. It is put last and called wide;
its own part of any precision matrix is block diagonal. All other terms form the dense core.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import blas

from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms import Term
from hsgp_stan.terms.term import dense

_NARROW = 64
"""Up to this many weights, an indexed term is cheaper in the core."""


class WeightLayout:
    """Where each term's weights are."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        indexed = [term for term in spec.terms if term.block and term.size > _NARROW]
        self.wide = max(indexed, key=lambda term: term.size, default=None)
        self.core = tuple(term for term in spec.terms if term is not self.wide)
        self.terms = (*self.core, self.wide) if self.wide else self.core
        ends = list(accumulate(term.size for term in self.terms))
        self.slices = {
            term.label: slice(end - term.size, end)
            for term, end in zip(self.terms, ends, strict=True)
        }
        self.size = ends[-1]
        self.n_core = sum(term.size for term in self.core)

    def positions(self, terms: Iterable[Term]) -> Array:
        """The positions of these terms' weights, one term after another."""
        everything = np.arange(self.size)
        return np.concatenate([everything[:0], *(everything[self.slices[t.label]] for t in terms)])

    def publish(self, weights: Array) -> dict[str, Array]:
        """The public variables that the weights, on the last axis, stand for."""
        return {
            name: value
            for term in self.terms
            for name, value in term.publish(weights[..., self.slices[term.label]]).items()
        }

    def design(self, frame: pd.DataFrame) -> "JointDesign":
        """The rows of the first predictor, then those of the next, and so on."""
        n, predictors = len(frame), self.spec.predictors
        core = np.zeros((len(predictors) * n, self.n_core), order="F")
        for term in self.core:
            start = predictors.index(term.predictor) * n
            core[start : start + n, self.slices[term.label]] = dense(term.design(frame))
        if self.wide is None:
            return JointDesign(core, None, 1)
        own = self.wide.design(frame)
        parts = [
            own if p == self.wide.predictor else sparse.csr_array(own.shape) for p in predictors
        ]
        return JointDesign(core, sparse.vstack(parts, format="csr"), self.wide.block or 1)


@dataclass(frozen=True)
class JointDesign:
    """Φ, in its two parts."""

    core: Array
    wide: sparse.csr_array | None
    block: int

    def times(self, weights: Array) -> Array:
        n_core = self.core.shape[1]
        product = self.core @ weights[:n_core]
        return product if self.wide is None else product + self.wide @ weights[n_core:]

    def transposed_times(self, rows: Array) -> Array:
        product = rows @ self.core
        return product if self.wide is None else np.concatenate([product, self.wide.T @ rows])

    def information(self, curvature: Array | None) -> "Information":
        """ΦᵀWΦ, where `curvature[p, q, i]` couples predictors p and q in row i. None is W = I."""
        n_core = self.core.shape[1]
        if curvature is None:
            weighted, own = self.core, 1.0
        elif len(curvature) == 1:
            weighted, own = curvature[0].T * self.core, curvature[0].T
        else:
            by_predictor = self.core.reshape(*curvature.shape[1:], n_core)
            weighted = np.einsum("pqi,qim->pim", curvature, by_predictor).reshape(-1, n_core)
            own = np.einsum("ppi->pi", curvature).reshape(-1, 1)
        core = _symmetric_product(self.core, weighted)
        if self.wide is None:
            return Information(core, np.zeros((0, n_core)), np.zeros((0, 1, 1)))
        entries, k = (self.wide.T @ (self.wide * own)).tocoo(), self.block
        blocks = np.zeros((self.wide.shape[1] // k, k, k))
        blocks[entries.row // k, entries.row % k, entries.col % k] = entries.data
        return Information(core, self.wide.T @ weighted, blocks)


@dataclass(frozen=True)
class Information:
    """The symmetric matrix [[core, crossᵀ], [cross, block_diag(blocks)]]."""

    core: Array
    cross: Array
    blocks: Array

    def __add__(self, other: "Information") -> "Information":
        return Information(
            self.core + other.core, self.cross + other.cross, self.blocks + other.blocks
        )

    def __mul__(self, factor: float) -> "Information":
        return Information(self.core * factor, self.cross * factor, self.blocks * factor)

    def __matmul__(self, weights: Array) -> Array:
        core, wide = np.split(weights, [len(self.core)])
        within = (self.blocks @ wide.reshape(-1, self.blocks.shape[1], 1)).ravel()
        return np.concatenate([self.core @ core + wide @ self.cross, self.cross @ core + within])

    @property
    def core_rows(self) -> Array:
        """The rows of the core weights, in full."""
        return np.hstack([self.core, self.cross.T])

    @property
    def diagonal(self) -> Array:
        return np.concatenate([np.diag(self.core), np.einsum("bkk->bk", self.blocks).ravel()])

    def among(self, positions: Array) -> sparse.csr_array:
        """The rows and columns at these positions."""
        count, k, _ = self.blocks.shape
        whole = sparse.csr_array(self.core)
        if count:
            starts = np.arange(count + 1)
            wide = sparse.bsr_array((self.blocks, starts[:-1], starts), (count * k, count * k))
            whole = sparse.block_array([[whole, self.cross.T], [self.cross, wide]], format="csr")
        return whole[positions][:, positions]


@dataclass(frozen=True)
class Quadratic:
    """A log likelihood of the weights β: shiftᵀβ - ½ βᵀ information β, up to a constant."""

    information: Information
    shift: Array
    sigma: float | None
    """The constant sigma at which this holds, if the family has one."""

    def at(self, values: Values) -> "Quadratic":
        """The same at another sigma: exact for a normal model, and close for its relatives."""
        if self.sigma is None or self.sigma == values["sigma"]:
            return self
        factor = float(self.sigma / values["sigma"]) ** 2
        return Quadratic(self.information * factor, self.shift * factor, float(values["sigma"]))


def _symmetric_product(left: Array, right: Array) -> Array:
    """leftᵀ right, by SciPy's BLAS, since that is the one with the threads during a fit."""
    if not left.size:
        return np.zeros((left.shape[1],) * 2)
    if right is left:
        upper = blas.dsyrk(1.0, left, trans=True)
        return upper.T + np.triu(upper, 1)
    half = blas.dgemm(0.5, left, right, trans_a=True)
    return np.add(half, half.T, order="C")
