"""The interface of a sparse Cholesky factor, and of the analysis that comes before it."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from hsgp_stan.support.arrays import Array


class Analysis(ABC):
    """Where the factor stores its entries, for every symmetric matrix within one pattern."""

    size: int
    n_entries: int
    operations: float

    @abstractmethod
    def slots(self, rows: Array, columns: Array) -> Array:
        """Returns where a factor stores each entry or its mirror image, or -1 if nowhere."""

    @abstractmethod
    def factor(self, entries: Array) -> "SparseCholesky":
        """Factors, in their own memory, the entries of a matrix that stand in their `slots`."""

    def entries(self, matrix: sparse.sparray) -> Array:
        """Returns the entries of a symmetric matrix in their `slots`."""
        lower, entries = sparse.coo_array(sparse.tril(matrix)), np.zeros(self.n_entries)
        slots = self.slots(lower.row, lower.col)
        assert (slots >= 0)[lower.data != 0].all()
        entries[slots[slots >= 0]] = lower.data[slots >= 0]
        return entries


class SparseCholesky(ABC):
    """The factor S = LLᵀ, where L is lower triangular in the order of an analysis."""

    analysis: Analysis
    log_determinant: float

    @abstractmethod
    def forward(self, right: Array) -> Array:
        """Returns L⁻¹ right, in the order of elimination."""

    @abstractmethod
    def backward(self, right: Array) -> Array:
        """Returns L⁻ᵀ right, for a right side in the order of elimination."""

    @property
    @abstractmethod
    def selected_inverse(self) -> Array:
        """The entries of S⁻¹ that have `slots`."""

    def inverse_at(self, rows: Array, columns: Array) -> Array:
        """Returns entries of S⁻¹. Any that lie outside the factor's pattern take a solve."""
        slots = self.analysis.slots(rows, columns)
        values, is_outside = self.selected_inverse[slots], slots < 0
        if is_outside.any():
            wanted, which = np.unique(columns[is_outside], return_inverse=True)
            units = np.equal.outer(np.arange(self.analysis.size), wanted).astype(float)
            values[is_outside] = self.backward(self.forward(units))[rows[is_outside], which]
        return values

    def inverse_blocks(self, span: slice, k: int) -> Array:
        """Returns the k × k blocks along a stretch of the diagonal of S⁻¹."""
        blocks = np.arange(span.start, span.stop).reshape(-1, k, 1)
        rows, columns = np.broadcast_arrays(blocks, blocks.mT)
        return self.inverse_at(rows.ravel(), columns.ravel()).reshape(-1, k, k)

    def bilinear(self, left: sparse.csr_array, right: sparse.csr_array) -> Array:
        """Returns the diagonal of left S⁻¹ rightᵀ, as a sum over each row's pairs of entries."""
        entries = left.tocoo()
        pairs = right[entries.row].tocoo()
        inverse = self.inverse_at(entries.col[pairs.row], pairs.col)
        terms = entries.data[pairs.row] * inverse * pairs.data
        return np.bincount(entries.row[pairs.row], terms, left.shape[0])
