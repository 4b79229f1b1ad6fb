"""The search for the highest mode of the hyperparameters, across all that the data can resolve."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from hsgp_stan.gp.process import Process
from hsgp_stan.gp.sizing.resolution import Resolution
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.adequacy.at_sites import at_sites, most_functions_beside
from hsgp_stan.inference.adequacy.comparison import most_functions
from hsgp_stan.inference.adequacy.guesses import Guess, shorter_guess
from hsgp_stan.inference.hyperparameters.fitting import fit_pilot
from hsgp_stan.inference.hyperparameters.pilot import Mode, Pilot, PilotError, lengthscales_differ
from hsgp_stan.inference.hyperparameters.residuals import WorkingResiduals
from hsgp_stan.support.arrays import Values

_log = logging.getLogger(__name__)
_SHORTER, _LONGER = 1.25, 1.5
"""A trial basis serves lengthscales from a guess's divided by the first, to it times the second."""
_TRIAL_TOLERANCE = 0.3
"""A trial basis need only show that a mode is there. The choice then sizes it properly."""
_NEGLIGIBLE = 6.0
"""How far below the pilot's mode another must lie for its mass not to be measured."""
_LEAST_DIP = 0.2
"""The fall in log density between two modes that is more than the error of optimising them."""
_CLEAR = 3.0
"""How much higher a guess must seem to be reported, where no optimisation can confirm it."""


def highest_mode(pilot: Pilot) -> Pilot:
    """Follows each term's guess, and returns the pilot at the highest mode that its bases allow.

    The result has the bases of `pilot`, and more `other_modes`, unless a higher mode was within
    reach. Where no automatic Hilbert basis reaches one, a term moves to its sites if it can.
    """
    if not (pilot.marginal.has_data and pilot.spec.processes):
        return pilot
    residuals = WorkingResiduals(pilot)
    for term in pilot.spec.processes:
        if (guess := shorter_guess(pilot, term, residuals)) is None:
            continue
        _log.debug("The residuals suggest a shorter lengthscale of %s.", term.label)
        allowed = _allowed_to_reach(pilot, term, guess)
        trial = _optimised_with(pilot, allowed, guess.values) if allowed else None
        if trial is None:
            pilot = _with_mode(pilot, _out_of_reach(pilot, term, guess))
        elif (pilot := _higher(pilot, trial)).marginal is trial.marginal:
            return pilot
    return _with_modes_weighed(pilot)


def modes_out_of_reach(pilot: Pilot) -> list[Mode]:
    """Returns the modes that the residuals point to, taking the pilot's bases as final."""
    if not pilot.marginal.has_data:
        return []
    residuals = WorkingResiduals(pilot)
    guesses = ((term, shorter_guess(pilot, term, residuals)) for term in pilot.spec.approximations)
    modes = (_out_of_reach(pilot, term, guess) for term, guess in guesses if guess)
    return [mode for mode in modes if mode]


def with_terms_recombined(pilot: Pilot) -> Pilot:
    """Tries each term's hyperparameters from another mode, beside the pilot's for all others.

    One start can find the better mode of one term, and another start that of the next.
    """
    for mode in pilot.other_modes if len(pilot.spec.processes) > 1 else ():
        for term in pilot.spec.processes:
            start = {**pilot.values, **{p.name: mode.values[p.name] for p in term.hyperparameters}}
            mixed = Pilot(pilot.marginal, pilot.coordinates, pilot.coordinates.point(start))
            if mixed.is_apart(pilot) and mixed.height > pilot.height - _CLEAR:
                pilot = _higher(pilot, fit_pilot(pilot.marginal, mixed.values))
    return pilot


def _higher(pilot: Pilot, trial: Pilot) -> Pilot:
    """Returns the higher of two pilots on different peaks, with the other among its modes."""
    if not trial.is_apart(pilot):
        return pilot
    if trial.height <= pilot.height:
        return _with_mode(pilot, trial.as_mode())
    known = (mode for mode in pilot.other_modes if not mode.beyond_basis_of)
    return trial.knowing([pilot.as_mode(), *known])


def _with_modes_weighed(pilot: Pilot) -> Pilot:
    """Optimises each mode that comes close to the pilot's again, in bases that serve both.

    Only there can their heights be compared, and one that was an artefact of a basis goes.
    """
    kept = []
    for mode in pilot.other_modes:
        if mode.beyond_basis_of or mode.height < pilot.height - _NEGLIGIBLE:
            kept.append(mode)
        elif pilot.is_apart(mode) and (pair := _both_optimised(pilot, mode)):
            own, other = pair
            rise = other.height - own.height
            if rise > _LEAST_DIP:
                return other.knowing([own.as_mode()])
            share = float(expit(rise + other.breadth - own.breadth))
            kept.append(Mode(other.values, pilot.height + rise, share=share))
    return pilot.knowing(kept)


