"""The search for the highest mode of the hyperparameters, across all that the data can resolve."""

from dataclasses import replace

import numpy as np

from hsgp_stan.gp.bases.exact.twin import can_be_written_exact, distinct_sites, exact_twin
from hsgp_stan.gp.process import Process
from hsgp_stan.gp.sizing.resolution import Resolution
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.adequacy.comparison import most_functions
from hsgp_stan.inference.adequacy.leads import Lead, shorter_lead
from hsgp_stan.inference.solvers import Pilot, PilotError, fit_pilot
from hsgp_stan.inference.solvers.pilot import Mode
from hsgp_stan.inference.solvers.residuals import WorkingResiduals
from hsgp_stan.support.arrays import Values

_SHORTER, _LONGER = 1.25, 1.5
"""A trial basis serves lengthscales from a lead's divided by the first, to it times the second."""
_TRIAL_TOLERANCE = 0.3
_CLEAR = 3.0
"""How much higher a lead must seem to be reported, where no climb can confirm it."""


def highest_mode(pilot: Pilot, exact_points: int) -> Pilot:
    """Follows each term's lead, and returns the pilot at the highest mode that its bases allow.

    The result is `pilot` itself, with more `other_modes`, unless a higher mode was within reach.
    Where no automatic Hilbert basis is, a term of up to `exact_points` points becomes exact.
    """
    if not (pilot.marginal.has_data and pilot.spec.processes):
        return pilot
    residuals = WorkingResiduals(pilot)
    for term in pilot.spec.processes:
        if (lead := shorter_lead(pilot, term, residuals)) is None:
            continue
        allowed = _allowed_to_reach(pilot, term, lead, exact_points)
        trial = _climb(pilot, allowed, lead.values) if allowed else None
        if trial is None:
            pilot = _with_mode(pilot, _out_of_reach(pilot, term, lead))
        elif trial.is_apart(pilot) and trial.height > pilot.height:
            return _moved_to(trial, pilot)
        elif trial.is_apart(pilot):
            pilot = _with_mode(pilot, trial.seen_from(pilot))
    return pilot


def modes_out_of_reach(pilot: Pilot) -> list[Mode]:
    """Returns the modes that the residuals point to, taking the pilot's bases as final."""
    if not pilot.marginal.has_data:
        return []
    residuals = WorkingResiduals(pilot)
    leads = ((term, shorter_lead(pilot, term, residuals)) for term in pilot.spec.approximations)
    modes = (_out_of_reach(pilot, term, lead) for term, lead in leads if lead)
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
                trial = fit_pilot(pilot.marginal, mixed.values)
                if trial.is_apart(pilot) and trial.height > pilot.height:
                    pilot = _moved_to(trial, pilot)
                elif trial.is_apart(pilot):
                    pilot = _with_mode(pilot, trial.seen_from(pilot))
    return pilot


def _moved_to(higher: Pilot, pilot: Pilot) -> Pilot:
    """Returns the higher pilot, with the other and all that it knew among its other modes."""
    known = (mode for mode in pilot.other_modes if not mode.beyond_basis_of)
    return higher.knowing([pilot.seen_from(higher), *known])


def _with_mode(pilot: Pilot, mode: Mode | None) -> Pilot:
    return pilot.knowing((*pilot.other_modes, mode)) if mode else pilot


def _allowed_to_reach(pilot: Pilot, term: Process, lead: Lead, exact_points: int) -> Process | None:
    """Returns the term in a form that resolves the lead and keeps to what the formula says."""
    approximate = _approximation(pilot, term)
    if approximate is None:
        return term
    if resolving := _resolving(pilot, approximate, lead):
        return resolving
    frame = pilot.marginal.table.frame
    is_open = {"m", "c"} <= approximate.automatic and "basis" not in term.call.kwargs
    if is_open and frame is not None and can_be_written_exact(approximate):
        sites = distinct_sites(term, frame)
        if len(sites) <= exact_points:
            return exact_twin(approximate, sites)
    return None


def _out_of_reach(pilot: Pilot, term: Process, lead: Lead) -> Mode | None:
    """Describes a mode that the term cannot represent, by a climb in a freer basis if one does."""
    approximate = _approximation(pilot, term)
    if approximate is None:
        return None
    free = _resolving(pilot, replace(approximate, automatic=approximate.sizer.adjustable), lead)
    trial = _climb(pilot, free, lead.values) if free else None
    if trial is None:
        height = pilot.height + lead.rise
        return Mode(lead.values, height, term.label) if lead.rise > _CLEAR else None
    if not trial.is_apart(pilot):
        return None
    if trial.height > pilot.height:
        return Mode(trial.values, trial.height, term.label)
    return trial.seen_from(pilot)


def _resolving(pilot: Pilot, term: Gp, lead: Lead) -> Gp | None:
    """Returns the term with its automatic settings chosen for the lead, if they then resolve it."""
    lengthscales = term.by_level(lead.values)[1]
    shortest, longest = lengthscales.min(axis=0), lengthscales.max(axis=0)
    if term.automatic:
        resolution = Resolution(
            shortest / _SHORTER, longest * _LONGER, lead.precision, _TRIAL_TOLERANCE
        )
        candidate = next(term.sizer.candidates(resolution))
        size = min(candidate.enough, most_functions(pilot.spec, term))
        term = replace(term, basis=candidate.build(int(size)))
    return term if (term.sizer.supported()[:, 0] <= shortest).all() else None


def _climb(pilot: Pilot, term: Process, start: Values) -> Pilot | None:
    try:
        return fit_pilot(pilot.marginal.carried_to(pilot.spec.with_terms(term)), start)
    except (PilotError, np.linalg.LinAlgError):
        return None


def _approximation(pilot: Pilot, term: Process) -> Gp | None:
    return next((other for other in pilot.spec.approximations if other is term), None)
