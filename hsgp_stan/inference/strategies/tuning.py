"""Where the chains start, and with which metric and warm-up."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from hsgp_stan.inference.hyperparameters.coordinates import Coordinates
from hsgp_stan.inference.hyperparameters.pilot import Pilot, typical_values
from hsgp_stan.inference.hyperparameters.plausible import PlausibleRange, is_faint
from hsgp_stan.inference.likelihood.skew import SLIGHT_SKEW, largest_skew
from hsgp_stan.inference.linear.factor import factor
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.inference.strategies.arrangement import Arrangement, size
from hsgp_stan.inference.strategies.costs import Costs
from hsgp_stan.inference.strategies.whitening import noise_of
from hsgp_stan.stan.names import Names
from hsgp_stan.support.arrays import Array

_DENSE, _DIAGONAL = "the pilot's covariance", "the diagonal of the pilot's covariance"
_DENSE_SHARE = 0.5
"""How much a dense metric may add to the cost of a draw."""
_STEP_SIZE_ONLY, _FEWEST_TO_ADAPT = 100, 150
"""The length of a warm-up that adapts only the step size, and the least that adapts a metric."""
_ACCEPTANCE = 0.9
"""The usual target acceptance rate.

Against 0.8 this costs a step or two a draw, and a single divergence costs a second run.
"""
_HIGH_ACCEPTANCE = 0.95
"""The target where the curvature varies, or nothing is known of it."""
_STEP_SHARES = (1 / 4, 1 / 8, 1 / 16)
"""The shares of the adapted step size that are tried in turn while a steep likelihood diverges."""
_LONGEST_RETRY = 300.0
"""The estimated seconds beyond which a run with shorter steps is left to the user."""
_LARGE_SD = 1.5
"""How many posterior sds above its centre a process's sd is whitened for those runs."""
_SHARP = 1e-5
"""The posterior variance below which Stan cannot estimate a metric.

Stan adds about this much to every variance that it estimates.
"""


@dataclass(frozen=True)
class Tuning:
    """The sampler's starting metric, warm-up and target acceptance rate, with the reason."""

    inverse_metric: Array
    warmup: int
    target_accept: float
    origin: str
    """Where the starting metric comes from, in words."""
    step_share: float | None = None
    """If given, the step size is fixed at this share of the one that a short warm-up finds."""

    @property
    def adapts_metric(self) -> bool:
        return self.warmup >= _FEWEST_TO_ADAPT

    def reason_for(self, warmup: int) -> str:
        """Says what a warm-up of this length, which the user may have set, does with the metric."""
        if self.step_share:
            return (
                f"The metric is {self.origin}. The likelihood is very steep in places, so the "
                f"step size is fixed at 1/{1 / self.step_share:.0f} of the one that a short "
                "warm-up found."
            )
        if warmup >= _FEWEST_TO_ADAPT:
            return f"Stan adapts the metric in warm-up, starting from {self.origin}."
        rest = "warm-up only finds a step size" if warmup else "without warm-up nothing is adapted"
        return f"The metric is {self.origin}, and {rest}."


def tune(arrangement: Arrangement, pilot: Pilot | None) -> Tuning:
    """Chooses the sampler's settings for an arrangement, from the pilot fit if there is one."""
    parameters = arrangement.spec.hyperparameters
    n_weights = sum(term.size for term in arrangement.sampled if term.is_random)
    has_locals = any(p.is_local for p in parameters)
    if pilot is None or arrangement.strategy == "direct":
        unit = np.ones(sum(p.n_free for p in parameters) + n_weights)
        return Tuning(unit, 1000, _HIGH_ACCEPTANCE, "the identity")
    if not n_weights:
        return Tuning(pilot.covariance, _STEP_SIZE_ONLY, _ACCEPTANCE, _DENSE)
    variances = np.concatenate([np.diag(pilot.covariance), np.ones(n_weights)])
    has_plain = any(term.is_random for term in arrangement.plain)
    # A scale that varies by row makes the curvature vary too, which no fixed map can follow.
    has_funnel = len(arrangement.spec.predictors) > 1 and not arrangement.integrated
    accept = _HIGH_ACCEPTANCE if has_funnel else _ACCEPTANCE
    is_white = (
        not (arrangement.triangular or (_has_weak_process(pilot) and not pilot.has_moments))
        or variances.min() < _SHARP
    )
    if is_white and not (has_plain or has_locals):
        # Stan's dense metric covers all parameters, though only the hyperparameters need it.
        if Costs(pilot).of_dense_metric(len(variances)) < _DENSE_SHARE * Costs(pilot)(arrangement):
            dense = block_diag(pilot.covariance, np.eye(n_weights))
            return Tuning(dense, _STEP_SIZE_ONLY, accept, _DENSE)
        return Tuning(variances, _STEP_SIZE_ONLY, accept, _DIAGONAL)
    return Tuning(variances, 500 if has_plain else 300, accept, _DIAGONAL)


