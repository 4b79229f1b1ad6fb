"""The solver in the rows, for fewer rows than weights and for a large exact GP."""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import cholesky, lapack

from hsgp_stan.inference.linear.blocks import by_blocks
from hsgp_stan.inference.linear.conditional import Conditional, Linearised
from hsgp_stan.inference.linear.design import JointDesign
from hsgp_stan.inference.linear.prior import JointPrior, times_covariance, times_root
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.support.algebra.products import Matrix, backward, dense, forward, inner
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term

_ACCURACY = 1e-7
"""The error that refinement may leave in the slope of the log posterior, for weights of unit sd."""
_WORST_ROUNDING = 1e-5
"""The relative error of one solve beyond which the marginal likelihood is too rough to optimise."""


class InRows(Conditional):
    """The posterior by a Cholesky factor of B = I + GΣGᵀ = LLᵀ, where H = GᵀG.

    Woodbury's identity gives C = Σ - ΣGᵀB⁻¹GΣ. `root` has each term's columns of G, of shape
    (rows, the term's weights). The term that is `held`, if any, stays at its prior mean.
    """

    def __init__(
        self,
        prior: JointPrior,
        quadratic: Quadratic,
        root: Mapping[Term, Matrix],
        held: Term | None = None,
    ) -> None:
        super().__init__(prior, quadratic)
        self._n_rows = next(iter(root.values())).shape[0]
        self._root = {term: columns for term, columns in root.items() if term is not held}
        covariance = np.zeros((self._n_rows,) * 2)
        for term in self._root:
            covariance += self._signal_of(term)
        covariance.flat[:: self._n_rows + 1] += 1
        condition = float(np.trace(covariance))
        rounding = condition * float(np.finfo(float).eps)
        if not rounding < _WORST_ROUNDING:
            raise np.linalg.LinAlgError("The rows are too precise to be solved in.")
        self._solves = int(np.ceil(np.log(_ACCURACY / condition) / np.log(rounding)))
        self._factor = cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
        self.log_determinant = 2 * float(np.log(np.diag(self._factor)).sum())

    def solve(self, right: Array) -> Array:
        # Woodbury's difference loses as many digits as B's condition, and each round regains them.
        solution, residual = np.zeros_like(right), right
        for rounds_left in reversed(range(self._solves)):
            explained = self._gain(self._seen(self._spread(residual)))
            step = self._spread(residual - explained)
            solution += step
            if rounds_left:
                residual = explained - self.quadratic.information @ step
        return solution

    def draw_deviations(self, count: int, rng: np.random.Generator) -> Array:
        """Uses Matheron's rule: d - ΣGᵀB⁻¹(Gd + e), for d ~ N(0, Σ) and standard normal e."""
        drawn = by_blocks(self.prior.roots, rng.standard_normal((self.layout.size, count)))
        seen = self._seen(drawn) + rng.standard_normal((self._n_rows, count))
        return drawn - self._spread(self._gain(seen))

    def row_covariance(self, design: JointDesign) -> Array:
        each = [self._row_factors(design, p) for p in range(design.n_predictors)]
        covariance = np.empty((len(each), len(each), design.n_rows))
        for p, q in combinations_with_replacement(range(len(each)), 2):
            own = (p == q) * each[p][1] - np.einsum("mi,mi->i", each[p][0], each[q][0])
            covariance[p, q] = covariance[q, p] = np.maximum(own, 0) if p == q else own
        return covariance

    def degrees_of_freedom(self, term: Term) -> float:
        return float(np.einsum("ij,ij->", self._inverse, self._signal_of(term)))

    def truncated_moments(self, term: Term, design: JointDesign) -> tuple[Array, Array]:
        # With the other terms integrated out, this one is solved in its weights.
        p, own, columns = design.by_label[term.label]
        others = InRows(self.prior, self.quadratic, self._root, held=term)
        root = self.prior.parts[term].root
        seen = forward(others._factor, dense(times_root(self._root[term], root)))
        factor = cholesky(np.eye(term.size) + inner(seen, seen), lower=True, check_finite=False)
        explained, variance = others._row_factors(design, p)
        factors = forward(factor, dense(times_root(columns, root)).T - inner(seen, explained))
        whitened = forward(factor, by_blocks([root.mT], others.pull[own]))[:, None]
        mean = design.times(others.mean)[p] + np.cumsum(factors * whitened, axis=0)
        return mean, variance - np.sum(explained**2, axis=0) + np.cumsum(factors**2, axis=0)

    def _by_spread(self, term: Term, move: Array, dual: Array) -> Linearised:
        """Uses H - HCH = GᵀB⁻¹G, on the blocks of the term's covariance."""
        part, columns = self.prior.parts[term], self._root[term]
        k = term.size if part.covariance is not None else part.root.shape[1]
        if k == term.size:
            informed = dense(inner(columns, inner(self._inverse, columns)))[None]
        else:
            solved = inner(columns, self._inverse).reshape(-1, k, self._n_rows)
            informed = solved @ dense(columns).T.reshape(solved.shape).mT
        pull = self.pull[self.layout.places[term.label]].reshape(-1, k, 1)
        slope = (pull / 2 + dual.reshape(pull.shape)) * pull.mT - informed / 2
        return lambda prior: np.einsum("bjk,bjk->bj", slope, prior.covariance_blocks).ravel()

    def _signal_of(self, term: Term) -> Array:
        """Returns one term's part of GΣGᵀ."""
        part, columns = self.prior.parts[term], self._root[term]
        if part.covariance is not None:
            return columns @ times_covariance(columns, part).T
        scaled = times_root(columns, part.root).T
        return dense(inner(scaled, scaled))

    @cached_property
    def _inverse(self) -> Array:
        lower = lapack.dpotri(self._factor, lower=True)[0]
        return lower + np.tril(lower, -1).T

    def _row_factors(self, design: JointDesign, p: int) -> tuple[Array, Array]:
        """Returns L⁻¹GΣΦᵀ and the prior variances, for one predictor's rows of a design."""
        shared, variance = np.zeros((self._n_rows, design.n_rows)), np.zeros(design.n_rows)
        for term, columns in self._root.items():
            if (part := design.by_label.get(term.label)) and part.predictor == p:
                spread = times_covariance(part.matrix, self.prior.parts[term])
                shared += dense(inner(columns.T, spread.T))
                variance += (part.matrix * spread).sum(axis=1)
        return forward(self._factor, shared), variance

    def _spread(self, right: Array) -> Array:
        """Returns Σ right."""
        product = np.zeros_like(right)
        for term in self._root:
            own = self.layout.places[term.label]
            product[own] = times_covariance(right[own].T, self.prior.parts[term]).T
        return product

    def _seen(self, weights: Array) -> Array:
        """Returns G weights."""
        product = np.zeros((self._n_rows, *weights.shape[1:]))
        for term, columns in self._root.items():
            product += columns @ weights[self.layout.places[term.label]]
        return product

    def _gain(self, seen: Array) -> Array:
        """Returns GᵀB⁻¹ seen."""
        solved = backward(self._factor, forward(self._factor, seen))
        product = np.zeros((self.layout.size, *seen.shape[1:]))
        for term, columns in self._root.items():
            product[self.layout.places[term.label]] = columns.T @ solved
        return product
