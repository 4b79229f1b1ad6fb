"""The information H = ΦᵀWΦ that the rows hold about the weights."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from hsgp_stan.inference.linear.blocks import block_diagonal, by_blocks
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.support.algebra.products import Matrix, dense
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.memory import check_memory

_WORTH_A_CHECK = 20_000_000
"""The entries from which the memory is checked. A solve holds about five such arrays."""


class Information(ABC):
    """A symmetric matrix H over all weights, which is held either summed or as its rows."""

    @property
    @abstractmethod
    def summed(self) -> "Summed":
        """H with its entries written out."""

    @property
    @abstractmethod
    def diagonal(self) -> Array:
        """The diagonal of H."""

    @abstractmethod
    def __mul__(self, factor: float) -> "Information": ...

    @abstractmethod
    def __matmul__(self, weights: Array) -> Array: ...

    def __add__(self, other: "Information") -> "Information":
        a, b = self.summed, other.summed
        blocks = tuple(x + y for x, y in zip(a.blocks, b.blocks, strict=True))
        between = None if a.between is None else a.between + b.between
        return Summed(a.core + b.core, a.cross + b.cross, blocks, between)

    def rows(self, positions: Array) -> Array:
        """Returns whole rows of H, for weights of terms that do not have many levels."""
        return np.hstack([self.summed.core[positions], self.summed.cross.T[positions]])

    def among(self, positions: Array) -> sparse.csr_array:
        """Returns the rows and columns of H at these positions."""
        parts, is_core = self.summed, positions < len(self.summed.core)
        core, wide = positions[is_core], positions[~is_core] - len(parts.core)
        whole = sparse.csr_array(parts.core[np.ix_(core, core)])
        if len(wide):
            cross = sparse.csr_array(parts.cross[np.ix_(wide, core)])
            whole = sparse.block_array([[whole, cross.T], [cross, parts.wide[wide][:, wide]]])
        order = np.argsort(np.argsort(~is_core, kind="stable"))
        return sparse.csr_array(whole)[order][:, order]

    def concave(self) -> "Information":
        """Returns H with its negative eigenvalues at zero, if no term has many levels.

        They are those of H scaled to a unit diagonal.
        """
        parts = self.summed
        unit = np.sqrt(np.maximum(np.abs(np.diag(parts.core)), 1e-300))
        bends, axes = np.linalg.eigh(parts.core / unit / unit[:, None])
        root = unit[:, None] * axes * np.sqrt(np.maximum(-bends, 0))
        return replace(parts, core=parts.core + root @ root.T)


@dataclass(frozen=True)
class Summed(Information):
    """H = [[core, crossᵀ], [cross, block_diag(blocks) + between]]."""

    core: Array
    cross: Array
    blocks: tuple[Array, ...] = ()
    """For each wide factor, a stack with a block for each of its levels."""
    between: sparse.csr_array | None = None
    """The entries between different levels, unless the layout has none."""

    @property
    def summed(self) -> "Summed":
        return self

    @property
    def diagonal(self) -> Array:
        wide = (np.einsum("bkk->bk", stack).ravel() for stack in self.blocks)
        return np.concatenate([np.diag(self.core), *wide])

    @property
    def wide(self) -> sparse.csr_array:
        """The part of H among the wide weights."""
        within = block_diagonal(self.blocks)
        return within if self.between is None else within + self.between

    def __mul__(self, factor: float) -> "Summed":
        blocks = tuple(stack * factor for stack in self.blocks)
        between = None if self.between is None else self.between * factor
        return Summed(self.core * factor, self.cross * factor, blocks, between)

    def __matmul__(self, weights: Array) -> Array:
        core, wide = weights[: len(self.core)], weights[len(self.core) :]
        if not self.blocks:
            return self.core @ core
        within = self.cross @ core + by_blocks(self.blocks, wide)
        if self.between is not None:
            within += self.between @ wide
        return np.concatenate([self.core @ core + self.cross.T @ wide, within])


def assembled(layout: WeightLayout, products: Iterable[tuple[Any, Any, Matrix]] = ()) -> Summed:
    """Returns H from its parts, each given once with the places of its rows and of its columns.

    A place is an entry of `layout.places`, or a slice across several of them. H is zero elsewhere.
    """
    n_core, n_wide = layout.n_core, layout.size - layout.n_core
    if n_wide * n_core > _WORTH_A_CHECK:
        subject = f"The ties of {n_wide:,} levels or points to {n_core:,} other weights"
        check_memory(5 * n_wide * n_core, subject, "Give the other GPs a smaller m.")
    columns, entries = np.zeros((layout.size, n_core)), [(np.arange(0), np.arange(0), np.empty(0))]
    for first, second, product in products:
        mirrored = [] if first is second else [(second, first, product.T)]
        for a, b, part in [(first, second, product), *mirrored]:
            if isinstance(b, slice):
                columns[a, b] = dense(part)
            elif not isinstance(a, slice):
                own = sparse.coo_array(part)
                entries.append((a[own.row] - n_core, b[own.col] - n_core, own.data))
    row, column, value = map(np.concatenate, zip(*entries, strict=True))
    blocks, is_between = [], np.ones(len(row), dtype=bool)
    for factor in layout.factors:
        i, j, k = row - factor.span.start, column - factor.span.start, factor.block
        inside = (i >= 0) & (row < factor.span.stop) & (i // k == j // k)
        blocks.append(np.zeros((factor.levels, k, k)))
        blocks[-1].reshape(-1, k)[i[inside], j[inside] % k] = value[inside]
        is_between &= ~inside
    between = None
    if not layout.is_by_level:
        places = row[is_between], column[is_between]
        between = sparse.csr_array((value[is_between], places), (n_wide, n_wide))
    return Summed(columns[:n_core], columns[n_core:], tuple(blocks), between)
