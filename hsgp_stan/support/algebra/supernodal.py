"""A multifrontal Cholesky factor of a sparse matrix, with its selected inverse, on LAPACK."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from hsgp_stan.support.algebra.cholesky import Analysis, SparseCholesky
from hsgp_stan.support.algebra.dissection import dissected
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True)
class Front:
    """Columns of the factor that are eliminated together, and stored as one dense panel."""

    own: slice
    border: Array
    """The later rows in which they have entries, in the order of elimination."""
    start: int
    """Where the panel starts among the entries of the factor."""
    parent: int | None
    """The front that holds the first row of the border, and so all of them."""

    @property
    def width(self) -> int:
        return int(self.own.stop - self.own.start)

    @property
    def rows(self) -> Array:
        return np.concatenate([np.arange(self.own.start, self.own.stop), self.border])

    def panel(self, entries: Array) -> tuple[Array, Array]:
        """Returns views of the front's entries, transposed: in its own rows, and in its border."""
        k = self.width
        panel = entries[self.start : self.start + (k + len(self.border)) * k].reshape(-1, k)
        return panel[:k].T, panel[k:].T


class Elimination(Analysis):
    """An order by nested dissection, and the fronts of the factor in that order.

    `coordinates`, with a row for each unknown, guide the dissection if they are known.
    """

    def __init__(self, pattern: sparse.sparray, coordinates: Array | None = None) -> None:
        graph = abs(sparse.csr_array(pattern, dtype=np.float32))
        groups = [*dissected(graph, coordinates)][::-1]
        self.order, self.size = np.concatenate(groups), graph.shape[0]
        self._position, widths = np.argsort(self.order), np.array([*map(len, groups)])
        self._front_of = np.repeat(np.arange(len(groups)), widths)
        graph = graph[self.order][:, self.order]
        inherited: dict[int | None, list[Array]] = defaultdict(list)
        self.fronts: list[Front] = []
        self.n_entries, self.operations = 0, 0.0
        for at, (first, stop) in enumerate(pairwise(np.append(0, np.cumsum(widths)).tolist())):
            linked = graph.indices[graph.indptr[first] : graph.indptr[stop]]
            border, width = np.concatenate([linked, *inherited[at]]), stop - first
            border = np.unique(border[border >= stop])
            parent = int(self._front_of[border[0]]) if len(border) else None
            inherited[parent].append(border)
            self.fronts.append(Front(slice(first, stop), border, self.n_entries, parent))
            self.n_entries += (width + len(border)) * width
            self.operations += ((width + len(border)) ** 3 - len(border) ** 3) / 3
        # For each row of each panel: a key that sorts, and where its column 0 would be stored.
        rows = [front.rows for front in self.fronts]
        self._keys = np.concatenate([at * self.size + own for at, own in enumerate(rows)])
        self._origins = np.concatenate(
            [
                front.start - front.own.start + front.width * np.arange(len(own))
                for front, own in zip(self.fronts, rows, strict=True)
            ]
        )
        self.within_parent = [np.searchsorted(rows[f.parent or 0], f.border) for f in self.fronts]
        """For each front, where its border lies among the rows of its parent."""

    def slots(self, rows: Array, columns: Array) -> Array:
        i, j = self._position[rows], self._position[columns]
        i, j = np.maximum(i, j), np.minimum(i, j)
        keys = self._front_of[j] * self.size + i
        found = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[found] == keys, self._origins[found] + j, -1)

    def factor(self, entries: Array) -> "SupernodalCholesky":
        return SupernodalCholesky(self, entries)


