"""Finds out before a long run what would otherwise call for a second one."""

from dataclasses import dataclass, replace

import numpy as np

from hsgp_stan.errors import AdequacyWarning, warn
from hsgp_stan.inference.adequacy import check_adequacy
from hsgp_stan.inference.adequacy.comparison import has_spent_budget
from hsgp_stan.inference.hyperparameters.pilot import Pilot, PilotError, made_exact, refit
from hsgp_stan.inference.hyperparameters.plausible import PlausibleRange
from hsgp_stan.inference.methods import Method, Task
from hsgp_stan.support.arrays import Array

_MARGIN = 0.8
"""The share of the tolerance beyond which a basis is mended now, lest it fail after the run."""
_MOST_ROUNDS = 2
_IS_FORECAST = "This is a forecast from before the run; fit.adequacy() has the final verdict."


@dataclass(frozen=True)
class Rehearsal:
    """A pilot that is ready for the run, and the labels of the terms that were warned of."""

    pilot: Pilot
    forewarned: frozenset[str] = frozenset()


def rehearse(task: Task, method: Method, pilot: Pilot) -> Rehearsal:
    """Previews the posterior, mends the bases that would fail on it, and warns of the rest."""
    try:
        points = method.preview(task, pilot)
        for rounds_left in reversed(range(_MOST_ROUNDS + 1)):
            with task.stage("check", "Checking"):
                outcome = _checked(task, pilot, points, may_mend=bool(rounds_left))
            if isinstance(outcome, Rehearsal):
                return outcome
            # A preview can take minutes, and still serves if the mended bases moved no lengthscale.
            if outcome.is_apart(pilot):
                points = method.preview(task, outcome)
            pilot = outcome
    except PilotError:
        pass  # The run and the check after it can do without a rehearsal.
    return Rehearsal(pilot)


def _checked(task: Task, pilot: Pilot, points: Array | None, may_mend: bool) -> Rehearsal | Pilot:
    """Returns the rehearsal's result, or a pilot in better bases to rehearse again."""
    coordinates, tolerance, ready = pilot.coordinates, task.problem.tolerance, pilot
    plausible = None if points is None else PlausibleRange.of_points(coordinates, points)
    if points is not None and plausible is not None:
        # A little of the curvature stays in, in case the points are few.
        covariance = plausible.covariance + 0.05 * np.diag(np.diag(pilot.covariance))
        ready = Pilot(
            pilot.marginal, coordinates, points.mean(axis=0), covariance, has_moments=True
        )
        ready = ready.knowing(pilot.other_modes)
    terms = [
        term
        for term in pilot.spec.approximations
        if has_spent_budget(pilot.spec, term) or (plausible and term.automatic)
    ]
    if not (terms and task.options.check):
        return Rehearsal(ready)
    plausible = plausible or PlausibleRange.of_pilot(pilot)
    draws = coordinates.stacked(
        pilot.draw_points(100, np.random.default_rng(0)) if points is None else points
    )
    check = check_adequacy(
        pilot.marginal, plausible, draws, _MARGIN * tolerance, pilot.other_modes, terms
    )
    if check.to_refit and may_mend:
        marginal = pilot.marginal.carried_to(pilot.spec.with_terms(*check.to_refit))
        return made_exact(refit(pilot, marginal)).knowing(pilot.other_modes)
    table = check.adequacy.table
    is_beyond = np.maximum(table["mean_shift"], 2 * table["sd_shift"]) > tolerance
    failed = table[is_beyond & ~table["term"].isin([term.label for term in check.to_refit])]
    for problem in replace(check.adequacy, table=failed, tolerance=tolerance).problems:
        warn(f"{problem} {_IS_FORECAST}", AdequacyWarning)
    return Rehearsal(ready, frozenset(failed["term"]))
