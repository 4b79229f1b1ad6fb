"""Finds where in a pilot's residuals a mode at a shorter lengthscale may lie.

An optimiser finds the nearest mode. A short cycle, or detail within a cluster, makes another that
can be hundreds of log units higher, and that the pilot's basis may not even be able to show.
"""

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from hsgp_stan.gp.process import Process
from hsgp_stan.gp.scan import MOST_SCANNED_INPUTS, Match, Signal, match_closely, scan
from hsgp_stan.inference import costs
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.hyperparameters.residuals import WorkingResiduals
from hsgp_stan.inference.linear.effort import SLOW_SOLVE
from hsgp_stan.inference.linear.factor import factor
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.support.arrays import Array, Values

_NOTICEABLE = 3.0
"""The gain in log likelihood from which structure in the residuals is followed up.

In several inputs a short run of cells holds fewer of each one's neighbours, and half will do.
"""
_SATURATING = 1 / 3
"""The share of the rows' degrees of freedom from which a term leaves too few to scan."""
_SLACK = 8.0
"""How far below the pilot's mode a guess may seem to lie, and still be worth an optimisation.

The estimate holds all other terms, and can be 40 too low. So where solves are quick, residuals that
would gain this much by themselves are followed up whatever it says.
"""
_VARIANCE_FACTORS = np.array([0.1, 0.5, 2.0, 10.0, 100.0])
"""The variances that a shorter process is tried with, as multiples of the term's present one."""


@dataclass(frozen=True)
class Guess:
    """Hyperparameters near which a higher mode may lie."""

    values: Values
    rise: float
    """A rough estimate of its log posterior, less that of the pilot's mode."""
    precision: float
    """The data's total precision there, times the variance of the process."""


def shorter_guess(pilot: Pilot, term: Process, residuals: WorkingResiduals) -> Guess | None:
    """Returns where to look for a mode with a shorter lengthscale of this term, if anywhere."""
    if not term.lengthscale.n_free or len(term.inputs) > MOST_SCANNED_INPUTS:
        return None
    # Residuals along one factor of a product say nothing without the others.
    if len(term.factors) > 1:
        return None
    guess = _first_guess(pilot, term, residuals)
    # A chance pattern in a sample is gone in a larger one, where a true one is plainer.
    if guess and (more := residuals.of_more_rows):
        return _first_guess(pilot, term, more)
    return guess


def _first_guess(pilot: Pilot, term: Process, residuals: WorkingResiduals) -> Guess | None:
    guess = _guess(pilot, term, residuals, has_free_noise=True)
    if guess is None and term.predictor in pilot.spec.means and not pilot.spec.has_free_noise:
        # Where the family fixes the noise, a process can also gain by taking up more of it.
        return _guess(pilot, term, residuals, has_free_noise=False)
    return guess


def _guess(
    pilot: Pilot, term: Process, residuals: WorkingResiduals, has_free_noise: bool
) -> Guess | None:
    alone, with_effect = residuals.along(term, has_free_noise)
    sets = term.hyperparameter_sets
    values = {name: np.array(value) for name, value in pilot.values.items()}
    gain, in_residuals, precision, noise = 0.0, 0.0, 0.0, 1.0
    saturating = _SATURATING * pilot.spec.n_rows
    is_saturated = (
        has_free_noise
        # A sample holds too few of each row's neighbours to judge a process that follows them all.
        and len(residuals.frame) == pilot.spec.n_rows
        and term.size >= saturating
        and pilot.conditional.degrees_of_freedom(term) > saturating
    )
    for level, lengthscale in enumerate(term.by_level(pilot.values)[1][:sets]):
        rows = np.flatnonzero((alone.level == level) | (sets == 1))
        found = _best_match(
            term, alone.take(rows), with_effect.take(rows), lengthscale, is_saturated
        )
        if found is None:
            continue
        match, in_residuals = found[0], in_residuals + found[1]
        own = values[term.lengthscale.name].reshape(sets, -1)
        own[level] = match.lengthscale[: own.shape[1]]
        values[term.sd.name].reshape(sets)[level] = match.sd
        gain += match.gain
        noise = min(noise, match.noise)
        precision = max(precision, alone.precision[rows].sum() * (match.sd / match.noise) ** 2)
    if not precision:
        return None
    if "sigma" in values and term.predictor == "mu":
        values["sigma"] *= noise
    coordinates, share = pilot.coordinates, len(residuals.frame) / pilot.spec.n_rows
    point = coordinates.point(values)
    there = coordinates.values(point)
    by_prior = coordinates.log_prior(point, there) - coordinates.log_prior(
        pilot.centre, pilot.values
    )
    rise = gain + by_prior.sum() + _cost_of(term, pilot)
    is_plain = in_residuals > _SLACK and costs.cholesky(pilot.spec.n_rows) < SLOW_SOLVE
    return Guess(there, rise, precision / share) if is_plain or rise > -_SLACK else None


def _cost_of(term: Process, pilot: Pilot) -> float:
    """Returns what a term takes from the log marginal likelihood: its penalty and Occam factor."""
    fitted, own = pilot.conditional, pilot.layout.places[term.label]
    values = {**pilot.values, term.sd.name: 1e-30 * pilot.values[term.sd.name]}
    absent = factor(JointPrior(pilot.layout, values), pilot.quadratic)
    penalty = fitted.pull[own] @ fitted.mean[own]
    return float(penalty + fitted.log_determinant - absent.log_determinant) / 2


def _best_match(
    term: Process, alone: Signal, with_effect: Signal, lengthscale: Array, is_saturated: bool
) -> tuple[Match, float] | None:
    """Returns the shorter process that could best replace the term, if the residuals show one.

    Its gain is over the pilot's fit to these rows, before that has paid for its weights. With
    it comes what a shorter process gains in the residuals alone.
    """
    if len(alone.values) < 5:
        return None
    dimension = len(lengthscale)
    ways = [np.ones(dimension, dtype=bool)]
    if term.lengthscale.n_free > term.hyperparameter_sets:
        ways += list(np.eye(dimension, dtype=bool))
    # A lengthscale beyond the range says only that the pilot saw nothing.
    longest = np.minimum(lengthscale, max(np.ptp(alone.x, axis=0).max(), 1e-100))
    matches = [m for way in ways for m in scan(alone, np.where(way, longest / 2, longest), way)]
    seen = max(matches, key=attrgetter("gain"))
    nearby = [seen.lengthscale * times for times in (1, 1.4, 2)]
    gain = seen.gain
    if alone.has_free_noise:
        # Rough precisions, as of censored rows, let even white noise gain. Equal ones do not.
        gain = min(gain, next(scan(alone.evenly_weighted(), seen.lengthscale)).gain)
    if not gain > _NOTICEABLE / min(dimension, 2):
        if not is_saturated:
            return None
        nearby = [np.where(way, lengthscale / 1.6, lengthscale) for way in ways]
    squares, with_squares = (s.precision @ s.values**2 for s in (alone, with_effect))
    fitted = (with_squares - squares) / 2
    if alone.has_free_noise:
        rows = len(alone.values)
        noise = max(squares / rows, 1)
        fitted = (rows * np.log(with_squares / rows / noise) + rows - squares / noise) / 2
    variance = np.var(with_effect.values - alone.values) + seen.sd**2
    variances = _VARIANCE_FACTORS * variance / seen.noise**2
    best = max((match_closely(with_effect, at, variances) for at in nearby), key=attrgetter("gain"))
    return replace(best, gain=best.gain - fitted), gain
