"""The marginal likelihood of the hyperparameters, with its analytic gradient."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.inference.likelihood.statistics import Statistics, StatisticsSource
from hsgp_stan.inference.linear.conditional import Conditional, JointPrior
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.inference.linear.sites import Solved, solve
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values


@dataclass(frozen=True)
class Evaluation:
    """The log marginal likelihood, up to a constant, and its derivatives."""

    log_marginal: float
    conditional: Conditional
    by_root: list[Array]
    """The derivatives by each term's prior root."""
    by_mean: Array
    """The derivatives by the prior mean of the weights."""
    by_auxiliary: dict[str, float]
    """The derivatives by each of `Spec.linked_constants`."""


class MarginalLikelihood(ABC):
    """The likelihood of one model's hyperparameters, with its weights integrated out."""

    has_data = True
    warm_start: Any = None
    """Whatever the last evaluation left for the next to start from. A climb keeps its best."""

    def __init__(self, spec: Spec, table: Table) -> None:
        self.spec, self.table, self.layout = spec, table, WeightLayout(spec)

    @abstractmethod
    def evaluate(self, values: Values) -> Evaluation:
        """Returns the log marginal likelihood and its derivatives at these hyperparameters."""

    @abstractmethod
    def quadratic(self, values: Values) -> Quadratic:
        """Returns the log likelihood, expanded about the weights' mode at these hyperparameters."""

    @abstractmethod
    def carried_to(self, spec: Spec) -> "MarginalLikelihood":
        """Returns the same model's marginal likelihood in other bases, reusing work done here."""

    def quadratic_in(self, spec: Spec, values: Values) -> Quadratic:
        """Returns the expansion of `quadratic` about the same predictors, written in other bases.

        No row's curvature is negative in it, so that it gives a normal posterior under any prior.
        """
        return (self if spec is self.spec else self.carried_to(spec)).quadratic(values)

    def moved_to(self, values: Values) -> "MarginalLikelihood | None":
        """Returns one that holds better at these hyperparameters, or None if this one holds."""
        return None

    def exact_at(self, values: Values) -> "MarginalLikelihood":
        """Returns it without the interpolation that makes a search among bases cheap."""
        return self

    @property
    def interpolated(self) -> "MarginalLikelihood":
        """The same without `exact_at`, to compare with those that `carried_to` returns."""
        return self

    def log_weights(self, conditional: Conditional, values: Values, noise: Array) -> Array:
        """Returns the log importance weights of draws from the normal posterior of the weights.

        Each column of `noise` is a standard normal vector that makes one draw.
        """
        return np.zeros(noise.shape[1])

    def skew_of_rows(self, conditional: Conditional, values: Values) -> float:
        """Returns how far the mean of a row's predictor lies from its mode at most, in sds.

        The distance is one Newton step along `RowLikelihood.skew`, summed over all rows.
        """
        return 0.0


class QuadraticMarginal(MarginalLikelihood):
    """A marginal likelihood whose log likelihood is `level` plus `quadratic`, and no more."""

    @abstractmethod
    def level(self, values: Values) -> float:
        """Returns the log likelihood where all weights are zero, up to a constant."""

    def solved(self, values: Values) -> Solved:
        """Returns the posterior of the weights at these hyperparameters."""
        return solve(self.layout, values, self.quadratic(values))

    def log_marginal(self, values: Values) -> float:
        """Returns the value of `evaluate` alone, which takes a single Cholesky factor."""
        return self.level(values) + self.solved(values).log_integral


