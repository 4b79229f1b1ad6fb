"""method="map": the hyperparameters at their optimum, and exact or Laplace draws of the weights."""

import numpy as np

from hsgp_stan.inference.options import Options
from hsgp_stan.inference.solvers import Pilot, fit_pilot
from hsgp_stan.inference.strategies import Plan
from hsgp_stan.posterior import Posterior

_CHEAP = 1_000
"""Up to this many weights the optimum is found to rounding; beyond, to a twentieth of an sd."""


def polish(pilot: Pilot) -> Pilot:
    precision = 1e-8 if pilot.layout.n_core <= _CHEAP else 1e-3
    if pilot.shortfall < precision:
        return pilot
    return fit_pilot(pilot.marginal, pilot.values, precision)


def draw_at_optimum(pilot: Pilot, options: Options) -> tuple[Posterior, Plan]:
    shape, conditional = (options.chains, options.draws), pilot.conditional
    standard = conditional.draw_standard(shape[0] * shape[1], np.random.default_rng(options.seed))
    draws = pilot.layout.publish(conditional.prior.weights(standard).T.reshape(*shape, -1))
    draws |= {name: np.broadcast_to(v, shape + v.shape).copy() for name, v in pilot.values.items()}
    how = "exactly" if pilot.spec.is_normal else "by Laplace's approximation"
    plan = Plan(
        method="map",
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
    return Posterior(pilot.spec, draws, {}, options.seed), plan
