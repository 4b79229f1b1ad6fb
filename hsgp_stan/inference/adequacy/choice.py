"""The automatic choice of each basis's size m and boundary factor c.

It iterates on the pilot fit, never on NUTS.
"""

import logging
from dataclasses import replace

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.gp.process import Process
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.adequacy.at_sites import at_sites, most_functions_beside
from hsgp_stan.inference.adequacy.comparison import Comparison, has_spent_budget, most_functions
from hsgp_stan.inference.adequacy.loop import Round, until_adequate
from hsgp_stan.inference.adequacy.modes import highest_mode, with_terms_recombined
from hsgp_stan.inference.adequacy.neighbours import Neighbourhoods, most_neighbours
from hsgp_stan.inference.hyperparameters.fitting import (
    fit_pilot,
    for_laplace,
    made_exact,
    marginal_for,
    outgrows_stand_in,
    refit,
    suits_stand_in,
)
from hsgp_stan.inference.hyperparameters.noise import require_noise
from hsgp_stan.inference.hyperparameters.pilot import Pilot, PilotError
from hsgp_stan.inference.hyperparameters.plausible import PlausibleRange
from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.spec import Spec

_log = logging.getLogger(__name__)
SAFETY = 0.7
"""The share of the tolerance that a choice may use. The rest covers what the pilot gets wrong."""
_MOST_ROUNDS = 5
"""The choices of a basis for one mode. The check after the run judges any that is still poor."""
_SUSPECT_NOISE = 3e-3
"""The noise, as a share of the response's spread, that is blamed if the algebra breaks down."""
_TRUSTED = 0.3
"""The error of a basis, in posterior sds, up to which the pilot's hyperparameters are usable."""
_TRUSTED_GAIN = 0.5
"""So they are if a richer basis changes the log marginal likelihood by less than this."""
_ROOM = 1.6
"""The factor on the size of a basis that is too small, to let the lengthscale shorten."""
_OUT_OF_REACH = 1.5
"""How far a rough estimate of a basis must exceed its limit for no candidate to be measured."""
_START_WEIGHTS = 600
"""The weights of a first pilot in several inputs, whose solve then takes a few milliseconds."""
_START_WORK = 3e7
"""The limit on rows × weights², a Newton step's cost, in a first pilot that is not normal."""


def choose_bases(spec: Spec, table: Table, tolerance: float, prior_only: bool = False) -> Pilot:
    """Finds the highest mode, chooses every omitted m and c for it, and returns that pilot fit."""
    start = fallback_bases(spec)
    if suits_stand_in(start) and table.frame is not None and not prior_only:
        try:
            return _searched(marginal_for(start, table), tolerance)
        except (PilotError, np.linalg.LinAlgError) as failure:
            _log.debug("Laplace's method takes over from the stand-in. %s", failure)
    start = start if prior_only else for_laplace(start)
    return _searched(marginal_for(start, table, prior_only, by_laplace=True), tolerance)


def _searched(marginal: MarginalLikelihood, tolerance: float) -> Pilot:
    """Does the work of `choose_bases` on one marginal likelihood."""
    first = with_terms_recombined(fit_pilot(marginal))
    require_noise(first)
    try:
        pilot = _in_chosen_bases(_in_wider_boxes(first), tolerance).knowing(first.other_modes)
    except (PilotError, np.linalg.LinAlgError):
        # An optimisation towards no noise can stall on rounding error well before it gets there.
        require_noise(first, _SUSPECT_NOISE)
        raise
    for _ in range(_MOST_ROUNDS + len(marginal.spec.processes)):
        highest = highest_mode(pilot)
        if highest.marginal is pilot.marginal:
            pilot = highest
            break
        require_noise(highest)
        pilot = _in_chosen_bases(highest, tolerance).knowing(highest.other_modes)
    pilot = _with_enough_neighbours(pilot, tolerance)
    if (exact := made_exact(pilot)) is not pilot:
        require_noise(exact)
    return exact


def _in_chosen_bases(pilot: Pilot, tolerance: float) -> Pilot:
    """Chooses the automatic bases, and refits the pilot in them until the choice can be trusted."""
    last: tuple[set[str], PlausibleRange] | None = None

    def judge(pilot: Pilot) -> Round[Spec]:
        nonlocal last
        terms = _automatic(pilot.spec)
        if last:
            require_noise(pilot)
            # A basis at the budget stays: it bends the hyperparameters that a choice would follow.
            # A better basis for one term can move another's lengthscale away from its own basis.
            terms = [
                term
                for term in terms
                if not has_spent_budget(pilot.spec, term)
                and (term.label in last[0] or not last[1].holds(term, pilot.centre))
            ]
        if not terms:
            return Round(pilot.spec, pilot)
        plausible = PlausibleRange.of_pilot(pilot)
        chosen, doubted = _choose(pilot.marginal, terms, plausible, tolerance)
        if outgrows_stand_in(pilot.marginal, pilot.spec.with_terms(*chosen)):
            raise PilotError("A GP at its sites leaves too few rows for each weight.")
        # A process at its sites takes up what was noise, which changes what the others need.
        is_upset = any(term.has_sites for term in chosen)
        last = ({term.label for term in _automatic(pilot.spec)} if is_upset else doubted), plausible
        return Round(pilot.spec.with_terms(*chosen), pilot, chosen if doubted else ())

    *_, verdict = until_adequate(pilot, judge, _MOST_ROUNDS - 1)
    chosen, pilot = verdict.outcome, verdict.pilot
    if chosen is pilot.spec:
        return pilot
    marginal = pilot.marginal.carried_to(chosen)
    if verdict.better:
        return refit(pilot, marginal)
    return Pilot(marginal, pilot.coordinates, pilot.centre, pilot.covariance)


