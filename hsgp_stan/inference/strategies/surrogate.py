"""The surrogate strategy: Stan samples a normal stand-in, and importance weights correct it.

The prior cancels from the weights, which are the true likelihood over the stand-in's.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from hsgp_stan.families.auxiliary import parameter_of
from hsgp_stan.inference import costs
from hsgp_stan.inference.hyperparameters.importance import Importance, resampled
from hsgp_stan.inference.hyperparameters.pilot import Pilot, PilotError
from hsgp_stan.inference.likelihood.working import ExactStandIn
from hsgp_stan.inference.strategies.arrangement import Arrangement
from hsgp_stan.inference.strategies.costs import Costs
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.support.arrays import Array, Values

_log = logging.getLogger(__name__)
_GOOD_SHARE, _GOOD_SHARE_AHEAD = 0.5, 0.65
"""The effective share of good weights. The pilot's draws are tamer, so they must do better."""
_ROUNDS = 3
"""The expansions of a stand-in, each averaged over the posterior that the last one gives."""
_TRIAL_POINTS = 12
"""The sets of hyperparameters in a trial of the weights."""
_MOST_TRIAL_DRAWS, _FEWEST_TRIAL_DRAWS = 400, 24
"""The range of the draws in a trial. The fewest give each set two."""
_TRIAL_WORK = 30_000_000
"""Rows × draws for a first look at the weights."""
_NEGLIGIBLE = 0.5
"""The share of the tolerance that draws may be off by if they are left unweighted."""
_OVERHEAD = 1.5e-4
"""Seconds a draw that must be saved, to pay for making and trying the stand-in."""


@dataclass(frozen=True)
class Correction:
    """The draws after importance weights, and a sentence on what was done to them."""

    posterior: Posterior
    importance: Importance
    account: str

    @property
    def is_good(self) -> bool:
        return self.importance.share >= _GOOD_SHARE and not self.importance.is_heavy

    def finding(self, remedy: str) -> Finding:
        """Returns the finding that the weights are poor."""
        return Finding(
            "importance weights",
            "The normal stand-in for the likelihood is poor here: importance weights leave "
            f"{self.importance}, so means and intervals may be off. {remedy}",
        )


def pays(pilot: Pilot, stand_in: Arrangement, true: Arrangement) -> bool:
    """Says whether sampling the stand-in and weighing its draws should beat the true likelihood."""
    cost = Costs(pilot)
    return 1.3 * cost(stand_in) + costs.LIKELIHOOD * pilot.spec.n_rows + _OVERHEAD < cost(true)


def with_stand_in(pilot: Pilot) -> Pilot:
    """Returns the pilot with a stand-in that is averaged over its posterior as the likelihood."""
    if isinstance(pilot.marginal, ExactStandIn):
        return pilot
    marginal = ExactStandIn.about(pilot.marginal, pilot.conditional, pilot.values, _spreads(pilot))
    if _strays(marginal, pilot):
        marginal = marginal.unaveraged()
    else:
        for _ in range(_ROUNDS - 1):
            marginal = marginal.refined(pilot.values)
    return replace(pilot, marginal=marginal, known_covariance=pilot.covariance, optimum=None)


def _strays(marginal: ExactStandIn, pilot: Pilot) -> bool:
    """Says whether a stand-in peaks where it is nothing like the likelihood.

    It averages over each predictor as if the others were independent of it. Where they nearly
    cancel, as a location and a skew do, that can leave a direction without curvature.
    """
    if len(pilot.spec.predictors) == 1:
        return False
    peak = marginal.conditional(pilot.values).mean[:, None]
    (error,) = marginal.errors_at(peak, pilot.spec.linked_constants(pilot.values))
    return not abs(error) < pilot.layout.size


