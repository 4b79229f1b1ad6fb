"""The solver in the weights: a dense core, as the Schur complement of the wide terms."""

from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, lapack

from hsgp_stan.inference.linear.blocks import (
    LevelCholesky,
    block_diagonal,
    by_blocks,
    gram_blocks,
    solve_by_blocks,
)
from hsgp_stan.inference.linear.conditional import Conditional, Linearised
from hsgp_stan.inference.linear.design import JointDesign
from hsgp_stan.inference.linear.information import Summed
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.support.algebra.products import backward, dense, forward
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term


class WideCholesky(Protocol):
    """A factor S = LLᵀ of the wide weights' own precision."""

    log_determinant: float

    def forward(self, right: Array) -> Array:
        """Returns L⁻¹ right."""

    def backward(self, right: Array) -> Array:
        """Returns L⁻ᵀ right."""

    def inverse_blocks(self, span: slice, k: int) -> Array:
        """Returns the k × k blocks along one factor's stretch of the diagonal of S⁻¹."""

    def bilinear(self, left: sparse.csr_array, right: sparse.csr_array) -> Array:
        """Returns the diagonal of left S⁻¹ rightᵀ."""


class InWeights(Conditional):
    """The posterior by a Cholesky factor of A = I + RᵀHR, the precision of z = R⁻¹(β - m).

    A = LLᵀ takes the wide weights first: L = [[Lw, 0], [Kᵀ, Lc]], with the coupling K = Lw⁻¹A_wc
    and LcLcᵀ = A_cc - KᵀK. Here Lw has a block for each level of the one wide factor, if any.
    """

    def __init__(self, prior: JointPrior, quadratic: Quadratic) -> None:
        super().__init__(prior, quadratic)
        information, count = quadratic.information.summed, len(self.layout.core)
        self._n_core, self._transposed = self.layout.n_core, [root.mT for root in prior.roots]
        self._core_transposed, self._wide_roots = self._transposed[:count], prior.roots[count:]
        precision = by_blocks(self._core_transposed, information.core).T
        by_blocks(self._core_transposed, precision, out=precision)
        precision.flat[:: self._n_core + 1] += 1
        self._wide = self._factor_wide(information)
        self._coupling = information.cross
        if self.layout.wide:
            cross = by_blocks(self._core_transposed, self._cross_of(information).T).T
            self._coupling = self._wide.forward(by_blocks(self._transposed[count:], cross))
            precision -= self._coupling.T @ self._coupling
        self._factor = cholesky(precision, lower=True, overwrite_a=True, check_finite=False)
        of_prior = sum(part.log_determinant for part in prior.parts.values())
        of_core = 2 * float(np.log(np.diag(self._factor)).sum())
        self.log_determinant = of_core + self._wide.log_determinant - of_prior
        if not np.isfinite(self.log_determinant):
            raise np.linalg.LinAlgError("The precision of the weights is not finite.")

    @cached_property
    def pull(self) -> Array:
        # R⁻ᵀz keeps the digits that the difference s - Hμ loses where the rows are precise.
        pull = self.quadratic.slope_at(self.mean)
        for term, part in self.prior.parts.items():
            own = self.layout.places[term.label]
            if term.is_random and not term.has_sparse_prior:
                z = self._standard_mean[own].reshape(len(part.root), -1, 1)
                pull[own] = solve_by_blocks(part.root, z).ravel()
        return pull

    @cached_property
    def mean(self) -> Array:
        return self.prior.weights(self._standard_mean)

    def solve(self, right: Array) -> Array:
        return by_blocks(self.prior.roots, self._backward(self._whitened(right)))

    def draw_deviations(self, count: int, rng: np.random.Generator) -> Array:
        return by_blocks(self.prior.roots, self._backward(self._noise(count, rng)))

    def row_covariance(self, design: JointDesign) -> Array:
        each = [self._row_factors(design, p) for p in range(design.n_predictors)]
        covariance = np.array([[np.einsum("mi,mi->i", a, b) for b, _ in each] for a, _ in each])
        if self.layout.wide:
            covariance += [[self._wide.bilinear(a, b) for _, b in each] for _, a in each]
        return covariance

    def degrees_of_freedom(self, term: Term) -> float:
        return term.size - float(np.einsum("bkk->", self._covariance_blocks[term]))

    def truncated_moments(self, term: Term, design: JointDesign) -> tuple[Array, Array]:
        # The term's weights come last in L, so that leaving some out only cuts a sum short.
        p, own = self.layout.spec.predictors.index(term.predictor), self.layout.places[term.label]
        factors, start = self._row_factors(design, p)[0], self.prior.mean
        whitened = self._whitened(self.quadratic.slope_at(start))[: self._n_core, None]
        before = factors[: own.start]
        mean = design.times(start)[p] + whitened[: own.start, 0] @ before
        variance = np.einsum("mi,mi->i", before, before)
        factors = np.ascontiguousarray(factors[own])
        return mean + np.cumsum(factors * whitened[own], 0), variance + np.cumsum(factors**2, 0)

    def _by_spread(self, term: Term, move: Array, dual: Array) -> Linearised:
        """Uses the derivative R⁻ᵀ(zzᵀ + tzᵀ + ztᵀ + A⁻¹ - I) by the root, where t = Rᵀu."""
        root = self.prior.parts[term].root
        z = self._standard_mean[self.layout.places[term.label]].reshape(len(root), -1, 1)
        t = root.mT @ dual.reshape(z.shape)
        excess = z * (z + t).mT + t * z.mT + self._covariance_blocks[term] - np.eye(root.shape[1])
        by_root = solve_by_blocks(root, excess)
        return lambda prior: (by_root * prior.root).sum(axis=2).ravel()

    def _factor_wide(self, information: Summed) -> WideCholesky:
        pairs = zip(self._wide_roots, information.blocks, strict=True)
        return LevelCholesky([np.eye(root.shape[1]) + root.mT @ own @ root for root, own in pairs])

    def _cross_of(self, information: Summed) -> Array:
        return information.cross

    def _whitened(self, right: Array) -> Array:
        """Returns LᵀA⁻¹Rᵀ right."""
        return self._forward(right)

    def _noise(self, count: int, rng: np.random.Generator) -> Array:
        """Returns draws with the covariance LᵀA⁻¹L, one in each column."""
        return rng.standard_normal((count, self.layout.size)).T

    @cached_property
    def _standard_mean(self) -> Array:
        return self._backward(self._whitened(self.quadratic.slope_at(self.prior.mean)))

    @cached_property
    def _core_inverse(self) -> Array:
        return lapack.dtrtri(self._factor, lower=True)[0] if self._n_core else self._factor

    @cached_property
    def _through_core(self) -> Array:
        """Y of shape (wide, core), for which the wide part of A⁻¹ is S⁻¹ + YYᵀ."""
        return self._wide.backward(self._coupling @ self._core_inverse.T)

    @cached_property
    def _covariance_blocks(self) -> dict[Term, Array]:
        """For each term, the blocks of A⁻¹ that lie where its root has blocks."""
        layout = self.layout
        blocks = [
            gram_blocks(self._core_inverse[:, layout.places[term.label]], root.shape[1])
            for term, root in zip(layout.core, self._core_transposed, strict=True)
        ]
        for factor in layout.factors:
            own = self._wide.inverse_blocks(factor.span, factor.block)
            blocks.append(own + gram_blocks(self._through_core[factor.span].T, factor.block))
        roots = [part.root for part in self.prior.parts.values()]
        return dict(zip(layout.terms, layout.split_blocks(blocks, roots), strict=True))

    def _row_factors(self, design: JointDesign, p: int) -> tuple[Array, sparse.csr_array]:
        """Returns the core's part of L⁻¹RᵀΦᵀ for one predictor, and the wide part of ΦR."""
        core = np.zeros((self._n_core, design.n_rows))
        wide = sparse.csr_array((design.n_rows, self.layout.size - self._n_core))
        for _, place, matrix in (part for part in design.parts if part.predictor == p):
            if isinstance(place, slice):
                core[place] = dense(matrix).T
            else:
                own = sparse.csr_array(matrix)
                entries = own.data, place[own.indices] - self._n_core, own.indptr
                wide = wide + sparse.csr_array(entries, wide.shape)
        by_blocks(self._core_transposed, core, out=core)
        if not wide.nnz:
            return forward(self._factor, core), wide
        wide = wide @ block_diagonal(self._wide_roots)
        return forward(self._factor, core) - (wide @ self._through_core).T, wide

    def _forward(self, right: Array) -> Array:
        """Returns L⁻¹Rᵀ right."""
        return self._standard_forward(by_blocks(self._transposed, right))

    def _standard_forward(self, standard: Array) -> Array:
        """Returns L⁻¹ standard."""
        if not self.layout.wide:
            return forward(self._factor, standard)
        wide = self._wide.forward(standard[self._n_core :])
        core = forward(self._factor, standard[: self._n_core] - self._coupling.T @ wide)
        return np.concatenate([core, wide])

    def _backward(self, right: Array) -> Array:
        """Returns L⁻ᵀ right."""
        core = backward(self._factor, right[: self._n_core])
        if not self.layout.wide:
            return core
        wide = self._wide.backward(right[self._n_core :] - (core.T @ self._coupling.T).T)
        return np.concatenate([core, wide])
