"""method="map": the hyperparameters at their mode, and exact or Laplace draws of the weights."""

from dataclasses import dataclass

import numpy as np

from hsgp_stan.errors import HsgpError
from hsgp_stan.inference.methods.method import Method, Run, Task
from hsgp_stan.inference.options import Options
from hsgp_stan.inference.solvers import MarginalLikelihood, Pilot, fit_pilot
from hsgp_stan.inference.solvers.coordinates import Coordinates
from hsgp_stan.inference.solvers.plausible import PlausibleRange
from hsgp_stan.inference.strategies import Plan
from hsgp_stan.posterior import Posterior
from hsgp_stan.spec import Spec

_CHEAP = 1_000
"""The most weights for which the mode is found to rounding, not to a twentieth of an sd."""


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

    def check(self, spec: Spec, options: Options) -> None:
        if options.prior_only:
            raise HsgpError("prior_only=True samples the prior. Leave out method='map'.")

    def run(self, task: Task, pilot: Pilot) -> Run:
        with task.stopwatch.stage("optimise"), task.problem.linear_algebra():
            pilot = _polished(pilot)
            return Run(_draw_at_mode(pilot, task.options), _plan(pilot.spec))

    @classmethod
    def plausible(cls, posterior: Posterior, marginal: MarginalLikelihood) -> PlausibleRange:
        coordinates = Coordinates(posterior.spec.hyperparameters)
        mode = coordinates.point({name: draws[0] for name, draws in posterior.stacked.items()})
        covariance = Pilot(marginal, coordinates, mode).covariance
        return PlausibleRange(coordinates, mode, covariance, mode, mode)


def _polished(pilot: Pilot) -> Pilot:
    """Climbs on from the pilot's rough mode, unless that is precise enough already."""
    precision = 1e-8 if pilot.layout.n_core <= _CHEAP else 1e-3
    if pilot.shortfall < precision:
        return pilot
    return fit_pilot(pilot.marginal, pilot.values, precision)


def _draw_at_mode(pilot: Pilot, options: Options) -> Posterior:
    shape, conditional = (options.chains, options.draws), pilot.conditional
    standard = conditional.draw_standard(shape[0] * shape[1], options.rng())
    draws = pilot.layout.publish(conditional.prior.weights(standard).T.reshape(*shape, -1))
    draws |= {name: np.broadcast_to(v, shape + v.shape).copy() for name, v in pilot.values.items()}
    return Posterior(pilot.spec, draws, {}, options.seed)


def _plan(spec: Spec) -> Plan:
    how = "exactly" if spec.is_normal else "by Laplace's approximation"
    return Plan(
        method=Map.name,
        strategy="marginal",
        engine="lapack",
        metric=None,
        warmup=0,
        target_accept=None,
        max_treedepth=None,
        prior_only=False,
        reasons=(
            f"The weights were integrated out {how}, and are drawn with the hyperparameters held "
            "at their mode. Intervals leave out the uncertainty of the hyperparameters.",
        ),
    )
