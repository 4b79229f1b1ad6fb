"""Laplace's approximation to the marginal likelihood, for every model that is not normal."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hsgp_stan.inference import costs
from hsgp_stan.inference.likelihood.marginal import Bends, Evaluation, MarginalLikelihood
from hsgp_stan.inference.likelihood.passes import Passes
from hsgp_stan.inference.likelihood.row_design import RowDesign
from hsgp_stan.inference.likelihood.row_likelihood import Expansion, RowLikelihood
from hsgp_stan.inference.likelihood.step import SHARES
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.effort import largest_factor
from hsgp_stan.inference.linear.factor import factor
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values

_MOST_STEPS = 100
"""Newton's method takes under ten, or one for each log unit that a run of zeros falls."""
_USUAL_STEPS = 4
"""Those from the mode at other plausible hyperparameters."""
_CONVERGED = 1e-8
"""The Newton decrement at which the search stops: twice the log density still to gain."""
_WIDE_STEP = 16
"""How many times longer a difference's step is for third derivatives than for second ones."""


class _Point(NamedTuple):
    """Weights β on the way to their mode, by three quantities that are linear in them."""

    eta: Array
    deviation: Array
    """β - m."""
    pull: Array
    """Σ⁻¹(β - m)."""

    def towards(self, other: "_Point", share: float) -> "_Point":
        return _Point(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


class _Mode(NamedTuple):
    """The likelihood's expansion about the weights' mode at some hyperparameters."""

    values: Values
    expansion: Expansion
    quadratic: Quadratic


class LaplaceMarginal(MarginalLikelihood):
    """log p(y | θ) ≈ log p(y | μ) - ½ (μ - m)ᵀΣ⁻¹(μ - m) - ½ log |I + ΣH|, at the mode μ.

    Newton's method finds the mode, starting from the last one that it found.
    """

    def __init__(self, spec: Spec, passes: Passes, rows: RowLikelihood) -> None:
        super().__init__(spec, passes)
        self._rows = rows
        self._last: _Mode | None = None

    def carried_to(self, spec: Spec) -> "LaplaceMarginal":
        carried = LaplaceMarginal(spec, self.passes, self._rows)
        if last := self._last:
            quadratic = carried._quadratic(last.expansion, last.values)
            # A copy of the values, since in the new bases this is not yet their mode.
            carried._last = _Mode(dict(last.values), last.expansion, quadratic)
        return carried

    def quadratic(self, values: Values) -> Quadratic:
        if self._last is None or values is not self._last.values:
            return self.conditional(values).quadratic
        return self._last.quadratic

    def conditional(self, values: Values) -> Conditional:
        return self._find_mode(values)[2]

    def quadratic_in(self, spec: Spec, values: Values) -> Quadratic:
        try:
            self.quadratic(values)
        except np.linalg.LinAlgError:
            # A rich mean can chase a modelled sigma to zero. The last mode serves as well.
            if self._last is None:
                raise
            self._last = self._last._replace(values=values)
        assert self._last is not None
        _, expansion, own = self._last
        if spec is self.spec and expansion.is_concave:
            return own
        other = self if spec is self.spec else LaplaceMarginal(spec, self.passes, self._rows)
        return other._quadratic(expansion if expansion.is_concave else expansion.concave(), values)

    @property
    def seconds(self) -> float:
        layout, rows = self.layout, len(self._rows.frame)
        summing = costs.gram(rows, largest_factor(layout)) + 4 * costs.LIKELIHOOD * self.spec.n_rows
        return _USUAL_STEPS * (super().seconds + summing)

    def integral(self, values: Values) -> tuple[float, Conditional]:
        log_posterior, _, conditional = self._find_mode(values)
        return log_posterior - conditional.log_determinant / 2, conditional

    def evaluate(self, values: Values) -> Evaluation:
        log_posterior, expansion, conditional = self._find_mode(values)
        covariance, eta = self._design.covariance(conditional), expansion.eta
        constants = self.spec.linked_constants(values)

        # Moving the mode changes the curvature, and through it the determinant.
        steps = _WIDE_STEP * self._rows.steps(eta, constants)
        by_eta = np.empty_like(steps)
        for p, move in enumerate(np.eye(len(steps))[..., None] * steps):
            up, down = (self._rows.expand(eta + side * move, constants) for side in (1, -1))
            change = (up.curvature - down.curvature) / (2 * steps[p])
            by_eta[p] = -0.5 * np.einsum("pqi,pqi->i", covariance, change)
        tilt = self._design.transposed_times(by_eta)

        by_constants, step, drift = {}, 1e-3, self._design.times(conditional.solve(tilt))
        for key, linked in constants.items():
            up, down = (
                self._rows.expand(eta, {**constants, key: linked + side * step}) for side in (1, -1)
            )
            by_constants[key] = (
                (up.value - down.value)
                - 0.5 * np.sum(covariance * (up.curvature - down.curvature))
                + np.sum(drift * (up.slope - down.slope))
            ) / (2 * step)
        log_marginal = log_posterior - conditional.log_determinant / 2
        return Evaluation(log_marginal, conditional, by_constants, tilt)

    def bends(self, values: Values, conditional: Conditional) -> Bends:
        constants, count = self.spec.linked_constants(values), len(self.spec.predictors)
        if not constants:
            return super().bends(values, conditional)
        eta, exact = self._design.predictors(conditional.mean), np.zeros(())
        whole = self._rows.averaged(eta, exact, constants, dict.fromkeys(constants, exact))
        cross = self._design.transposed_times(whole.curvature[:count, count:])
        return Bends([*constants], whole.curvature[count:, count:].sum(axis=-1), cross)

    @cached_property
    def _design(self) -> RowDesign:
        return RowDesign(self.layout, self._rows.frame)

    def _quadratic(self, expansion: Expansion, values: Values) -> Quadratic:
        spec = self.spec
        has_sigma = spec.likelihood.family.scales_with_sigma and "sigma" not in spec.predictors
        return self._design.quadratic(expansion, float(values["sigma"]) if has_sigma else None)

    def _find_mode(self, values: Values) -> tuple[float, Expansion, Conditional]:
        """Returns the weights' log posterior at its mode, and the expansion and normal there."""
        prior, constants = JointPrior(self.layout, values), self.spec.linked_constants(values)

        def height(point: _Point) -> float:
            likelihood = self._rows.log_likelihood(point.eta, constants).sum()
            return float(likelihood - point.pull @ point.deviation / 2)

        point = _Point(self._design.predictors(prior.mean), *np.zeros((2, self.layout.size)))
        here = height(point)
        point = next((one for one in self._starts(prior, values) if height(one) > here), point)
        for _ in range(_MOST_STEPS):
            expansion = self._rows.expand(point.eta, constants)
            try:
                conditional = factor(prior, self._quadratic(expansion, values))
            except np.linalg.LinAlgError:
                expansion = expansion.concave()
                conditional = factor(prior, self._quadratic(expansion, values))
            here, target = expansion.value - point.pull @ point.deviation / 2, self._at(conditional)
            gain = np.sum(expansion.slope * (target.eta - point.eta))
            if gain - point.pull @ (target.deviation - point.deviation) < _CONVERGED:
                break
            trials = (point.towards(target, share) for share in SHARES)
            if (better := next((one for one in trials if height(one) > here), None)) is None:
                break
            point = better
        else:
            raise np.linalg.LinAlgError("Newton's method found no mode of the weights.")
        self._last = _Mode(values, expansion, conditional.quadratic)
        return here, expansion, conditional

    def _at(self, conditional: Conditional) -> _Point:
        mean = conditional.mean
        return _Point(
            self._design.predictors(mean), mean - conditional.prior.mean, conditional.pull
        )

    def _starts(self, prior: JointPrior, values: Values) -> Iterator[_Point]:
        """Yields a step from the last mode, and then one from the responses themselves."""
        # The last curvature may be negative somewhere, by more than this prior offsets.
        with suppress(np.linalg.LinAlgError):
            if self._last:
                yield self._at(factor(prior, self._last.quadratic.at(values)))
        with suppress(np.linalg.LinAlgError):
            eta = np.vstack([self._rows.rough_link(), self._design.predictors(prior.mean)[1:]])
            expansion = self._rows.expand(eta, self.spec.linked_constants(values))
            yield self._at(factor(prior, self._quadratic(expansion.concave(), values)))
