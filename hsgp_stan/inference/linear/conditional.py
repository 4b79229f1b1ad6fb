"""The normal posterior of the weights at given hyperparameters."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, lapack, solve_triangular

from hsgp_stan.inference.linear.blocks import block_diagonal, by_blocks, gram_blocks
from hsgp_stan.inference.linear.design import JointDesign
from hsgp_stan.inference.linear.iterative import conjugate_gradients, inverse_root
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms import Term, WeightPrior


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

    Crossed factors would make L dense, so it leaves out what ties a further factor to the other
    weights. Means and draws put that back by iteration. The determinant and variances do not.
    """

    def __init__(self, prior: JointPrior, quadratic: Quadratic) -> None:
        self.prior, self.quadratic = prior, quadratic
        layout, information = prior.layout, quadratic.information
        self._n_core, count = layout.n_core, len(layout.core)
        self._transposed = [root.mT for root in prior.roots[:count]]
        precision = by_blocks(self._transposed, information.core).T
        by_blocks(self._transposed, precision, out=precision)
        precision.flat[:: self._n_core + 1] += 1

        roots = prior.roots[count:]
        factors = [
            np.linalg.cholesky(np.eye(root.shape[1]) + root.mT @ blocks @ root)
            for root, blocks in zip(roots, information.blocks, strict=True)
        ]
        self._wide_inverses = [np.linalg.inv(factor) for factor in factors]
        self._wide_maps = [a @ root.mT for a, root in zip(self._wide_inverses, roots, strict=True)]
        self._coupling = by_blocks(self._transposed, information.cross.T).T
        if layout.wide:
            self._coupling = by_blocks(self._wide_maps, self._coupling)
            self._coupling[layout.factors[0].span.stop :] = 0
            precision -= self._coupling.T @ self._coupling
        self._factor = cholesky(precision, lower=True, overwrite_a=True, check_finite=False)
        wide_pivots = (np.einsum("bkk->bk", factor).ravel() for factor in factors)
        self._log_pivots = np.log(np.concatenate([np.diag(self._factor), *wide_pivots]))
        self.log_det_factor = float(self._log_pivots.sum())
        if not np.isfinite(self.log_det_factor):
            raise np.linalg.LinAlgError("The precision of the weights is not finite.")
        self.whitened_shift = self._whitened(quadratic.shift - information @ prior.mean)
        self.standard_mean = self._backward(self.whitened_shift)

    @cached_property
    def mean(self) -> Array:
        """The posterior mean of the weights β."""
        return self.prior.weights(self.standard_mean)

    def response_to(self, pull: Array) -> Array:
        """Returns how far the mean of z moves if the log likelihood's slope in β gains `pull`."""
        return self._backward(self._whitened(pull))

    def standard_at(self, noise: Array) -> Array:
        """Returns the posterior draws of z that columns of standard normal noise stand for."""
        factors = len(self.prior.layout.factors)
        if factors > 1:
            noise = inverse_root(self._times_remainder, noise, factors + 0.01)
        return self.standard_mean[:, None] + self._backward(noise)

    def draw_standard(self, count: int, rng: np.random.Generator) -> Array:
        """Returns posterior draws of z, one in each column."""
        return self.standard_at(rng.standard_normal((count, len(self.standard_mean))).T)

    def draw_weights(self, count: int, rng: np.random.Generator) -> Array:
        """Returns posterior draws of β, one in each column."""
        return self.prior.weights(self.draw_standard(count, rng))

    @property
    def log_integral(self) -> float:
        """The log of the quadratic's exponential, averaged over the prior of the weights."""
        beta, z, quadratic = self.mean, self.standard_mean, self.quadratic
        at_mode = beta @ (quadratic.shift - quadratic.information @ beta / 2) - z @ z / 2
        return float(at_mode - self.log_det_factor)

    def degrees_of_freedom(self, term: Term) -> float:
        """Returns the effective number of a term's weights."""
        blocks = self.covariance_blocks[self.prior.layout.terms.index(term)]
        return term.size - float(np.einsum("bkk->", blocks))

    def cost_of(self, term: Term) -> float:
        """Returns about how much a term's weights take from the log marginal likelihood."""
        own = self.prior.layout.places[term.label]
        z = self.standard_mean[own]
        return float(z @ z / 2 + self._log_pivots[own].sum())

    def within_levels(self, at: int, levels: Array) -> tuple[Array, Array]:
        """Returns L⁻¹Rᵀ and Lᵀ times the mean of z, for some levels of a wide factor.

        They describe those levels' weights given all others.
        """
        factor = self.prior.layout.factors[at]
        z = self.standard_mean[self._n_core :][factor.span].reshape(-1, factor.block, 1)[levels]
        return self._wide_maps[at][levels], np.linalg.solve(self._wide_inverses[at][levels].mT, z)

    def row_factors(self, design: JointDesign) -> tuple[Array, sparse.csr_array | None]:
        """Returns L⁻¹RᵀΦᵀ, whose columns' inner products are the covariances of the rows of Φβ.

        It comes in two parts: that of the core, and that of the wide terms if the design has any.
        """
        core = by_blocks(self._transposed, design.core.T)
        if design.wide is None:
            return self._solve(core), None
        wide = block_diagonal(self._wide_maps) @ design.wide.T
        return self._solve(core - self._coupling.T @ wide), wide

    @cached_property
    def covariance_blocks(self) -> list[Array]:
        """For each term, the blocks of A⁻¹ that lie where its root has blocks."""
        layout = self.prior.layout
        inverse = lapack.dtrtri(self._factor, lower=True)[0] if self._n_core else self._factor
        parts = [inverse[:, layout.places[term.label]] for term in layout.core]
        blocks = [
            gram_blocks(part, root) for part, root in zip(parts, self._transposed, strict=True)
        ]
        for factor, wide in zip(layout.factors, self._wide_inverses, strict=True):
            through_core = gram_blocks(inverse @ self._coupling[factor.span].T, wide)
            blocks.append(wide.mT @ (np.eye(factor.block) + through_core) @ wide)
        return layout.split_blocks(blocks, self.prior.term_roots)

    def _whitened(self, pull: Array) -> Array:
        """Returns LᵀA⁻¹Rᵀ times the vector."""
        if len(self.prior.layout.factors) > 1:
            return conjugate_gradients(self._times_remainder, self._forward(pull))
        return self._forward(pull)

    def _times_remainder(self, vector: Array) -> Array:
        """Multiplies by L⁻¹AL⁻ᵀ, which is the identity unless there are crossed factors."""
        information, first = self.quadratic.information, self.prior.layout.factors[0].span
        weights = by_blocks(self.prior.roots, self._backward(vector))
        core, wide = weights[: self._n_core], weights[self._n_core :]
        assert information.between is not None
        further, on_wide = information.cross[first.stop :], information.between @ wide
        on_wide[first.stop :] += further @ core
        return vector + self._forward(np.concatenate([further.T @ wide[first.stop :], on_wide]))

    def _forward(self, vector: Array) -> Array:
        """Returns L⁻¹Rᵀ times the vector."""
        core = by_blocks(self._transposed, vector[: self._n_core])
        if not self._wide_maps:
            return self._solve(core)
        wide = by_blocks(self._wide_maps, vector[self._n_core :])
        return np.concatenate([self._solve(core - self._coupling.T @ wide), wide])

    def _backward(self, vector: Array) -> Array:
        """Returns L⁻ᵀ times the vector."""
        core = self._solve(vector[: self._n_core], trans="T")
        if not self._wide_maps:
            return core
        rest = vector[self._n_core :] - self._coupling @ core
        return np.concatenate([core, by_blocks([a.mT for a in self._wide_inverses], rest)])

    def _solve(self, right: Array, trans: str = "N") -> Array:
        return solve_triangular(self._factor, right, trans=trans, lower=True, check_finite=False)
