"""A whole fit: choose the bases, sample, check them on the posterior, and refit if they fail."""

import sys
from dataclasses import dataclass, replace

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.errors import HsgpError
from hsgp_stan.inference.adequacy import Adequacy, check_adequacy
from hsgp_stan.inference.adequacy.check import tabulated
from hsgp_stan.inference.adequacy.modes import modes_out_of_reach
from hsgp_stan.inference.adequacy.rivals import rival_findings
from hsgp_stan.inference.hyperparameters.pilot import (
    Pilot,
    PilotError,
    fit_pilot,
    holding_at,
    made_exact,
    marginal_for,
)
from hsgp_stan.inference.methods import Method, Run, Task, method_named
from hsgp_stan.inference.options import Options
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.rehearsal import Rehearsal, rehearse
from hsgp_stan.inference.stopwatch import Stopwatch
from hsgp_stan.inference.strategies import Plan
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.diagnosis import Finding

_MOST_REFITS = 2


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
    forewarned = frozenset[str]()
    try:
        with task.planning():
            pilot = task.problem.pilot(options.prior_only, method.budget(problem.spec))
        ready = (
            rehearse(task, method, pilot)
            if method.is_slow and not options.prior_only
            else Rehearsal(pilot)
        )
        run, adequacy = _run_until_adequate(task, method, ready.pilot, first=pilot)
        forewarned = ready.forewarned
    except PilotError as failure:
        run, adequacy = method.run_without_pilot(task, failure), None
    seconds = dict(stopwatch.seconds)
    return Result(
        run.posterior, run.plan, run.stan_code, seconds, adequacy, run.findings, forewarned
    )


def _run_until_adequate(
    task: Task, method: Method, pilot: Pilot, first: Pilot
) -> tuple[Run, Adequacy | None]:
    """Runs the method, and again in better bases while an automatic one fails its check.

    `first` is the pilot that searched for modes.
    """
    problem, options = task.problem, task.options
    notes: list[str] = []
    for refits in range(_MOST_REFITS + 1):
        run, adequacy = method.run(task, pilot), None
        if not options.check:
            break
        try:
            with task.stage("check", "Checking"):
                plausible = method.plausible(run.posterior, pilot.marginal)
                draws = run.posterior.stacked
                check = check_adequacy(
                    pilot.marginal, plausible, draws, problem.tolerance, first.other_modes
                )
                adequacy = check.adequacy
                if refits == _MOST_REFITS or not check.to_refit:
                    break
                marginal = pilot.marginal.carried_to(pilot.spec.with_terms(*check.to_refit))
                centre = plausible.coordinates.values(plausible.centre)
                pilot = made_exact(fit_pilot(marginal, centre))
        except PilotError:
            break
        labels = ", ".join(term.label for term in check.to_refit)
        notes.append(f"The basis of {labels} failed its check, so the model was refitted.")
        if options.progress:
            print(notes[-1], file=sys.stderr)
    findings = (*run.findings, *rival_findings(first, run.posterior.stacked))
    notes += (
        f"{term.label} is the exact GP of its {term.size:,} distinct points, since an adequate "
        "basis would be larger."
        for term in run.posterior.spec.processes
        if term.replaced
    )
    plan = replace(run.plan, reasons=(*run.plan.reasons, *notes))
    return replace(run, plan=plan, findings=findings), adequacy


def check_later(result: Result, table: Table, tolerance: float) -> Adequacy:
    """Checks the bases of a fit that was made without the check."""
    posterior, method = result.posterior, method_named(result.plan.method)
    if not posterior.spec.approximations:
        return tabulated(posterior.spec, posterior.stacked, tolerance, {})
    try:
        with Problem(posterior.spec, table, tolerance).linear_algebra():
            marginal = marginal_for(posterior.spec, table, result.plan.prior_only)
            medians = {name: np.median(draws, axis=0) for name, draws in posterior.stacked.items()}
            marginal = holding_at(marginal, medians)
            plausible = method.plausible(posterior, marginal)
            modes = modes_out_of_reach(Pilot(marginal, plausible.coordinates, plausible.centre))
            return check_adequacy(marginal, plausible, posterior.stacked, tolerance, modes).adequacy
    except PilotError as failure:
        raise HsgpError(f"The bases cannot be checked. {failure}") from None
