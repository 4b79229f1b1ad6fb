"""The interface of every solver: the normal posterior of the weights at given hyperparameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from hsgp_stan.inference.linear.design import JointDesign
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term, WeightPrior
from hsgp_stan.terms.weight_prior import PrecisionPrior

Linearised: TypeAlias = Callable[[WeightPrior], Array]
"""A function of one term's prior to first order, as an addend for each of the term's weights."""


class Conditional(ABC):
    """The posterior N(μ, C) of weights with the prior N(m, Σ) and log likelihood sᵀβ - ½ βᵀHβ.

    C = (Σ⁻¹ + H)⁻¹ and μ = m + C(s - Hm). No solver inverts Σ, whose variances may underflow.
    A solver raises `LinAlgError` if C is not positive definite.
    """

    log_determinant: float
    """log |I + ΣH|."""

    def __init__(self, prior: JointPrior, quadratic: Quadratic) -> None:
        self.prior, self.quadratic, self.layout = prior, quadratic, prior.layout

    @abstractmethod
    def solve(self, right: Array) -> Array:
        """Returns C times an array of shape (weights,) or (weights, columns)."""

    @abstractmethod
    def draw_deviations(self, count: int, rng: np.random.Generator) -> Array:
        """Returns draws of N(0, C), of shape (weights, count)."""

    @abstractmethod
    def row_covariance(self, design: JointDesign) -> Array:
        """Returns the covariance of each row's predictors, of shape (P, P, rows)."""

    @abstractmethod
    def degrees_of_freedom(self, term: Term) -> float:
        """Returns a term's effective number of weights: the trace of its block of CH."""

    @abstractmethod
    def truncated_moments(self, term: Term, design: JointDesign) -> tuple[Array, Array]:
        """Returns the mean and variance of a term's predictor, had it only its first k weights.

        Both have a row for each k from 1 up, and a column for each row of the design. The term
        must be the model's last, and must not have many levels.
        """

    @abstractmethod
    def _by_spread(self, term: Term, move: Array, dual: Array) -> Linearised:
        """Does the work of `linearised` for Σ, given the term's parts of Cg and of Σ⁻¹Cg."""

    def with_prior(self, term: Term, other: PrecisionPrior, solved: Array) -> Array:
        """Turns C times some columns into the same had a term another sparse prior, to about 1%."""
        raise NotImplementedError("Only the sparse solver takes a sparse prior.")

    @property
    def omitted(self) -> float:
        """An estimate of what `log_integral` lacks. It is zero unless factors are crossed."""
        return 0.0

    @cached_property
    def mean(self) -> Array:
        """The posterior mean μ."""
        start = self.prior.mean
        return start + self.solve(self.quadratic.slope_at(start))

    @cached_property
    def pull(self) -> Array:
        """α = Σ⁻¹(μ - m), which equals the log likelihood's slope s - Hμ at the mean."""
        return self.quadratic.slope_at(self.mean)

    @property
    def log_integral(self) -> float:
        """log ∫ exp(sᵀβ - ½ βᵀHβ) N(β | m, Σ) dβ = ½ (μᵀs + mᵀα - log |I + ΣH|)."""
        at_mean = self.mean @ self.quadratic.shift + self.prior.mean @ self.pull
        return float(at_mean - self.log_determinant) / 2

    def draw_weights(self, count: int, rng: np.random.Generator) -> Array:
        """Returns posterior draws of β, of shape (weights, count)."""
        return self.mean[:, None] + self.draw_deviations(count, rng)

    def linearised(self, tilt: Array | None = None) -> dict[Term, Linearised]:
        """Returns `log_integral` + gᵀμ to first order in each prior that has hyperparameters.

        g is the `tilt`, by default zero. With u = Σ⁻¹Cg, the derivative by m is α + u, and that by
        Σ is ½ (ααᵀ - H + HCH) + uαᵀ.
        """
        move = dual = np.zeros(self.layout.size)
        if tilt is not None:
            move = self.solve(tilt)
            dual = tilt - self.quadratic.information @ move
        found: dict[Term, Linearised] = {}
        for term in (term for term in self.layout.terms if term.hyperparameters):
            own = self.layout.places[term.label]
            by_spread = self._by_spread(term, move[own], dual[own]) if term.is_random else None
            found[term] = partial(_first_order, self.pull[own] + dual[own], by_spread)
        return found


def _first_order(by_mean: Array, by_spread: Linearised | None, prior: WeightPrior) -> Array:
    return by_mean * prior.mean + (by_spread(prior) if by_spread else 0.0)