class NormalMarginal(QuadraticMarginal):
    """The exact marginal likelihood of a normal model.

    It is computed from sufficient statistics (Solin and Särkkä, section 3.2).
    """

    def __init__(
        self,
        spec: Spec,
        table: Table,
        source: StatisticsSource | None = None,
        is_exact: bool = False,
    ) -> None:
        super().__init__(spec, table)
        self._source = source or StatisticsSource(spec, table)
        self._is_exact = is_exact or not self._source.is_costly(self.layout)

    @cached_property
    def statistics(self) -> Statistics:
        return (self._source.exact if self._is_exact else self._source.interpolated)(self.layout)

    def exact_at(self, values: Values) -> "NormalMarginal":
        return self if self._is_exact else NormalMarginal(self.spec, self.table, self._source, True)

    @property
    def interpolated(self) -> "NormalMarginal":
        return self.carried_to(self.spec) if self._source.is_costly(self.layout) else self

    def quadratic(self, values: Values) -> Quadratic:
        return Quadratic(self.statistics.gram, self.statistics.projection, 1.0).at(values)

    def level(self, values: Values) -> float:
        statistics, sigma = self.statistics, float(values["sigma"])
        return -statistics.count * np.log(sigma) - statistics.sum_of_squares / sigma**2 / 2

    def carried_to(self, spec: Spec) -> "NormalMarginal":
        return NormalMarginal(spec, self.table, self._source)

    def evaluate(self, values: Values) -> Evaluation:
        statistics, sigma = self.statistics, float(values["sigma"])
        quadratic = self.quadratic(values)
        conditional = Conditional(JointPrior(self.layout, values), quadratic)
        beta, z = conditional.mean, conditional.standard_mean
        pull = quadratic.shift - quadratic.information @ beta
        misfit = statistics.sum_of_squares / sigma**2 - beta @ (quadratic.shift + pull)
        log_marginal = (
            -statistics.count * np.log(sigma) - 0.5 * (misfit + z @ z) - conditional.log_det_factor
        )
        uncertain = sum(np.einsum("bkk->", blocks) for blocks in conditional.covariance_blocks)
        by_sigma = misfit - statistics.count + len(z) - uncertain
        by_root = root_derivatives(conditional, np.zeros_like(z))
        return Evaluation(log_marginal, conditional, by_root, pull, {"sigma": by_sigma})


class PriorMarginal(MarginalLikelihood):
    """The marginal likelihood of no data, so that tools for a posterior work on the prior too."""

    has_data = False

    def quadratic(self, values: Values) -> Quadratic:
        zero = self.layout.information(np.zeros((self.layout.n_core,) * 2))
        return Quadratic(zero, np.zeros(self.layout.size), None)

    def carried_to(self, spec: Spec) -> "PriorMarginal":
        return PriorMarginal(spec, self.table)

    def evaluate(self, values: Values) -> Evaluation:
        conditional = Conditional(JointPrior(self.layout, values), self.quadratic(values))
        by_root = [np.zeros(root.shape) for root in conditional.prior.term_roots]
        by_auxiliary = dict.fromkeys(self.spec.linked_constants(values), 0.0)
        return Evaluation(0.0, conditional, by_root, np.zeros(self.layout.size), by_auxiliary)


def root_derivatives(conditional: Conditional, drift: Array) -> list[Array]:
    """Returns the derivatives of the log marginal likelihood by each term's prior root R.

    They are R⁻ᵀ(zzᵀ + A⁻¹ - I + tzᵀ + ztᵀ), at the blocks of R.

    t, the `drift`, accounts for a curvature that moves with the mode. It is zero in a normal model.
    """
    prior, derivatives = conditional.prior, []
    for term, root, covariance in zip(
        prior.layout.terms, prior.term_roots, conditional.covariance_blocks, strict=True
    ):
        if not (term.is_random and term.hyperparameters):
            derivatives.append(np.zeros(root.shape))
            continue
        own, shape = prior.layout.places[term.label], (*root.shape[:2], 1)
        z, t = conditional.standard_mean[own].reshape(shape), drift[own].reshape(shape)
        outer = z * (z + t).swapaxes(1, 2) + t * z.swapaxes(1, 2)
        excess = outer + covariance - np.eye(root.shape[1])
        has_independent_weights = root.shape[1] == 1
        derivatives.append(
            excess / root if has_independent_weights else np.linalg.solve(root.mT, excess)
        )
    return derivatives
