"""The way of a fit, from top to bottom: the pilot, a preview, the run, and the check of each."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.errors import HsgpError
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.adequacy import Adequacy, check_adequacy
from hsgp_stan.inference.adequacy.check import tabulated
from hsgp_stan.inference.adequacy.comparison import has_spent_budget
from hsgp_stan.inference.adequacy.loop import Round, until_adequate
from hsgp_stan.inference.adequacy.modes import modes_out_of_reach
from hsgp_stan.inference.adequacy.second_mode import second_mode_findings
from hsgp_stan.inference.forecast import Forecast
from hsgp_stan.inference.hyperparameters.fitting import holding_at, made_exact, marginal_for
from hsgp_stan.inference.hyperparameters.pilot import Pilot, PilotError
from hsgp_stan.inference.hyperparameters.plausible import PlausibleRange, is_faint
from hsgp_stan.inference.methods import Method, Run, Task, method_named
from hsgp_stan.inference.methods.draws import thinned
from hsgp_stan.inference.options import Options
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.stopwatch import Stopwatch
from hsgp_stan.inference.strategies import Plan
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.progress import say

_MOST_REFITS = 2
"""How often the bases are enlarged after a preview, and again after a run."""
_MARGIN = 0.8
"""The share of the tolerance beyond which a preview mends a basis, lest it fail after the run."""


@dataclass(frozen=True)
class Result:
    """All that a fit has found, which is also what a saved fit holds."""

    posterior: Posterior
    plan: Plan
    stan_code: str
    timings: dict[str, float]
    adequacy: Adequacy | None
    """The check of the bases; None if it was put off, or could not be computed."""
    findings: tuple[Finding, ...] = ()
    """The checks that failed during the fit, which the draws alone could not repeat."""
    forewarned: frozenset[str] = frozenset()
    """The labels of the terms whose bases were warned of before the run."""


def infer(problem: Problem, method: Method, options: Options) -> Result:
    """Fits a model: the pilot, the method's draws, then the check of the bases and any refits."""
    method.check(problem, options)
    stopwatch = Stopwatch()
    with stopwatch.stage("pilot"):
        task = Task(problem.trained(options.seed, options.progress), options, stopwatch)
    forecast = Forecast(task, method)
    try:
        with task.planning():
            pilot = first = task.problem.pilot(options.prior_only, method.budget(problem.spec))
        if method.is_slow and not options.prior_only:
            pilot = _previewed(task, method, pilot, forecast)
        run, adequacy = _run(task, method, pilot, forecast)
        run = run.finding(*second_mode_findings(first, run.posterior.stacked))
    except PilotError as failure:
        run, adequacy = method.run_without_pilot(task, failure), None
    seconds = dict(stopwatch.seconds)
    return Result(
        run.posterior, run.plan, run.stan_code, seconds, adequacy, run.findings, forecast.warned
    )


def _previewed(task: Task, method: Method, pilot: Pilot, forecast: Forecast) -> Pilot:
    """Mends the bases that rough draws show would fail, and warns of those that it cannot mend.

    It returns a pilot with the moments of those draws.
    """

    def judge(pilot: Pilot) -> Round[Adequacy | None]:
        with task.planning():
            pilot = made_exact(pilot)
            # The user should know soon of a basis that has spent its budget. Only a faint term
            # must wait for draws, since the pilot says little of its lengthscale.
            spent = [
                term
                for term in to_check(pilot)
                if has_spent_budget(pilot.spec, term) and not is_faint(term, pilot)
            ]
        forecast.warn_of(verdict := _checked_preview(task, pilot, spent))
        if verdict.better:
            return verdict
        forecast.announce(pilot)
        if (points := method.preview(task, pilot)) is None:
            return Round(None, pilot)
        return _checked_preview(task, pilot, to_check(pilot), points)

    def to_check(pilot: Pilot) -> list[Gp]:
        terms = pilot.spec.approximations if task.options.check else ()
        return [term for term in terms if term.automatic and term.label not in forecast.warned]

    try:
        *_, verdict = until_adequate(pilot, judge, _MOST_REFITS, task.planning)
    except PilotError:
        return pilot  # The run and the check after it can do without a preview.
    forecast.warn_of(verdict)
    return verdict.pilot


