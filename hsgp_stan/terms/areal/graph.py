"""The intrinsic conditional autoregression on a graph of areas, scaled and summing to zero."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, depth_first_order

from hsgp_stan.support.algebra.analysis import factor_of_gram
from hsgp_stan.support.algebra.cholesky import SparseCholesky
from hsgp_stan.support.algebra.products import indexed_rows
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Graph:
    """Areas and their borders. The field φ on them has the log density -½ s Σ (φᵢ - φⱼ)².

    A path runs through each connected part, and φ = Dψ, where a step ψ adds to the area before it
    what it takes from the next. So φ sums to zero, and ψ has a proper sparse precision s DᵀEᵀED,
    for the differences E across borders. Each part's scale s makes the geometric mean of its
    variances 1 (Sørbye and Rue, *Scaling intrinsic Gaussian Markov random field priors*).
    """

    size: int
    borders: Array
    """A row of two areas for each."""

    @cached_property
    def part(self) -> Array:
        """The connected part of each area."""
        return connected_components(self._differences.T @ self._differences, directed=False)[1]

    @cached_property
    def is_island(self) -> Array:
        return np.bincount(self.part)[self.part] == 1

    @cached_property
    def steps(self) -> sparse.csr_array:
        """D, of shape (areas, steps)."""
        ends = np.column_stack([self._path[:-1], self._path[1:]])[self._is_step]
        return sparse.csr_array(_signed(ends, self.size).T)

    def steps_of(self, field: Array) -> Array:
        """Returns ψ for the part of a field that sums to zero, both on their last axis."""
        members = indexed_rows(self.part[:, None], np.ones((self.size, 1)), self.part.max() + 1)
        centred = field - (field @ members / np.bincount(self.part))[..., self.part]
        return np.cumsum(centred[..., self._path], axis=-1)[..., :-1][..., self._is_step]

    @cached_property
    def contrasts(self) -> sparse.csr_array:
        """√s ED, of shape (borders, steps)."""
        scale = sparse.diags_array(np.sqrt(self._scale[self.part[self.borders[:, 0]]]))
        return sparse.csr_array(scale @ self._differences @ self.steps)

    @cached_property
    def log_determinant(self) -> float:
        """That of the precision of ψ."""
        by_scale = np.log(self._scale) @ (np.bincount(self.part) - 1)
        return self._unscaled.log_determinant + float(by_scale)

    @cached_property
    def modes(self) -> tuple[Array, Array]:
        """The field's variance along orthonormal modes, and those as columns.

        Each part's first mode is constant, and has no variance.
        """
        variances, modes = np.zeros(self.size), np.zeros((self.size, self.size))
        laplacian = (self._differences.T @ self._differences).toarray()
        for part, scale in enumerate(self._scale):
            own = np.flatnonzero(self.part == part)
            bends, modes[np.ix_(own, own)] = np.linalg.eigh(laplacian[np.ix_(own, own)])
            variances[own[1:]] = 1 / (scale * bends[1:])
        return variances, modes

    @cached_property
    def _differences(self) -> sparse.csr_array:
        return _signed(self.borders, self.size)

    @cached_property
    def _path(self) -> Array:
        """All areas, part after part, and mostly each beside the last."""
        firsts = np.unique(self.part, return_index=True)[1]
        links = np.vstack([self.borders, np.column_stack([firsts, 0 * firsts + self.size])])
        graph = sparse.csr_array((np.ones(len(links)), links.T), (self.size + 1,) * 2)
        return depth_first_order(graph, self.size, directed=False)[0][1:]

    @cached_property
    def _is_step(self) -> Array:
        return np.diff(self.part[self._path]) == 0

    @cached_property
    def _unscaled(self) -> SparseCholesky:
        return factor_of_gram(sparse.csr_array(self._differences @ self.steps))

    @cached_property
    def _scale(self) -> Array:
        variances = self._unscaled.bilinear(self.steps, self.steps) + self.is_island
        return np.exp(np.bincount(self.part, np.log(variances)) / np.bincount(self.part))


def _signed(pairs: Array, size: int) -> sparse.csr_array:
    return indexed_rows(pairs, np.tile([1.0, -1.0], (len(pairs), 1)), size)
