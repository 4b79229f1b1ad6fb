"""Laplace's approximation to the marginal likelihood, for every model that is not normal."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.inference.likelihood.marginal import Evaluation, MarginalLikelihood, root_derivatives
from hsgp_stan.inference.likelihood.row_likelihood import Expansion, RowLikelihood
from hsgp_stan.inference.linear.blocks import by_blocks
from hsgp_stan.inference.linear.conditional import Conditional, JointPrior
from hsgp_stan.inference.linear.design import JointDesign, RowDesign
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values

_MOST_STEPS = 100
_CONVERGED = 1e-8
"""The Newton decrement at which the search stops: twice the log density still to gain."""
_WIDE_STEP = 16
"""How many times longer the finite-difference step is for third derivatives.

They are differences of second ones, and so need a longer step.
"""


class _Found(NamedTuple):
    """The weights' mode at some hyperparameters, as the likelihood's expansion about it."""

    values: Values
    expansion: Expansion
    quadratic: Quadratic


class LaplaceMarginal(MarginalLikelihood):
    """The marginal likelihood by Laplace's approximation about the weights' mode.

    Newton's method finds the weights' mode, starting from the last one that it found.
    """

    def __init__(self, spec: Spec, table: Table, rows: RowLikelihood) -> None:
        super().__init__(spec, table)
        self._rows = rows
        self.warm_start: _Found | None = None

    def carried_to(self, spec: Spec) -> "LaplaceMarginal":
        carried = LaplaceMarginal(spec, self.table, self._rows)
        if last := self.warm_start:
            quadratic = carried._quadratic(last.expansion, last.values)
            # A copy of the values, since in the new bases this is not yet their mode.
            carried.warm_start = _Found(dict(last.values), last.expansion, quadratic)
        return carried

    def quadratic(self, values: Values) -> Quadratic:
        if self.warm_start is None or values is not self.warm_start.values:
            return self._find_mode(values)[1].quadratic
        return self.warm_start.quadratic

    def quadratic_in(self, spec: Spec, values: Values) -> Quadratic:
        try:
            self.quadratic(values)
        except np.linalg.LinAlgError:
            # A rich mean can chase a modelled sigma to zero. The last mode serves as well.
            if self.warm_start is None:
                raise
            self.warm_start = self.warm_start._replace(values=values)
        assert self.warm_start is not None
        _, expansion, own = self.warm_start
        if spec is self.spec and expansion.is_concave:
            return own
        other = self if spec is self.spec else LaplaceMarginal(spec, self.table, self._rows)
        return other._quadratic(expansion if expansion.is_concave else expansion.concave(), values)

    def log_weights(self, conditional: Conditional, values: Values, noise: Array) -> Array:
        constants, prior = self.spec.linked_constants(values), conditional.prior
        standard = conditional.standard_at(noise)
        eta = self._baseline + np.moveaxis(self._design.times(prior.weights(standard)), -1, 0)
        likelihood = np.array([self._rows.log_likelihood(one, constants).sum() for one in eta])
        return likelihood + 0.5 * np.sum(noise**2 - standard**2, axis=0)

    def skew_of_rows(self, conditional: Conditional, values: Values) -> float:
        constants = self.spec.linked_constants(values)
        mode = self._eta(conditional.prior, conditional.standard_mean)
        sd = np.sqrt(np.einsum("ppi->pi", self._row_covariance(conditional)))
        pull = self._rows.skew(mode, sd, constants)
        step = conditional.response_to(self._design.transposed_times(pull))
        shift = self._design.times(by_blocks(conditional.prior.roots, step))
        skew = np.abs(shift) / np.maximum(sd, 1e-300)
        return float(np.nan_to_num(skew, nan=np.inf).max())

    def evaluate(self, values: Values) -> Evaluation:
        expansion, conditional = self._find_mode(values)
        design, z = self._design, conditional.standard_mean
        covariance = self._row_covariance(conditional)
        constants = self.spec.linked_constants(values)

        # Moving the mode changes the curvature, and through it the determinant.
        steps = _WIDE_STEP * self._rows.steps(expansion.eta, constants)
        by_eta = np.empty_like(steps)
        for p, move in enumerate(np.eye(len(steps))[..., None] * steps):
            up, down = (self._rows.expand(expansion.eta + s * move, constants) for s in (1, -1))
            change = (up.curvature - down.curvature) / (2 * steps[p])
            by_eta[p] = -0.5 * np.einsum("pqi,pqi->i", covariance, change)
        by_mode = design.transposed_times(by_eta)
        drift = conditional.response_to(by_mode)
        drift_of_weights = by_blocks(conditional.prior.roots, drift)
        by_mean = (
            design.transposed_times(expansion.slope)
            + by_mode
            - conditional.quadratic.information @ drift_of_weights
        )

        by_auxiliary, step = {}, 1e-3
        for key, linked in constants.items():
            up, down = (
                self._rows.expand(expansion.eta, {**constants, key: linked + s * step})
                for s in (1, -1)
            )
            by_auxiliary[key] = (
                (up.value - down.value)
                - 0.5 * np.sum(covariance * (up.curvature - down.curvature))
                + np.sum(design.times(drift_of_weights) * (up.slope - down.slope))
            ) / (2 * step)
        log_marginal = (
            self._log_posterior(conditional.prior, z, values) - conditional.log_det_factor
        )
        by_root = root_derivatives(conditional, drift)
        return Evaluation(log_marginal, conditional, by_root, by_mean, by_auxiliary)

    @cached_property
    def _design(self) -> RowDesign:
        return RowDesign(self.layout, self._rows.frame)

    @cached_property
    def _baseline(self) -> Array:
        return np.array([self.spec.baseline(p, self._rows.frame) for p in self.spec.predictors])

    def _eta(self, prior: JointPrior, z: Array) -> Array:
        return self._baseline + self._design.times(prior.weights(z))

    def _log_posterior(self, prior: JointPrior, z: Array, values: Values) -> float:
        eta, constants = self._eta(prior, z), self.spec.linked_constants(values)
        return float(self._rows.log_likelihood(eta, constants).sum() - 0.5 * z @ z)

    def _quadratic(self, expansion: Expansion, values: Values) -> Quadratic:
        working = np.einsum("pqi,qi->pi", expansion.curvature, expansion.eta - self._baseline)
        shift = self._design.transposed_times(working + expansion.slope)
        has_sigma = any(parameter.name == "sigma" for parameter in self.spec.auxiliary)
        sigma = float(values["sigma"]) if has_sigma else None
        return Quadratic(self._design.information(expansion.curvature), shift, sigma)

    def _find_mode(self, values: Values) -> tuple[Expansion, Conditional]:
        prior = JointPrior(self.layout, values)
        z = self._start(prior, values)
        for _ in range(_MOST_STEPS):
            expansion = self._rows.expand(self._eta(prior, z), self.spec.linked_constants(values))
            try:
                conditional = Conditional(prior, self._quadratic(expansion, values))
            except np.linalg.LinAlgError:
                expansion = expansion.concave()
                conditional = Conditional(prior, self._quadratic(expansion, values))
            step = conditional.standard_mean - z
            pull = np.sum(expansion.slope * self._design.times(by_blocks(prior.roots, step)))
            if pull - z @ step < _CONVERGED:
                break
            here = expansion.value - 0.5 * z @ z
            trials = (z + step * 0.5**halvings for halvings in range(30))
            better = next((t for t in trials if self._log_posterior(prior, t, values) > here), None)
            if better is None:
                break
            z = better
        else:
            raise np.linalg.LinAlgError("Newton's method found no mode of the weights.")
        self.warm_start = _Found(values, expansion, conditional.quadratic)
        return expansion, conditional

    def _start(self, prior: JointPrior, values: Values) -> Array:
        """Returns the better of zero and a step from the last mode, or at first from the data."""
        starts = [np.zeros(self.layout.size)]
        # The last curvature may be negative somewhere, by more than this prior offsets.
        with suppress(np.linalg.LinAlgError):
            if self.warm_start:
                quadratic = self.warm_start.quadratic.at(values)
            else:
                eta = np.vstack([self._rows.rough_link(), self._baseline[1:]])
                expansion = self._rows.expand(eta, self.spec.linked_constants(values))
                quadratic = self._quadratic(expansion.concave(), values)
            starts.append(Conditional(prior, quadratic).standard_mean)
        return max(starts, key=lambda z: self._log_posterior(prior, z, values))

    def _row_covariance(self, conditional: Conditional) -> Array:
        """Returns the posterior covariance of each row's predictors, shaped like a curvature."""
        blocks = self._design.blocks()
        return np.concatenate([_covariance(conditional, design) for _, design in blocks], axis=2)


def _covariance(conditional: Conditional, design: JointDesign) -> Array:
    core, wide = conditional.row_factors(design)
    count = len(design.layout.spec.predictors)
    n = core.shape[1] // count
    core = core.T.reshape(count, n, len(core))
    covariance = np.einsum("pim,qim->pqi", core, core)
    if wide is not None:
        parts = [wide[:, p * n : (p + 1) * n] for p in range(count)]
        covariance += np.array([[(a * b).sum(axis=0) for b in parts] for a in parts])
    return covariance