def _checked_preview(
    task: Task, pilot: Pilot, terms: list[Gp], points: Array | None = None
) -> Round[Adequacy | None]:
    """Checks the bases of some terms on rough draws, or without any across the pilot's range."""
    with task.stage("check", "Checking"):
        plausible, at_mode = None, pilot
        if points is not None:
            plausible = PlausibleRange.of_points(pilot.coordinates, points)
            moved = pilot.moved(points.mean(axis=0), plausible.covariance)
            pilot = replace(moved, has_moments=True)
        if not terms:
            return Round(None, pilot)
        points = pilot.draw_points(100, np.random.default_rng(0)) if points is None else points
        draws, tolerance = pilot.coordinates.stacked(points), _MARGIN * task.problem.tolerance
        plausible = plausible or PlausibleRange.of_pilot(pilot)
        check = check_adequacy(pilot, plausible, draws, tolerance, terms)
    # A refit from the mean of two modes could end at the lower one.
    return Round(check.adequacy, at_mode if check.to_refit else pilot, check.to_refit)


def _run(
    task: Task, method: Method, pilot: Pilot, forecast: Forecast
) -> tuple[Run, Adequacy | None]:
    """Runs the method, and again in better bases while an automatic one fails its check."""
    verdicts: list[Round[tuple[Run, Adequacy | None]]] = []
    notes: list[str] = []

    def judge(pilot: Pilot) -> Round[tuple[Run, Adequacy | None]]:
        if verdicts:
            labels = ", ".join(term.label for term in verdicts[-1].better)
            notes.append(f"The basis of {labels} failed its check, so the model was refitted.")
            say(notes[-1])
        with task.planning():
            pilot = made_exact(pilot)
        forecast.announce(pilot)
        return _checked_run(task, method, pilot)

    try:
        for verdict in until_adequate(pilot, judge, _MOST_REFITS, task.planning):
            verdicts.append(verdict)
            if not method.may_run_again:
                break
    except PilotError:
        if not verdicts:
            raise
    del notes[len(verdicts) - 1 :]
    run, adequacy = verdicts[-1].outcome
    notes += (
        f"{term.label} is the {term.kind_at_sites} GP of its {term.stored.shape[0]:,} distinct "
        "points, since an adequate basis would be larger."
        for term in run.posterior.spec.processes
        if term.replaced
    )
    return run.because(*notes), adequacy


def _checked_run(task: Task, method: Method, pilot: Pilot) -> Round[tuple[Run, Adequacy | None]]:
    options, notes, findings = thinned(pilot.spec, task.options)
    run = method.run(replace(task, options=options), pilot).because(*notes).finding(*findings)
    if task.options.check:
        with suppress(PilotError), task.stage("check", "Checking"):
            plausible = method.plausible(run.posterior, pilot.marginal, pilot)
            check = check_adequacy(pilot, plausible, run.posterior.stacked, task.problem.tolerance)
            start = pilot.moved(plausible.centre) if check.to_refit else pilot
            return Round((run, check.adequacy), start, check.to_refit)
    return Round((run, None), pilot)


def check_later(result: Result, table: Table, tolerance: float) -> Adequacy:
    """Checks the bases of a fit that was made without the check."""
    posterior, method = result.posterior, method_named(result.plan.method)
    if not (posterior.spec.approximations or posterior.spec.vecchias):
        return tabulated(posterior.spec, posterior.stacked, tolerance, {})
    try:
        with Problem(posterior.spec, table, tolerance).linear_algebra():
            marginal = marginal_for(posterior.spec, table, result.plan.prior_only)
            medians = {name: np.median(draws, axis=0) for name, draws in posterior.stacked.items()}
            marginal = holding_at(marginal, medians)
            plausible = method.plausible(posterior, marginal)
            pilot = Pilot(marginal, plausible.coordinates, plausible.centre)
            pilot = pilot.knowing(modes_out_of_reach(pilot))
            return check_adequacy(pilot, plausible, posterior.stacked, tolerance).adequacy
    except PilotError as failure:
        raise HsgpError(f"The bases cannot be checked. {failure}") from None