def _with_enough_neighbours(pilot: Pilot, tolerance: float) -> Pilot:
    """Chooses the neighbours of each Vecchia GP, and again while that moves the lengthscales."""
    last: Pilot | None = None

    def judge(pilot: Pilot) -> Round[Pilot]:
        nonlocal last
        terms, last = (pilot.spec.vecchias if last is None or pilot.is_apart(last) else ()), pilot
        chosen = (
            Neighbourhoods(pilot.marginal, pilot.conditional, term, pilot.values).fewest(
                SAFETY * tolerance, most_neighbours(pilot.spec, term)
            )
            for term in terms
        )
        return Round(pilot, pilot, tuple(term for term in chosen if term not in terms))

    *_, final = until_adequate(pilot, judge, _MOST_ROUNDS)
    return final.outcome


def fallback_bases(spec: Spec) -> Spec:
    """Returns the model with generous automatic bases, which need no pilot fit to choose.

    The first pilot runs on them.
    """
    terms = _automatic(spec)
    several_inputs = any(len(term.inputs) > 1 for term in terms)
    total = _START_WEIGHTS if several_inputs else _START_WEIGHTS // 2
    if not spec.is_normal:
        floor = (150 if several_inputs else 48) * len(terms)
        total = int(min(max(np.sqrt(_START_WORK / spec.n_rows), floor), _START_WEIGHTS))
    return spec.with_terms(
        *(
            replace(t, basis=t.sizer.start(max(total // len(terms) // len(t.levels), 16)))
            for t in terms
        )
    )


def _in_wider_boxes(pilot: Pilot) -> Pilot:
    """Refits the pilot in wider boxes for as long as that raises its log posterior.

    A first box that is tight for the lengthscale shortens it, and so misleads the choice.
    """
    for term in _automatic(pilot.spec):
        for _ in range(_MOST_ROUNDS):
            basis = term.sizer.widened(term.by_level(pilot.values)[1].max(axis=0))
            if basis is None:
                break
            term = replace(term, basis=basis)
            wider = fit_pilot(pilot.marginal.carried_to(pilot.spec.with_terms(term)), pilot.values)
            if wider.height <= pilot.height:
                break
            pilot = wider
    return pilot


def _choose(
    marginal: MarginalLikelihood, terms: list[Gp], plausible: PlausibleRange, tolerance: float
) -> tuple[tuple[Process, ...], set[str]]:
    """Returns better bases, and the labels of terms whose own were too poor to choose them from."""
    doubted, chosen = set(), list[Process]()
    for term in terms:
        comparison = Comparison(marginal, term, plausible, tolerance)
        better, is_trusted = _better(marginal, term, comparison, SAFETY * tolerance)
        chosen.append(better)
        _log.debug("%s gets %d weights, from %d.", term.label, better.size, term.size)
        if not is_trusted:
            doubted.add(term.label)
    return tuple(chosen), doubted


def _better(
    marginal: MarginalLikelihood, term: Gp, comparison: Comparison, allowed: float
) -> tuple[Process, bool]:
    """Returns the term in its cheapest basis or at its sites, and whether that can be trusted."""
    budget, needed = marginal.spec.budget, comparison.rough_size() if term.may_be_exact else 0
    other = at_sites(term, marginal.table, budget, needed)
    cap = most_functions(marginal.spec, term)
    cap = min(cap, most_functions_beside(other, marginal.spec)) if other else cap
    if other and needed > _OUT_OF_REACH * cap:
        return other, False
    choice = comparison.cheapest(term.automatic, allowed, cap if other else np.inf)
    if other and not choice.is_enough:
        return replace(other, replaced=replace(term, basis=choice.basis)), False
    basis, is_trusted = choice.basis, np.abs(comparison.gains()).max() < _TRUSTED_GAIN
    attainable = allowed if choice.is_enough else choice.error
    is_trusted |= comparison.shift().size <= max(_TRUSTED, 1.2 * attainable)
    if not is_trusted and choice.resized and basis.size > term.basis.size:
        # Too few functions inflated the lengthscale, so the refit needs room to shorten it.
        basis = choice.resized(max(int(min(_ROOM * basis.size, 0.95 * cap)), basis.size))
    return replace(term, basis=basis), is_trusted


def _automatic(spec: Spec) -> list[Gp]:
    return [term for term in spec.approximations if term.automatic]
