"""method="map": the hyperparameters at their mode, and exact or Laplace draws of the weights."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hsgp_stan.errors import HsgpError
from hsgp_stan.inference.hyperparameters.coordinates import Coordinates
from hsgp_stan.inference.hyperparameters.fitting import refit
from hsgp_stan.inference.hyperparameters.importance import at_fixed_hyperparameters
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.hyperparameters.plausible import PlausibleRange
from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.inference.likelihood.skew import SLIGHT_SKEW, largest_skew
from hsgp_stan.inference.linear.effort import SLOW_SOLVE, largest_factor, seconds_to_solve
from hsgp_stan.inference.linear.factor import factor
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.inference.methods.determinant import determinant_findings
from hsgp_stan.inference.methods.draws import gathered
from hsgp_stan.inference.methods.method import Method, Run, Task
from hsgp_stan.inference.options import Options
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.strategies.plan import Plan, plan_without_stan
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.limits import Budget, sampling_budget

_CHEAP = 500
"""The most weights for which the mode is found to rounding, not to a twentieth of an sd."""
_CONVERGED = 1e-3
"""The optimisation's own estimate of what is left to gain, below which it is believed."""
_NEAR, _FAR = 0.5, 1.0
"""Distances from the mode in posterior sds, from which there is a finding, and a serious one."""
_EVEN = 0.3
"""The sd of the log importance weights below which no mean can be off by much more, in sds."""
_LARGE_SKEW = 1.0
"""The distance in sds between a fitted value's mean and mode from which a finding is serious."""


@dataclass(frozen=True, kw_only=True)
class Map(Method):
    """The method that holds the hyperparameters at the mode of their marginal posterior."""

    name = "map"
    description = "hold the hyperparameters at their mode"
    caveat = (
        "Lengthscales, sds and other hyperparameters were held at their best values "
        "(method='map'), so the intervals are somewhat too narrow."
    )
    why_no_loo = (
        "Left out, since method='map' tunes the hyperparameters to all rows, which would "
        "flatter the model. Fit it with NUTS to cross-validate."
    )

    def check(self, problem: Problem, options: Options) -> None:
        if options.prior_only:
            raise HsgpError("prior_only=True samples the prior. Leave out method='map'.")

    @classmethod
    def budget(cls, spec: Spec) -> Budget:
        return Budget(sampling_budget(spec.is_normal).weights, 1_500 if spec.is_normal else 700)

    def run(self, task: Task, pilot: Pilot) -> Run:
        with task.stage("optimise", "Optimising"):
            pilot = _polished(pilot)
            posterior = _draw_at_mode(pilot, task.options)
            findings = (
                *_stopped_short(pilot),
                *_laplace_findings(pilot),
                *determinant_findings(pilot),
            )
            return Run(posterior, _plan(pilot.spec), findings=findings)

    @classmethod
    def plausible(
        cls, posterior: Posterior, marginal: MarginalLikelihood, near: Pilot | None = None
    ) -> PlausibleRange:
        coordinates = Coordinates(posterior.spec.hyperparameters)
        mode = coordinates.point({name: v.mean(axis=0) for name, v in posterior.stacked.items()})
        here = Pilot(marginal, coordinates, mode)
        covariance = (here if near is None or near.is_apart(here) else near).covariance
        return PlausibleRange(coordinates, mode, covariance, mode, mode)


def _polished(pilot: Pilot) -> Pilot:
    """Optimises again from the pilot's rough mode, unless that is precise enough already."""
    is_cheap = (
        largest_factor(pilot.layout) <= _CHEAP and seconds_to_solve(pilot.layout) < SLOW_SOLVE
    )
    precision = 1e-8 if is_cheap else 1e-3
    if pilot.shortfall < precision:
        return pilot
    return refit(pilot, pilot.marginal, precision)


def _stopped_short(pilot: Pilot) -> Iterator[Finding]:
    """Yields a finding if a Newton step from the optimisation's end would still gain much."""
    if pilot.shortfall < _CONVERGED:
        return
    gradient = pilot.log_density(pilot.centre)[1]
    distance = float(np.sqrt(gradient @ pilot.covariance @ gradient))
    if not distance < _NEAR:
        how_far = f"about {distance:.1f} posterior sds" if distance < 10 else "well"
        yield Finding(
            "optimum",
            f"The optimiser stopped {how_far} short of a mode, so the "
            "hyperparameters are not their best. Use method='nuts', which needs no mode.",
            is_serious=not distance < _FAR,
        )


def _laplace_findings(pilot: Pilot) -> Iterator[Finding]:
    """Yields a finding if the weights' posterior is skewed, and importance weights confirm it."""
    if pilot.spec.is_normal:
        return
    marginal, conditional = pilot.marginal, pilot.conditional
    # Hundreds of group effects spoil importance weights even where each is nearly normal.
    skew = largest_skew(conditional, marginal.passes, pilot.values)
    if skew <= SLIGHT_SKEW:
        return
    importance = at_fixed_hyperparameters(marginal, conditional, pilot.values)
    # Unlike their effective number, this also sees a few impossible draws, which can rule a mean.
    if np.std(importance.log_weights) < _EVEN:
        return
    is_serious = skew > _LARGE_SKEW
    yield Finding(
        "Laplace",
        f"Laplace's approximation is {'poor' if is_serious else 'rough'} here. Importance "
        f"weights leave {importance.share:.0%} of its draws effective, and the "
        "posterior of some fitted values is skewed, so their means and intervals may be "
        f"{'far' if is_serious else 'somewhat'} off. Use method='nuts'.",
        is_serious,
    )


def _draw_at_mode(pilot: Pilot, options: Options) -> Posterior:
    shape = (options.chains, options.draws)
    rng, drawn = options.rng(), [p.name for p in pilot.spec.noise_coefficients if p.is_unbounded]
    root = _response_to(pilot, drawn) if drawn else None

    def draw(count: int) -> Array:
        weights = pilot.conditional.draw_weights(count, rng)
        return (
            weights
            if root is None
            else weights + root @ rng.standard_normal((root.shape[1], count))
        )

    published = gathered(pilot.layout, shape, [(np.arange(shape[0] * shape[1]), draw)])
    draws = {name: np.broadcast_to(v, shape + v.shape).copy() for name, v in pilot.values.items()}
    draws |= {name: v for name, v in published.items() if name in drawn or name not in draws}
    return Posterior(pilot.spec, draws, {}, options.seed)


def _response_to(pilot: Pilot, names: list[str]) -> Array:
    """Returns a root of the covariance that these coefficients add to the weights.

    Its columns are the moves of the weights' mean along a root of the coefficients' own covariance,
    given the other hyperparameters.
    """
    coordinates = pilot.coordinates
    own = np.r_[*(coordinates.slices[name] for name in names)]
    precision = np.linalg.inv(pilot.covariance)[np.ix_(own, own)]
    points = np.tile(pilot.centre, (len(own), 1))
    points[:, own] += np.linalg.inv(np.linalg.cholesky(precision))
    priors = (JointPrior(pilot.layout, coordinates.values(point)) for point in points)
    means = [factor(prior, pilot.quadratic).mean for prior in priors]
    return (np.array(means) - pilot.conditional.mean).T


def _plan(spec: Spec) -> Plan:
    how = "exactly" if spec.is_normal else "by Laplace's approximation"
    reason = (
        f"The weights were integrated out {how}, and are drawn with the hyperparameters held at "
        "their mode. Intervals leave out the uncertainty of the hyperparameters."
    )
    return plan_without_stan(Map.name, "marginal", [reason])
