"""The posterior of the weights beside a large exact GP, by one Cholesky factor of its size.

Each row touches one site, so the data's information about the process is a diagonal D. With
B = I + √D K √D it is integrated out as in Rasmussen and Williams, *Gaussian Processes for Machine
Learning*, section 3.4, and what remains is a small problem in the other weights.
"""

from dataclasses import replace
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np
from scipy.linalg import blas, cho_solve, cholesky, lapack, solve_triangular

from hsgp_stan.gp.bases.exact.term import ExactGp
from hsgp_stan.inference.linear.conditional import Conditional, JointPrior
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms import Term

_LARGE = 100
"""The number of sites from which this route is clearly faster than that of any other weights."""


def large_exact(layout: WeightLayout, least: int = _LARGE) -> ExactGp | None:
    """Returns the model's largest exact GP, if it has `least` sites and there are no wide terms."""
    exact = (term for term in layout.spec.processes if term.is_exact and term.size >= least)
    largest = None if layout.wide else max(exact, key=lambda term: term.size, default=None)
    return cast(ExactGp | None, largest)


class SiteConditional:
    """The normal posterior of all weights, of which those of `term` are an exact GP's values."""

    def __init__(
        self, layout: WeightLayout, term: ExactGp, values: Values, quadratic: Quadratic
    ) -> None:
        self.term, self._values, self._size = term, values, layout.size
        others = tuple(other for other in layout.terms if other is not term)
        self._own, self._others = layout.places[term.label], layout.positions(others)
        core, shift = quadratic.information.core, quadratic.shift
        precision = np.diag(core)[self._own]
        self._root = np.sqrt(np.maximum(precision, 1e-8 * max(precision.max(), 1e-100)))
        scaled = term.covariance(values)
        scaled *= self._root
        scaled *= self._root[:, None]
        scaled[np.diag_indices(term.size)] += 1
        self._factor = cholesky(scaled, lower=True, overwrite_a=True, check_finite=False)
        self._log_det_factor = float(np.log(np.diag(self._factor)).sum())

        # The working response, then the other weights' columns, as the sites see them.
        self._seen = np.column_stack([shift[self._own], core[self._own, self._others]])
        self._seen /= self._root[:, None]
        left = solve_triangular(self._factor, self._seen, lower=True, check_finite=False)
        explained = self._seen.T @ self._seen - left.T @ left
        rest = WeightLayout(replace(layout.spec, terms=others))
        information = rest.information(core[np.ix_(self._others, self._others)] - explained[1:, 1:])
        reduced = Quadratic(information, shift[self._others] - explained[0, 1:], None)
        self.rest = Conditional(JointPrior(rest, values), reduced)
        """The posterior of the other weights, with the exact GP integrated out."""
        self.log_integral = explained[0, 0] / 2 - self._log_det_factor + self.rest.log_integral

    @cached_property
    def mean(self) -> Array:
        """The posterior mean of the weights."""
        return self._given(self.rest.mean[:, None], 0.0, 0.0)[:, 0]

    def draw_weights(self, count: int, rng: np.random.Generator) -> Array:
        """Returns posterior draws of the weights, one in each column, by Matheron's rule."""
        root = self.term.prior(self._values).root[0]
        standard, noise = rng.standard_normal((2, self.term.size, count))
        from_prior = blas.dtrmm(1.0, root, standard, lower=True)
        return self._given(self.rest.draw_weights(count, rng), from_prior, noise)

    def degrees_of_freedom(self, term: Term) -> float:
        """Returns the effective number of a term's weights."""
        if term is not self.term:
            return self.rest.degrees_of_freedom(term)
        inverse = lapack.dtrtri(self._factor, lower=True)[0]
        return term.size - float(np.einsum("ij,ij->", inverse, inverse))

    def cost_of(self, term: Term) -> float:
        """Returns about how much a term's weights take from the log marginal likelihood."""
        if term is not self.term:
            return self.rest.cost_of(term)
        fitted = self._root * self.mean[self._own]
        residuals = self._seen[:, 0] - self._seen[:, 1:] @ self.rest.mean - fitted
        return float(fitted @ residuals / 2 + self._log_det_factor)

    def _given(self, others: Array, from_prior: Array | float, noise: Array | float) -> Array:
        """Returns all weights, with the process moved from a prior draw to meet the data."""
        root = self._root[:, None]
        gap = self._seen[:, :1] - self._seen[:, 1:] @ others - root * from_prior - noise
        move = (gap - cho_solve((self._factor, True), gap, check_finite=False)) / root
        whole = np.empty((self._size, others.shape[1]))
        whole[self._own], whole[self._others] = from_prior + move, others
        return whole


Solved: TypeAlias = Conditional | SiteConditional


def solve(layout: WeightLayout, values: Values, quadratic: Quadratic) -> Solved:
    """Returns the normal posterior of the weights, by the faster of the two routes."""
    if term := large_exact(layout):
        return SiteConditional(layout, term, values, quadratic)
    return Conditional(JointPrior(layout, values), quadratic)