def _both_optimised(pilot: Pilot, mode: Mode) -> tuple[Pilot, Pilot] | None:
    """Returns pilots at the two modes in common bases, if a valley still lies between them."""
    both, information = [pilot.values, mode.values], pilot.quadratic.information.diagonal
    terms = []
    for term in pilot.spec.approximations:
        seen = Resolution.of(term, both, information[pilot.layout.places[term.label]], 1.0)
        if term.automatic and lengthscales_differ([term], *both):
            terms.append(_resolving(pilot, term, both, seen.precision) or term)
    marginal = pilot.marginal.carried_to(pilot.spec.with_terms(*terms))
    try:
        own, other = (fit_pilot(marginal, start) for start in both)
    except PilotError:
        return None
    if not other.is_apart(own):
        return None
    between = own.log_density((own.centre + other.centre) / 2)[0]
    is_a_valley = between < min(own.height, other.height) - _LEAST_DIP
    return (own, other) if is_a_valley or other.height > own.height + _LEAST_DIP else None


def _with_mode(pilot: Pilot, mode: Mode | None) -> Pilot:
    return pilot.knowing((*pilot.other_modes, mode)) if mode else pilot


def _allowed_to_reach(pilot: Pilot, term: Process, guess: Guess) -> Process | None:
    """Returns the term in a form that resolves the guess and keeps to what the formula says."""
    approximate = _approximation(pilot, term)
    if approximate is None:
        return term
    resolving = _resolving(pilot, approximate, [guess.values], guess.precision)
    if not approximate.may_be_exact:
        return resolving
    needed = approximate.sizer.rough_size(_wanted(approximate, [guess.values], guess.precision))
    other = at_sites(approximate, pilot.marginal.table, pilot.spec.budget, needed)
    if resolving and other and other.is_exact:
        is_cheaper = resolving.basis.size <= most_functions_beside(other, pilot.spec)
        return resolving if is_cheaper else other
    return resolving or other


def _out_of_reach(pilot: Pilot, term: Process, guess: Guess) -> Mode | None:
    """Describes a mode that the term cannot represent, from a fit in a freer basis if one can."""
    approximate = _approximation(pilot, term)
    if approximate is None:
        return None
    unbound = replace(approximate, automatic=approximate.sizer.adjustable)
    free = _resolving(pilot, unbound, [guess.values], guess.precision)
    trial = _optimised_with(pilot, free, guess.values) if free else None
    if trial is None:
        height = pilot.height + guess.rise
        return Mode(guess.values, height, term.label) if guess.rise > _CLEAR else None
    if not trial.is_apart(pilot):
        return None
    if trial.height > pilot.height:
        return Mode(trial.values, trial.height, term.label)
    return trial.as_mode()


def _resolving(pilot: Pilot, term: Gp, points: Sequence[Values], precision: float) -> Gp | None:
    """Returns the term with automatic settings for these hyperparameters, if it resolves them."""
    wanted = _wanted(term, points, precision)

    def resolves(sized: Gp) -> bool:
        return bool((sized.sizer.supported()[:, 0] <= _SHORTER * wanted.shortest).all())

    if not term.automatic:
        return term if resolves(term) else None
    most = most_functions(pilot.spec, term)
    for candidate in term.sizer.candidates(wanted):
        sized = replace(term, basis=candidate.build(int(min(candidate.enough, most))))
        if resolves(sized):
            return sized
        if candidate.enough > most or not term.sizer.tries_rising_sizes:
            break
    return None


def _wanted(term: Gp, points: Sequence[Values], precision: float) -> Resolution:
    lengthscales = np.vstack([term.by_level(values)[1] for values in points])
    shortest, longest = lengthscales.min(axis=0), lengthscales.max(axis=0)
    return Resolution(shortest / _SHORTER, longest * _LONGER, precision, _TRIAL_TOLERANCE)


def _optimised_with(pilot: Pilot, term: Process, start: Values) -> Pilot | None:
    try:
        return fit_pilot(pilot.marginal.carried_to(pilot.spec.with_terms(term)), start)
    except (PilotError, np.linalg.LinAlgError):
        return None


def _approximation(pilot: Pilot, term: Process) -> Gp | None:
    return next((other for other in pilot.spec.approximations if other is term), None)
