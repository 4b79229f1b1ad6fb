"""The design matrix of all weights, for a block of rows or block after block."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import blas

from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.quadratic import Information
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms.term import dense

_BLOCK_ENTRIES = 2_000_000
_HELD_ENTRIES = 20_000_000
"""The most entries of a design that is kept between uses. They take 160 MB."""


def block_rows(width: int) -> int:
    """Returns how many rows to take at once, for a dense matrix of this many columns."""
    return int(np.clip(_BLOCK_ENTRIES // max(width, 1), 2_000, 100_000))


@dataclass(frozen=True)
class JointDesign:
    """The design matrix Φ of all weights, as a dense core and a sparse wide part.

    The first predictor's rows come first, then the next one's.
    """

    layout: WeightLayout
    core: Array
    wide: sparse.csr_array | None = None

    @classmethod
    def of(cls, layout: WeightLayout, frame: pd.DataFrame) -> "JointDesign":
        """Evaluates the design at these rows."""
        n, predictors = len(frame), layout.spec.predictors
        core = np.zeros((len(predictors) * n, layout.n_core), order="F")
        for term in layout.core:
            start = predictors.index(term.predictor) * n
            core[start : start + n, layout.places[term.label]] = dense(term.design(frame))
        if not layout.wide:
            return cls(layout, core)
        values, rows, columns = [], [], []
        for term in layout.wide:
            own = sparse.coo_array(term.design(frame))
            values.append(own.data)
            rows.append(own.row + predictors.index(term.predictor) * n)
            columns.append(layout.places[term.label][own.col] - layout.n_core)
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return cls(
            layout, core, sparse.csr_array(entries, (len(core), layout.size - layout.n_core))
        )

    def times(self, weights: Array) -> Array:
        """Returns Φ times the weights, with the axes (predictor, row) and any of the weights."""
        n_core = self.core.shape[1]
        product = self.core @ weights[:n_core]
        if self.wide is not None:
            product += self.wide @ weights[n_core:]
        return product.reshape(len(self.layout.spec.predictors), -1, *weights.shape[1:])

    def transposed_times(self, rows: Array) -> Array:
        """Returns Φᵀ times values whose last axes are (predictor, row)."""
        rows = rows.reshape(*rows.shape[:-2], -1)
        product = rows @ self.core
        return product if self.wide is None else np.hstack([product, rows @ self.wide])

    def information(self, curvature: Array | None) -> Information:
        """Returns the information matrix ΦᵀWΦ.

        `curvature[p, q, i]` is the entry of W that couples predictors p and q in row i. None means
        W = I.
        """
        if curvature is None:
            weighted = self.core
        elif len(curvature) > 1:
            by_predictor = self.core.reshape(*curvature.shape[1:], -1)
            weighted = np.einsum("pqi,qim->pim", curvature, by_predictor).reshape(self.core.shape)
        elif self.wide is None and curvature.min() >= 0:
            rooted = np.sqrt(curvature[0].T) * self.core
            return self.layout.information(symmetric_product(rooted, rooted))
        else:
            weighted = curvature[0].T * self.core
        core = symmetric_product(self.core, weighted)
        if self.wide is None:
            return self.layout.information(core)
        wide = self.wide
        if curvature is not None:
            wide = sparse.block_array([[*map(sparse.diags_array, row)] for row in curvature]) @ wide
        return self.layout.information(core, self.wide.T @ weighted, self.wide.T @ wide)


class RowDesign:
    """The design at all rows of a frame. A large one is evaluated anew, in blocks, at each use."""

    def __init__(self, layout: WeightLayout, frame: pd.DataFrame) -> None:
        self._layout, self._frame = layout, frame
        self._width = len(layout.spec.predictors) * layout.n_core
        is_small = len(frame) * self._width <= _HELD_ENTRIES
        self._held = JointDesign.of(layout, frame) if is_small else None

    def blocks(self) -> Iterator[tuple[slice, JointDesign]]:
        """Yields blocks of rows with their designs."""
        if self._held:
            yield slice(None), self._held
            return
        step = block_rows(self._width)
        for rows in (slice(start, start + step) for start in range(0, len(self._frame), step)):
            yield rows, JointDesign.of(self._layout, self._frame.iloc[rows])

    def times(self, weights: Array) -> Array:
        """Returns `JointDesign.times` for all rows."""
        return np.concatenate([design.times(weights) for _, design in self.blocks()], axis=1)

    def transposed_times(self, values: Array) -> Array:
        """Returns `JointDesign.transposed_times` for all rows."""
        return reduce(add, (d.transposed_times(values[..., rows]) for rows, d in self.blocks()))

    def information(self, curvature: Array) -> Information:
        """Returns `JointDesign.information` for all rows."""
        return reduce(add, (d.information(curvature[..., rows]) for rows, d in self.blocks()))


def symmetric_product(left: Array, right: Array) -> Array:
    """Returns leftᵀ right, by SciPy's BLAS, which is the one with the threads during a fit."""
    if not left.size:
        return np.zeros((left.shape[1],) * 2)
    if right is left:
        upper = blas.dsyrk(1.0, left, trans=True)
        return upper.T + np.triu(upper, 1)
    half = blas.dgemm(0.5, left, right, trans_a=True)
    return np.add(half, half.T, order="C")