class SupernodalCholesky(SparseCholesky):
    """The factor of an `Elimination`.

    A front gathers its columns of S and its children's updates into a dense [[F₁₁, ·], [F₂₁, F₂₂]].
    Its panel is L₁₁ = chol F₁₁ above L₂₁ = F₂₁L₁₁⁻ᵀ, and its own update is F₂₂ - L₂₁L₂₁ᵀ. LAPACK
    sees each block transposed, and overwrites it.
    """

    analysis: Elimination

    def __init__(self, analysis: Elimination, entries: Array) -> None:
        self.analysis, self._entries, self.log_determinant = analysis, entries, 0.0
        updates: dict[int | None, list[tuple[Array, Array]]] = defaultdict(list)
        for at, front in enumerate(analysis.fronts):
            (own, below), update = front.panel(entries), np.zeros((len(front.border),) * 2)
            for places, inherited in updates.pop(at, ()):
                count = int(np.searchsorted(places, front.width))
                _add(entries[front.start :], front.width, places, inherited[:, :count])
                _add(
                    update.ravel(),
                    len(update),
                    places[count:] - front.width,
                    inherited[count:, count:],
                )
            if lapack.dpotrf(own, overwrite_a=True)[1]:
                raise np.linalg.LinAlgError("The sparse matrix is not positive definite.")
            self.log_determinant += 2 * float(np.log(np.diag(own)).sum())
            if front.parent is not None:
                blas.dtrsm(1.0, own, below, trans_a=True, overwrite_b=True)
                blas.dsyrk(-1.0, below, 1.0, update.T, trans=True, overwrite_c=True)
                updates[front.parent].append((analysis.within_parent[at], update))

    def forward(self, right: Array) -> Array:
        solution = right[self.analysis.order].reshape(len(right), -1)
        for front in self.analysis.fronts if right.size else ():
            (own, below), part = front.panel(self._entries), solution[front.own]
            part[:] = blas.dtrsm(1.0, own, part.T, side=True).T
            solution[front.border] -= below.T @ part
        return solution.reshape(right.shape)

    def backward(self, right: Array) -> Array:
        ordered = np.array(right.reshape(len(right), -1), order="C")
        for front in reversed(self.analysis.fronts) if right.size else ():
            (own, below), part = front.panel(self._entries), ordered[front.own]
            part -= below @ ordered[front.border]
            part[:] = blas.dtrsm(1.0, own, part.T, side=True, trans_a=True).T
        solution = np.empty_like(ordered)
        solution[self.analysis.order] = ordered
        return solution.reshape(right.shape)

    @cached_property
    def selected_inverse(self) -> Array:
        """Z = S⁻¹ on the factor's pattern, by Takahashi's recursion from the last front back.

        With Y = L₂₁L₁₁⁻¹, Z₂₁ = -Z₂₂Y and Z₁₁ = L₁₁⁻ᵀL₁₁⁻¹ - YᵀZ₂₁. The parent has Z₂₂.
        """
        fronts, selected = self.analysis.fronts, np.empty_like(self._entries)
        first_child = {front.parent: at for at, front in reversed([*enumerate(fronts)])}
        wholes: dict[int, Array] = {}
        for at, front in reversed([*enumerate(fronts)]):
            (own, below), (z_own, z_below) = front.panel(self._entries), front.panel(selected)
            upper = lapack.dpotri(own)[0]
            z_own[:], z_border = upper + np.triu(upper, 1).T, np.empty((0, 0))
            if (parent := front.parent) is not None:
                places = self.analysis.within_parent[at]
                z_border = wholes[parent].take(places, 0).take(places, 1)
                solved = blas.dtrsm(1.0, own, below)
                z_below[:] = blas.dgemm(-1.0, solved, z_border.T)
                z_own -= blas.dgemm(1.0, solved, z_below, trans_b=True)
                if first_child[parent] == at:
                    del wholes[parent]
            if at in first_child:
                wholes[at] = np.block([[z_own, z_below], [z_below.T, z_border]])
        return selected


def _add(flat: Array, width: int, places: Array, block: Array) -> None:
    """Adds a block's lower part at these rows and first columns of a matrix with this width."""
    # Strips keep the indices in the cache, and skip most of the upper triangle.
    for start in range(0, len(places), 64):
        strip = block[start : start + 64, : start + 64]
        at = places[start : start + 64, None] * width + places[: strip.shape[1]]
        np.add.at(flat, at.ravel(), strip.ravel())
