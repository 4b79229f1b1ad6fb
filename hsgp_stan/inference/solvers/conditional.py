"""The normal posterior of the weights at given hyperparameters."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, lapack, solve_triangular

from hsgp_stan.inference.solvers.layout import JointDesign, WeightLayout
from hsgp_stan.inference.solvers.quadratic import Quadratic
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms import WeightPrior


class JointPrior:
    """The prior of all weights: β = mean + R z, with the terms' roots along the diagonal of R."""

    def __init__(self, layout: WeightLayout, values: Values) -> None:
        self.layout = layout
        self.parts: list[WeightPrior] = [term.prior(values) for term in layout.terms]
        self.mean = layout.assembled(part.mean for part in self.parts)
        self.term_roots = [part.root for part in self.parts]
        self.roots = layout.joined_blocks(self.term_roots)

    def weights(self, standard: Array) -> Array:
        """Returns the weights β for standardized weights z, which may have a column per draw."""
        return (self.mean + by_blocks(self.roots, standard).T).T


class Conditional:
    """The normal posterior of the standardized weights z, at given hyperparameters.

    Its precision is A = I + RᵀHR = LLᵀ, for the prior's root R and the data's information H. L
    takes the wide terms first.

    Working with z rather than β never divides by a prior variance, which may have underflowed.
    """

    def __init__(self, prior: JointPrior, quadratic: Quadratic) -> None:
        self.prior, self.quadratic = prior, quadratic
        layout, information = prior.layout, quadratic.information
        self._n_core = layout.n_core
        self._transposed = [root.swapaxes(1, 2) for root in prior.roots[: len(layout.core)]]
        precision = by_blocks(self._transposed, information.core).T
        by_blocks(self._transposed, precision, out=precision)
        precision[np.diag_indices(self._n_core)] += 1

        root = prior.roots[-1] if layout.wide else information.blocks
        within = np.eye(root.shape[1]) + root.swapaxes(1, 2) @ information.blocks @ root
        wide_factor = np.linalg.cholesky(within)
        self._wide_inverse = np.linalg.inv(wide_factor)
        self._wide_map = self._wide_inverse @ root.swapaxes(1, 2)
        cross = by_blocks(self._transposed, information.cross.T).T
        self._coupling = by_blocks([self._wide_map], cross)
        if layout.wide:
            precision -= self._coupling.T @ self._coupling
        self._factor = cholesky(precision, lower=True, overwrite_a=True, check_finite=False)
        self.log_core_pivots = np.log(np.diag(self._factor))
        self.log_det_factor = float(
            self.log_core_pivots.sum() + np.log(np.einsum("bkk->bk", wide_factor)).sum()
        )
        if not np.isfinite(self.log_det_factor):
            raise np.linalg.LinAlgError("The precision of the weights is not finite.")
        self.whitened_shift = self.forward(quadratic.shift - information @ prior.mean)
        self.standard_mean = self.backward(self.whitened_shift)

    @cached_property
    def mean(self) -> Array:
        """The posterior mean of the weights β."""
        return self.prior.weights(self.standard_mean)

    def forward(self, vector: Array) -> Array:
        """Returns L⁻¹Rᵀ times the vector."""
        wide = by_blocks([self._wide_map], vector[self._n_core :])
        core = by_blocks(self._transposed, vector[: self._n_core]) - self._coupling.T @ wide
        return np.concatenate([self._solve(core), wide])

    def backward(self, vector: Array) -> Array:
        """Returns L⁻ᵀ times the vector."""
        core = self._solve(vector[: self._n_core], trans="T")
        if not self.prior.layout.wide:
            return core
        rest = vector[self._n_core :] - self._coupling @ core
        return np.concatenate([core, by_blocks([self._wide_inverse.swapaxes(1, 2)], rest)])

    def draw_standard(self, count: int, rng: np.random.Generator) -> Array:
        """Returns posterior draws of z, one in each column."""
        noise = rng.standard_normal((count, len(self.standard_mean))).T
        return self.standard_mean[:, None] + self.backward(noise)

    def row_factors(self, design: JointDesign) -> tuple[Array, sparse.csr_array | None]:
        """Returns L⁻¹RᵀΦᵀ, whose columns' inner products are the covariances of the rows of Φβ.

        It comes in two parts: that of the core, and that of the wide terms if the design has any.
        """
        core = by_blocks(self._transposed, design.core.T)
        if design.wide is None:
            return self._solve(core), None
        starts = np.arange(len(self._wide_map) + 1)
        wide = sparse.bsr_array((self._wide_map, starts[:-1], starts)).tocsr() @ design.wide.T
        return self._solve(core - self._coupling.T @ wide), wide

    @cached_property
    def covariance_blocks(self) -> list[Array]:
        """For each term, the blocks of A⁻¹ that lie where its root has blocks."""
        layout = self.prior.layout
        inverse = lapack.dtrtri(self._factor, lower=True)[0] if self._n_core else self._factor
        parts = [inverse[:, layout.places[term.label]] for term in layout.core]
        blocks = [
            _gram_blocks(part, root) for part, root in zip(parts, self._transposed, strict=True)
        ]
        if layout.wide:
            wide = self._wide_inverse
            inner = np.eye(wide.shape[1]) + _gram_blocks(inverse @ self._coupling.T, wide)
            blocks.append(wide.swapaxes(1, 2) @ inner @ wide)
        return layout.split_blocks(blocks, self.prior.term_roots)

    def _solve(self, right: Array, trans: str = "N") -> Array:
        return solve_triangular(self._factor, right, trans=trans, lower=True, check_finite=False)


def by_blocks(stacks: Sequence[Array], matrix: Array, out: Array | None = None) -> Array:
    """Multiplies a vector or a matrix by the block-diagonal matrix of these stacks of blocks."""
    result, start = np.empty_like(matrix) if out is None else out, 0
    for stack in stacks:
        count, k, _ = stack.shape
        rows = slice(start, start + count * k)
        if k == 1:
            np.multiply(stack[:, 0, 0], matrix[rows].T, out=result[rows].T)
        else:
            result[rows] = (stack @ matrix[rows].reshape(count, k, -1)).reshape(matrix[rows].shape)
        start = rows.stop
    return result


def _gram_blocks(columns: Array, like: Array) -> Array:
    """Returns the diagonal blocks of columnsᵀ columns, in the shape of `like`."""
    count, k, _ = like.shape
    if k == 1:
        return np.einsum("ij,ij->j", columns, columns)[:, None, None]
    grouped = columns.T.reshape(count, k, len(columns))
    return grouped @ grouped.swapaxes(1, 2)