def tried_ahead(pilot: Pilot, points: Array | None = None) -> tuple[Importance, bool]:
    """Weighs draws of a stand-in, and says whether a run on it is promising.

    `points` are draws of its own unconstrained hyperparameters. By default the pilot's serve.
    """
    rng, least = np.random.default_rng(0), _GOOD_SHARE_AHEAD if points is None else _GOOD_SHARE
    points = pilot.draw_points(_TRIAL_POINTS, rng) if points is None else rng.permutation(points)
    each, weights, constants = max(_trial_draws(pilot) // len(points), 1), [], []
    for values in map(pilot.coordinates.values, points[: _trial_draws(pilot)]):
        weights.append(_stand_in(pilot).conditional(values).draw_weights(each, rng))
        constants.append(pilot.spec.linked_constants(values))
    by_key = {key: np.repeat([one[key] for one in constants], each) for key in constants[0]}
    importance = Importance(_stand_in(pilot).errors_at(np.hstack(weights), by_key))
    _log.debug("A trial of the stand-in leaves %s.", importance)
    return importance, importance.share >= least and not importance.is_heavy


def require_hope(pilot: Pilot, points: Array) -> None:
    """Raises `PilotError` if a stand-in is useless at these draws of its hyperparameters."""
    importance, _ = tried_ahead(pilot, points[:: max(len(points) // _TRIAL_POINTS, 1)])
    if importance.share < _GOOD_SHARE / 2:
        raise PilotError(f"The importance weights of the stand-in leave {importance}.")


def corrected(
    posterior: Posterior, pilot: Pilot, tolerance: float, rng: np.random.Generator
) -> Correction:
    """Resamples each chain by the importance weights, unless a few draws show them to be even.

    The order is kept, so that R-hat and effective sample sizes stay honest.
    """
    (chains, draws), count = posterior.shape, _trial_draws(pilot)
    if pilot.spec.n_rows * chains * draws > _TRIAL_WORK and count < chains * draws:
        some = _weighed(posterior.thinned(count).stacked, pilot)
        if some.largest_shift < _NEGLIGIBLE * tolerance:
            account = (
                f"Importance weights against the true likelihood leave {some}. They could move no "
                f"mean by more than {some.largest_shift:.2g} posterior sd, so the draws stand."
            )
            return Correction(posterior, some, account)
    importance = _weighed(posterior.stacked, pilot)
    kept = np.array([resampled(own, draws, rng) for own in importance.smoothed.reshape(chains, -1)])
    chosen, stats = (
        {name: values[np.arange(chains)[:, None], kept] for name, values in group.items()}
        for group in (posterior.draws, posterior.stats)
    )
    account = (
        f"Importance weights against the true likelihood leave {importance}. Each chain was "
        "resampled by them."
    )
    return Correction(replace(posterior, draws=chosen, stats=stats), importance, account)


def _weighed(draws: Values, pilot: Pilot) -> Importance:
    weights, constants = pilot.layout.weights(draws), pilot.spec.linked_constants(draws)
    return Importance(_stand_in(pilot).errors_at(weights, constants))


def _trial_draws(pilot: Pilot) -> int:
    return int(np.clip(_TRIAL_WORK / pilot.spec.n_rows, _FEWEST_TRIAL_DRAWS, _MOST_TRIAL_DRAWS))


def _stand_in(pilot: Pilot) -> ExactStandIn:
    assert isinstance(pilot.marginal, ExactStandIn)
    return pilot.marginal


def _spreads(pilot: Pilot) -> Values:
    """Returns the sd of each of the family's estimated constants, on its link scale.

    Thresholds are far less certain than their gaps, and only the gaps bend the likelihood.
    """
    drawn = pilot.coordinates.stacked(pilot.draw_points(50, np.random.default_rng(0)))
    free = {parameter.name for parameter in pilot.spec.auxiliary if parameter.n_free}
    linked = {
        k: v for k, v in pilot.spec.linked_constants(drawn).items() if parameter_of(k) in free
    }
    level = pilot.spec.likelihood.family.level_of(len(linked)) @ np.array([*linked.values()])
    return {key: np.asarray(np.std(values - level)) for key, values in linked.items()}
