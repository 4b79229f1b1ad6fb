"""A multifrontal Cholesky factor of a sparse matrix, with its selected inverse, on LAPACK."""

from collections import defaultdict
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky

from hsgp_stan.inference.linear.dissection import Elimination, Front
from hsgp_stan.inference.linear.products import backward, forward, inner
from hsgp_stan.support.arrays import Array


class SupernodalCholesky:
    """The factor S = LLᵀ, where L is lower triangular in the order of an elimination.

    A front gathers its columns of S and its children's updates into a dense [[F₁₁, ·], [F₂₁, F₂₂]].
    Its panel is L₁₁ = chol F₁₁ above L₂₁ = F₂₁L₁₁⁻ᵀ, and its own update is F₂₂ - L₂₁L₂₁ᵀ.
    """

    def __init__(self, elimination: Elimination, matrix: sparse.sparray) -> None:
        self._elimination, self._entries = elimination, np.zeros(elimination.n_entries)
        lower = sparse.coo_array(sparse.tril(matrix))
        slots = elimination.slots(lower.row, lower.col)
        assert (slots >= 0)[lower.data != 0].all()
        self._entries[slots[slots >= 0]] = lower.data[slots >= 0]
        self.log_determinant = 0.0
        updates: dict[int | None, list[tuple[Front, Array]]] = defaultdict(list)
        for at, front in enumerate(elimination.fronts):
            panel, k = front.panel(self._entries), front.width
            whole = np.zeros((len(panel),) * 2)
            whole[:, :k] = panel
            for child, update in updates.pop(at, ()):
                _add_lower(whole, np.searchsorted(front.rows, child.border), update)
            panel[:k] = cholesky(whole[:k, :k], lower=True, check_finite=False)
            self.log_determinant += 2 * float(np.log(np.diag(panel)).sum())
            if front.parent is not None:
                below = forward(panel[:k], whole[k:, :k].T)
                panel[k:] = below.T
                updates[front.parent].append((front, whole[k:, k:] - inner(below, below)))

    def forward(self, right: Array) -> Array:
        """Returns L⁻¹ right, in the order of elimination."""
        solution = right[self._elimination.order]
        for front in self._elimination.fronts:
            panel, k = front.panel(self._entries), front.width
            solution[front.own] = forward(panel[:k], solution[front.own])
            solution[front.border] -= panel[k:] @ solution[front.own]
        return solution

    def backward(self, right: Array) -> Array:
        """Returns L⁻ᵀ right, for a right side in the order of elimination."""
        ordered, solution = right.copy(), np.empty_like(right)
        for front in reversed(self._elimination.fronts):
            panel, k = front.panel(self._entries), front.width
            known = panel[k:].T @ ordered[front.border]
            ordered[front.own] = backward(panel[:k], ordered[front.own] - known)
        solution[self._elimination.order] = ordered
        return solution

    def inverse_at(self, rows: Array, columns: Array) -> Array:
        """Returns entries of S⁻¹. Any that lie outside the factor's pattern take a solve."""
        slots = self._elimination.slots(rows, columns)
        values, is_outside = self._selected_inverse[slots], slots < 0
        if is_outside.any():
            wanted, which = np.unique(columns[is_outside], return_inverse=True)
            units = np.equal.outer(np.arange(len(self._elimination.order)), wanted).astype(float)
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

    @cached_property
    def _selected_inverse(self) -> Array:
        """Z = S⁻¹ on the factor's pattern, by Takahashi's recursion from the last front back.

        With Y = L₂₁L₁₁⁻¹, Z₂₁ = -Z₂₂Y and Z₁₁ = L₁₁⁻ᵀL₁₁⁻¹ - YᵀZ₂₁. The parent has Z₂₂.
        """
        fronts, selected = self._elimination.fronts, np.empty_like(self._entries)
        first_child = {front.parent: at for at, front in reversed([*enumerate(fronts)])}
        wholes: dict[int, Array] = {}
        for at, front in reversed([*enumerate(fronts)]):
            panel, k = front.panel(self._entries), front.width
            whole, inverse = np.empty((len(panel),) * 2), forward(panel[:k], np.eye(k))
            whole[:k, :k] = inner(inverse, inverse)
            if (parent := front.parent) is not None:
                within = np.searchsorted(fronts[parent].rows, front.border)
                whole[k:, k:] = wholes[parent][within][:, within]
                solved = inner(panel[k:].T, inverse)
                whole[k:, :k] = -inner(whole[k:, k:], solved)
                whole[:k, k:] = whole[k:, :k].T
                whole[:k, :k] -= inner(solved, whole[k:, :k])
                if first_child[parent] == at:
                    del wholes[parent]
            front.panel(selected)[:] = whole[:, :k]
            if at in first_child:
                wholes[at] = whole
        return selected


def _add_lower(whole: Array, places: Array, update: Array) -> None:
    """Adds the lower triangle of an update at these rows and columns, a run of columns at once."""
    breaks = np.flatnonzero(np.diff(places) != 1) + 1
    for start, stop in pairwise([0, *breaks, len(places)]):
        whole[places[start:], places[start] : places[stop - 1] + 1] += update[start:, start:stop]
