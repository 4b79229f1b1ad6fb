"""The automatic choice of each basis's size m and boundary factor c.

It iterates on the pilot fit, never on NUTS.
"""

from dataclasses import replace

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.adequacy.comparison import Comparison, has_spent_budget
from hsgp_stan.inference.solvers import MarginalLikelihood, Pilot, fit_pilot, marginal_for
from hsgp_stan.inference.solvers.plausible import PlausibleRange
from hsgp_stan.spec import Spec

SAFETY = 0.7
"""The share of the tolerance that a choice may use. The rest covers what the pilot gets wrong."""
_MOST_ROUNDS = 5
_TRUSTED = 0.3
"""The error of a basis, in posterior sds, up to which the pilot's hyperparameters are usable."""
_START_WEIGHTS = 600
_START_WORK = 3e7
"""The limit on rows × weights², a Newton step's cost, in a first pilot that is not normal."""


def choose_bases(spec: Spec, table: Table, tolerance: float, prior_only: bool = False) -> Pilot:
    """Chooses every m and c that the formula omits, and returns the pilot fit in those bases."""
    pilot = _in_wider_boxes(fit_pilot(marginal_for(fallback_bases(spec), table, prior_only)))
    terms = _automatic(pilot.spec)
    for _ in range(_MOST_ROUNDS):
        if not terms:
            break
        chosen, is_trusted = _choose(
            pilot.marginal, terms, PlausibleRange.of_pilot(pilot), tolerance
        )
        terms = _improvable(chosen)
        marginal = pilot.marginal.carried_to(chosen)
        if is_trusted:
            return Pilot(marginal, pilot.coordinates, pilot.mode, pilot.covariance)
        pilot = fit_pilot(marginal, pilot.values)
    return pilot


def choose_again(pilot: Pilot, plausible: PlausibleRange, tolerance: float) -> Pilot:
    """Chooses the automatic bases anew after a failed check, and returns their pilot fit.

    `plausible` describes the real posterior's hyperparameters. The choice aims at half the
    tolerance, to have more to spare.
    """
    chosen, _ = _choose(pilot.marginal, _improvable(pilot.spec), plausible, tolerance / 2)
    return fit_pilot(
        pilot.marginal.carried_to(chosen), plausible.coordinates.values(plausible.centre)
    )


def fallback_bases(spec: Spec) -> Spec:
    """Returns the model with generous automatic bases, which need no pilot fit to choose.

    The first pilot runs on them.
    """
    terms = _automatic(spec)
    total = _START_WEIGHTS
    if not spec.is_normal:
        several_inputs = any(len(term.inputs) > 1 for term in terms)
        floor = (150 if several_inputs else 64) * len(terms)
        total = int(np.clip(np.sqrt(_START_WORK / spec.n_rows), floor, total))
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
            if wider.log_density(wider.mode)[0] <= pilot.log_density(pilot.mode)[0]:
                break
            pilot = wider
    return pilot


def _choose(
    marginal: MarginalLikelihood, terms: list[Gp], plausible: PlausibleRange, tolerance: float
) -> tuple[Spec, bool]:
    """Returns better bases, and whether the present ones were good enough to choose them from."""
    is_trusted, chosen = True, []
    for term in terms:
        comparison = Comparison(marginal, term, plausible, tolerance)
        choice = comparison.cheapest(term.automatic, SAFETY * tolerance)
        is_trusted &= comparison.shift().size <= max(_TRUSTED, 1.2 * choice.error)
        chosen.append(replace(term, basis=choice.basis))
    return marginal.spec.with_terms(*chosen), is_trusted


def _improvable(spec: Spec) -> list[Gp]:
    """Returns the terms with automatic settings whose bases can still grow.

    A basis at the budget stays: it bends the hyperparameters that a new choice would follow.
    """
    return [term for term in _automatic(spec) if not has_spent_budget(spec, term)]


def _automatic(spec: Spec) -> list[Gp]:
    return [term for term in spec.approximations if term.automatic]
