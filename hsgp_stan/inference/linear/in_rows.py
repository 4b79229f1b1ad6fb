"""The solver in the rows, for fewer rows than weights and for a large exact GP."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import blas, cholesky, lapack

from hsgp_stan.inference.linear.blocks import by_blocks
from hsgp_stan.inference.linear.conditional import Conditional, Linearised
from hsgp_stan.inference.linear.design import ByRows, JointDesign
from hsgp_stan.inference.linear.prior import JointPrior, times_covariance, times_root
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.support.algebra.products import Matrix, backward, dense, forward, inner, mirrored
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term

_ACCURACY = 1e-7
"""The error that refinement may leave in the slope of the log posterior, for weights of unit sd."""
_WORST_ROUNDING = 1e-5
"""The relative error of one solve beyond which the marginal likelihood is too rough to optimise."""
_LEAST_LEVERAGE = 1e-8
"""The leverage of a row below which 1 - B⁻¹ᵢᵢ has lost half of its digits."""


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
        covariance = self._signal(self._root)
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
        information = self.quadratic.information
        if (
            isinstance(information, ByRows)
            and design is information.design
            and design.n_predictors == 1
        ):
            # A row's variance is its leverage over its curvature, which is a third of the work.
            leverage = 1 - np.einsum("mi,mi->i", self._inverse_factor, self._inverse_factor)
            if leverage.min() > _LEAST_LEVERAGE:
                return leverage / information.curvature
        each = [self._row_factors(design, p) for p in range(design.n_predictors)]
        covariance = np.empty((len(each), len(each), design.n_rows))
        for p, q in combinations_with_replacement(range(len(each)), 2):
            own = (p == q) * each[p][1] - np.einsum("mi,mi->i", each[p][0], each[q][0])
            covariance[p, q] = covariance[q, p] = np.maximum(own, 0) if p == q else own
        return covariance

    def degrees_of_freedom(self, term: Term) -> float:
        signal = mirrored(np.triu(self._signal([term])))
        return float(np.einsum("ij,ij->", self._inverse, signal))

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

    def _signal(self, terms: Iterable[Term]) -> Array:
        """Returns the part of GΣGᵀ that these terms make, of which the upper triangle is right."""
        signal = np.zeros((self._n_rows,) * 2)
        for term in terms:
            part, columns = self.prior.parts[term], self._root[term]
            if part.covariance is not None:
                signal += columns @ times_covariance(columns, part).T
            elif isinstance(scaled := times_root(columns, part.root), np.ndarray):
                signal = blas.dsyrk(1.0, scaled, 1.0, signal.T, lower=True, overwrite_c=True).T
            else:
                signal += dense(scaled @ scaled.T)
        return signal

    @cached_property
    def _inverse_factor(self) -> Array:
        return lapack.dtrtri(self._factor, lower=True)[0]

    @cached_property
    def _inverse(self) -> Array:
        return mirrored(lapack.dlauum(self._inverse_factor, lower=True)[0])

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
