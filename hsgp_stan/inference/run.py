"""A whole fit: choose the bases, sample, check them on the posterior, and refit if they fail."""

import sys
from dataclasses import dataclass, replace

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.errors import HsgpError
from hsgp_stan.inference.adequacy import Adequacy, check_adequacy, choose_again
from hsgp_stan.inference.methods import Method, Run, Task, method_named
from hsgp_stan.inference.options import Options
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.solvers import Pilot, PilotError, marginal_for
from hsgp_stan.inference.stopwatch import Stopwatch
from hsgp_stan.inference.strategies import Plan
from hsgp_stan.posterior import Posterior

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


def infer(problem: Problem, method: Method, options: Options) -> Result:
    """Fits a model: the pilot, the method's draws, then the check of the bases and any refits."""
    method.check(problem.spec, options)
    stopwatch = Stopwatch()
    with stopwatch.stage("pilot"):
        task = Task(problem.trained(options.seed, options.progress), options, stopwatch)
    try:
        with stopwatch.stage("pilot"):
            pilot = task.problem.pilot(options.prior_only)
    except PilotError as failure:
        run, adequacy = method.run_without_pilot(task, failure), None
    else:
        run, adequacy = _run_until_adequate(task, method, pilot)
    return Result(run.posterior, run.plan, run.stan_code, dict(stopwatch.seconds), adequacy)


def _run_until_adequate(task: Task, method: Method, pilot: Pilot) -> tuple[Run, Adequacy | None]:
    """Runs the method, and again in better bases while an automatic one fails its check."""
    problem, options, notes = task.problem, task.options, []
    for refits in range(_MOST_REFITS + 1):
        run, adequacy = method.run(task, pilot), None
        if not options.check:
            break
        with task.stopwatch.stage("check"), problem.linear_algebra():
            try:
                plausible = method.plausible(run.posterior, pilot.marginal)
                draws = run.posterior.stacked
                check = check_adequacy(pilot.marginal, plausible, draws, problem.tolerance)
                adequacy = check.adequacy
                if refits == _MOST_REFITS or not check.to_refit:
                    break
                pilot = choose_again(pilot, plausible, problem.tolerance / 2**refits)
            except (PilotError, np.linalg.LinAlgError):
                break
        labels = ", ".join(check.to_refit)
        notes.append(f"The basis of {labels} failed its check, so the model was refitted.")
        if options.progress:
            print(notes[-1], file=sys.stderr)
    return replace(run, plan=replace(run.plan, reasons=(*run.plan.reasons, *notes))), adequacy


def check_later(result: Result, table: Table, tolerance: float) -> Adequacy:
    """Checks the bases of a fit that was made without the check."""
    posterior = result.posterior
    with Problem(posterior.spec, table, tolerance).linear_algebra():
        try:
            marginal = marginal_for(posterior.spec, table, result.plan.prior_only)
            plausible = method_named(result.plan.method).plausible(posterior, marginal)
            return check_adequacy(marginal, plausible, posterior.stacked, tolerance).adequacy
        except (PilotError, np.linalg.LinAlgError) as error:
            raise HsgpError(
                f"The bases cannot be checked, since the posterior has no normal approximation: "
                f"{str(error).rstrip('.')}. Compare with a fit that has larger m and c."
            ) from None
