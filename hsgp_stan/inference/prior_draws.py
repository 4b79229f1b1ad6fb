"""Independent draws from a model's prior, made without a sampler."""

from graphlib import TopologicalSorter
from math import prod

import numpy as np

from hsgp_stan.errors import PriorError, numerically_guarded
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.posterior import Posterior
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array

_PRIOR_DRAWS, _MOST_REJECTIONS = 1000, 1000
"""The most draws, and the rounds after which priors that are never in order are given up."""


def draw_prior(posterior: Posterior, seed: int | None) -> Posterior:
    """Returns draws of a posterior's variables from their prior, as one chain."""
    spec, rng = posterior.spec, posterior.rng(seed)
    count, layout = min(prod(posterior.shape), _PRIOR_DRAWS), WeightLayout(spec)
    draws = _hyperparameters(spec, count, rng)
    each = ({name: values[i] for name, values in draws.items()} for i in range(count))
    with numerically_guarded():
        weights = [JointPrior(layout, v).draw_weights(rng) for v in each]
    draws = layout.publish(np.array(weights)) | draws
    return Posterior(spec, {name: values[None] for name, values in draws.items()}, {}, 0)


def _hyperparameters(spec: Spec, count: int, rng: np.random.Generator) -> dict[str, Array]:
    """Draws each hyperparameter by itself, and keeps the draws in which all are in order."""
    parameters = {p.name: p for p in spec.hyperparameters}
    needs = {name: p.depends_on & parameters.keys() for name, p in parameters.items()}
    order = list(TopologicalSorter(needs).static_order())
    kept = {name: np.empty((0, *p.shape)) for name, p in parameters.items()}
    for _ in range(_MOST_REJECTIONS):
        draws: dict[str, Array] = {}
        for name in order:
            draws[name] = parameters[name].draw_prior(count, draws, rng)
        is_kept = np.all([p.is_in_order(draws) for p in parameters.values()], axis=0)
        kept = {name: np.concatenate([kept[name], draws[name][is_kept]])[:count] for name in kept}
        if all(len(values) == count for values in kept.values()):
            return kept
    raise PriorError(
        "The priors of parameters that must be in order hardly ever put them in it. Fit with "
        "prior_only=True to sample this prior by NUTS."
    )
