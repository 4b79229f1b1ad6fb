"""The marginal likelihood of the hyperparameters, with its analytic gradient."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hsgp_stan.inference.likelihood.passes import Passes
from hsgp_stan.inference.likelihood.statistics import Statistics, StatisticsSource
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.effort import seconds_to_solve
from hsgp_stan.inference.linear.factor import factor
from hsgp_stan.inference.linear.information import assembled
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values


class Evaluation(NamedTuple):
    """The log marginal likelihood, up to a constant, and what its gradient is made of."""

    log_marginal: float
    conditional: Conditional
    by_constants: dict[str, float]
    """The derivatives by those of `MarginalLikelihood.constants` that it depends on."""
    tilt: Array | None = None
    """The derivative by the weights' mode, if the curvature moves with that."""


class Bends(NamedTuple):
    """Minus the log likelihood's second derivatives in some of the family's constants."""

    keys: list[str]
    among: Array
    """Of shape (constants, constants)."""
    cross: Array
    """Of shape (constants, weights)."""


class MarginalLikelihood(ABC):
    """p(y | θ) = ∫ p(y | β, θ) p(β | θ) dβ for one model, with its weights β integrated out."""

    has_data = True

    def __init__(self, spec: Spec, passes: Passes) -> None:
        self.spec, self.layout = spec, WeightLayout(spec)
        self.passes, self.table = passes, passes.table

    @abstractmethod
    def evaluate(self, values: Values) -> Evaluation:
        """Returns the log marginal likelihood and its derivatives at these hyperparameters."""

    @abstractmethod
    def quadratic(self, values: Values) -> Quadratic:
        """Returns the log likelihood, expanded about the weights' mode at these hyperparameters."""

    @abstractmethod
    def carried_to(self, spec: Spec) -> "MarginalLikelihood":
        """Returns the same model's marginal likelihood in other bases, reusing work done here."""

    @property
    def seconds(self) -> float:
        """An estimate of the time that `given` takes."""
        return seconds_to_solve(self.layout)

    @abstractmethod
    def integral(self, values: Values) -> tuple[float, Conditional]:
        """Returns the log marginal likelihood without derivatives, and the weights' posterior."""

    def given(
        self, values: Values, rng: np.random.Generator
    ) -> tuple[float, Callable[[int], Array]]:
        """Returns the log marginal likelihood, and what makes draws of shape (weights, count)."""
        log_marginal, conditional = self.integral(values)
        return log_marginal, partial(conditional.draw_weights, rng=rng)

    def conditional(self, values: Values) -> Conditional:
        """Returns the normal posterior of the weights at these hyperparameters."""
        return factor(JointPrior(self.layout, values), self.quadratic(values))

    def constants(self, values: Values) -> dict[str, Array]:
        """Returns the parameters of the likelihood, on the scales of `Evaluation.by_constants`."""
        return self.spec.linked_constants(values)

    def bends(self, values: Values, conditional: Conditional) -> Bends:
        """Returns the curvature at the weights' mean in those constants for which it is at hand."""
        return Bends([], np.empty((0, 0)), np.empty((0, self.layout.size)))

    def misfit(self, values: Values, conditional: Conditional) -> float:
        """Returns the rows' sum of squared residuals in units of their noise, or a guess of it."""
        return self.spec.n_rows

    def quadratic_in(self, spec: Spec, values: Values) -> Quadratic:
        """Returns the expansion of `quadratic` about the same predictors, written in other bases.

        No row's curvature is negative in it, so that it gives a normal posterior under any prior.
        """
        return (self if spec is self.spec else self.carried_to(spec)).quadratic(values)

    def moved_to(self, values: Values) -> "MarginalLikelihood | None":
        """Returns one that holds better at these hyperparameters, or None if this one holds."""
        return None

    def exact_at(self, values: Values) -> "MarginalLikelihood":
        """Returns the marginal likelihood summed exactly, where this one rests on meshes."""
        return self

    @property
    def interpolated(self) -> "MarginalLikelihood":
        """The marginal likelihood on meshes, whose errors are shared by all bases and so cancel."""
        return self


class QuadraticMarginal(MarginalLikelihood):
    """The marginal likelihood where the log likelihood is exactly `level` plus `quadratic`."""

    def level(self, values: Values) -> float:
        """Returns the log likelihood where all weights are zero, up to a constant."""
        return 0.0

    def by_constants(self, values: Values, conditional: Conditional) -> dict[str, float]:
        """Returns the derivatives of the log marginal likelihood by the family's constants."""
        return {}

    def integral(self, values: Values) -> tuple[float, Conditional]:
        conditional = self.conditional(values)
        return self.level(values) + conditional.log_integral, conditional

    def evaluate(self, values: Values) -> Evaluation:
        log_marginal, conditional = self.integral(values)
        return Evaluation(log_marginal, conditional, self.by_constants(values, conditional))


class NormalMarginal(QuadraticMarginal):
    """The exact marginal likelihood of a normal model.

    It is computed from sufficient statistics (Solin and Särkkä, section 3.2).
    """

    def __init__(
        self,
        spec: Spec,
        passes: Passes,
        source: StatisticsSource | None = None,
        is_exact: bool = False,
    ) -> None:
        super().__init__(spec, passes)
        self._source = source or StatisticsSource(passes)
        self._is_exact = is_exact or not self._source.is_costly(self.layout)

    @cached_property
    def statistics(self) -> Statistics:
        return (self._source.exact if self._is_exact else self._source.interpolated)(self.layout)

    def exact_at(self, values: Values) -> "NormalMarginal":
        return (
            self if self._is_exact else NormalMarginal(self.spec, self.passes, self._source, True)
        )

    @property
    def interpolated(self) -> "NormalMarginal":
        return self.carried_to(self.spec) if self._source.is_costly(self.layout) else self

    def statistics_at(self, values: Values) -> Statistics:
        """Returns the statistics at these hyperparameters, on which they here do not depend."""
        return self.statistics

    def quadratic(self, values: Values) -> Quadratic:
        statistics = self.statistics_at(values)
        return Quadratic(statistics.gram, statistics.projection, 1.0).at(values)

    def level(self, values: Values) -> float:
        statistics, sigma = self.statistics_at(values), float(values["sigma"])
        return -statistics.count * np.log(sigma) - statistics.sum_of_squares / sigma**2 / 2

    def carried_to(self, spec: Spec) -> "NormalMarginal":
        return NormalMarginal(spec, self.passes, self._source)

    def misfit(self, values: Values, conditional: Conditional) -> float:
        squares = self.statistics_at(values).sum_of_squares / float(values["sigma"]) ** 2
        return squares - conditional.mean @ (conditional.quadratic.shift + conditional.pull)

    def by_constants(self, values: Values, conditional: Conditional) -> dict[str, float]:
        """Returns the derivative by log sigma: |y - Φμ|² / σ² + tr CH - n."""
        used = sum(map(conditional.degrees_of_freedom, self.spec.terms))
        return {"sigma": self.misfit(values, conditional) + used - self.statistics_at(values).count}


class PriorMarginal(QuadraticMarginal):
    """The marginal likelihood of no data, so that tools for a posterior work on the prior too."""

    has_data = False

    def quadratic(self, values: Values) -> Quadratic:
        return Quadratic(assembled(self.layout), np.zeros(self.layout.size))

    def carried_to(self, spec: Spec) -> "PriorMarginal":
        return PriorMarginal(spec, self.passes)