def tune_again(
    arrangement: Arrangement, first: Pilot, seen: PlausibleRange, has_diverged: bool, draws: int
) -> tuple[Pilot, list[Tuning]]:
    """Returns a pilot made from the draws of a bad first run, and tunings to try in turn with it.

    `draws` is the number in all chains.
    """
    retuned = first.moved(seen.centre, seen.covariance)
    tuning = tune(arrangement, retuned)
    shares = _affordable_shares(arrangement, first, draws) if has_diverged else []
    if not shares:
        # Any other trouble means a curvature that varies.
        return retuned, [replace(tuning, target_accept=1 - (1 - tuning.target_accept) / 5)]
    # One-sided data say less as the sd grows, and a map fitted at a small sd makes a funnel.
    centre = seen.centre.copy()
    for sd in (sd for term in first.spec.terms for sd in term.amplitudes):
        own = first.coordinates.slices[sd.name]
        centre[own] += _LARGE_SD * np.sqrt(np.diag(retuned.covariance))[own]
    short = replace(tuning, warmup=_STEP_SIZE_ONLY)
    return replace(retuned, centre=centre), [replace(short, step_share=share) for share in shares]


def _affordable_shares(arrangement: Arrangement, pilot: Pilot, draws: int) -> list[float]:
    """Returns the shares of the step size to try, if the likelihood is very steep in places.

    Runs of zeros and separated classes make it so. Warm-up seldom meets those places, so no
    acceptance target makes its steps short enough.
    """
    has_locals = any(parameter.is_local for parameter in arrangement.spec.hyperparameters)
    if has_locals or any(term.is_random for term in arrangement.plain):
        return []
    if not largest_skew(pilot.conditional, pilot.marginal.passes, pilot.values) > SLIGHT_SKEW:
        return []
    seconds = draws * Costs(pilot)(arrangement)
    return [share for share in _STEP_SHARES if seconds / share < _LONGEST_RETRY]


def _has_weak_process(pilot: Pilot) -> bool:
    return any(is_faint(term, pilot) for term in pilot.spec.terms)


def initial_values(
    arrangement: Arrangement,
    pilot: Pilot | None,
    tuning: Tuning,
    names: Names,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """Returns a start for one chain: near the pilot's mode, or without one near typical values."""
    spec = arrangement.spec
    plain = [term for term in arrangement.plain if term.is_random]
    if pilot is None:
        coordinates = Coordinates(spec.hyperparameters)
        point = coordinates.point(typical_values(spec)) + rng.uniform(-0.3, 0.3, coordinates.size)
        values = coordinates.values(point)
        standard = {term.label: rng.uniform(-0.1, 0.1, term.size) for term in plain}
    else:
        values = pilot.coordinates.values((pilot.centre + pilot.draw_points(1, rng)[0]) / 2)
        standard = {}
        if plain or arrangement.strategy == "direct":
            try:
                conditional = factor(JointPrior(pilot.layout, values), pilot.quadratic.at(values))
            except np.linalg.LinAlgError:
                values, conditional = dict(pilot.values), pilot.conditional
            weights = conditional.draw_weights(1, rng)[:, 0]
            values = pilot.layout.publish(weights) | values
            standard = {term.label: conditional.prior.standardized(term, weights) for term in plain}
    start = {p.sampled_as(names): p.initial_value(values) for p in spec.hyperparameters if p.n_free}
    start |= {names.scope(label).z: z for label, z in standard.items()}
    # A chain that starts on a steep slope would never leave it with a fixed step size.
    reach = 0.1 if tuning.step_share else 1.0
    if arrangement.triangular:
        start["whitened_weights"] = rng.uniform(-reach, reach, size(arrangement.triangular))
    if arrangement.low_rank:
        start["low_rank_weights"] = rng.uniform(-reach, reach, size(arrangement.low_rank))
    for term in arrangement.cholesky:
        start[noise_of(term, names)] = rng.uniform(-reach, reach, term.size)
    return start
