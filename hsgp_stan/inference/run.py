"""A whole fit: choose the bases, sample, check them on the posterior, and refit if they fail."""

import sys
from dataclasses import dataclass, replace

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.errors import HsgpError
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.adequacy import Adequacy, check_adequacy, choose_again
from hsgp_stan.inference.adequacy.check import BEYOND_BUDGET
from hsgp_stan.inference.methods.map import draw_at_optimum, polish
from hsgp_stan.inference.methods.nuts import Run, Sampler
from hsgp_stan.inference.options import Options
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.solvers import MarginalLikelihood, Pilot, PilotError, marginal_for
from hsgp_stan.inference.solvers.coordinates import Coordinates
from hsgp_stan.inference.solvers.plausible import PlausibleRange
from hsgp_stan.inference.stopwatch import Stopwatch
from hsgp_stan.inference.strategies import Plan
from hsgp_stan.inference.strategies.planner import check_applicable
from hsgp_stan.posterior import Posterior
from hsgp_stan.stan.engines import choose_engine

_MOST_REFITS = 2


@dataclass(frozen=True)
class Result:
    posterior: Posterior
    plan: Plan
    stan_code: str
    timings: dict[str, float]
    adequacy: Adequacy | None
    """None if the check was put off, or could not be computed."""


def infer(problem: Problem, options: Options) -> Result:
    stopwatch, notes = Stopwatch(), []
    sampler = None
    if options.method == "nuts":
        engine, note = choose_engine(options.engine)
        sampler, notes = Sampler(problem, options, engine, stopwatch), [note]
    if not options.prior_only:
        check_applicable(problem.spec, options.strategy)
    with stopwatch.stage("pilot"):
        problem = problem.trained(options.seed, options.progress)
        pilot = problem.pilot(options.prior_only)

    for refits in range(_MOST_REFITS + 1):
        run, adequacy = _fit(problem, options, pilot, sampler, stopwatch), None
        if not options.check or isinstance(pilot, PilotError):
            break
        with stopwatch.stage("check"), problem.linear_algebra():
            try:
                plausible = _plausible(run, pilot.marginal)
                draws = run.posterior.stacked
                adequacy = check_adequacy(pilot.marginal, plausible, draws, problem.tolerance)
                if refits == _MOST_REFITS or not (labels := _to_refit(pilot, adequacy)):
                    break
                pilot = choose_again(pilot, plausible, problem.tolerance / 2**refits)
            except (PilotError, np.linalg.LinAlgError):
                break
        notes.append(
            f"The basis of {', '.join(labels)} failed its check, so the model was refitted."
        )
        if options.progress:
            print(notes[-1], file=sys.stderr)
    plan = replace(run.plan, reasons=(*run.plan.reasons, *notes))
    return Result(run.posterior, plan, run.stan_code, dict(stopwatch.seconds), adequacy)


def check_later(result: Result, table: Table, tolerance: float) -> Adequacy:
    """The check of a fit that was made without one."""
    posterior = result.posterior
    with Problem(posterior.spec, table, tolerance).linear_algebra():
        try:
            marginal = marginal_for(posterior.spec, table, result.plan.prior_only)
            plausible = _plausible(Run(posterior, result.plan, result.stan_code), marginal)
            return check_adequacy(marginal, plausible, posterior.stacked, tolerance)
        except (PilotError, np.linalg.LinAlgError) as error:
            raise HsgpError(
                f"The bases cannot be checked, since the posterior has no normal approximation: "
                f"{str(error).rstrip('.')}. Compare with a fit that has larger m and c."
            ) from None


def _fit(
    problem: Problem,
    options: Options,
    pilot: Pilot | PilotError,
    sampler: Sampler | None,
    stopwatch: Stopwatch,
) -> Run:
    if sampler:
        with stopwatch.stage("pilot"), problem.linear_algebra():
            arrangement = problem.arrange(options.strategy, pilot, options.prior_only)
        return sampler.run(arrangement, pilot if isinstance(pilot, Pilot) else None)
    if isinstance(pilot, PilotError):
        raise HsgpError(f"No optimum was found. {pilot} Use method='nuts'.")
    with stopwatch.stage("optimise"), problem.linear_algebra():
        return Run(*draw_at_optimum(polish(pilot), options), stan_code="")


def _plausible(run: Run, marginal: MarginalLikelihood) -> PlausibleRange:
    if run.plan.method == "nuts":
        return run.plausible
    coordinates = Coordinates(run.posterior.spec.hyperparameters)
    mode = coordinates.point({name: draws[0] for name, draws in run.posterior.stacked.items()})
    return PlausibleRange(
        coordinates, mode, Pilot(marginal, coordinates, mode).covariance, mode, mode
    )


def _to_refit(pilot: Pilot, adequacy: Adequacy) -> list[str]:
    """The terms that failed for a setting that is ours to change."""
    table = adequacy.table
    failed = table[~table["ok"].astype(bool) & (table["verdict"] != BEYOND_BUDGET)]
    verdicts = failed.groupby("term")["verdict"].agg(" ".join)
    return [
        term.label
        for term in pilot.spec.terms
        if isinstance(term, Gp)
        and (
            faults := {"m", "c", "lengthscales"}.intersection(verdicts.get(term.label, "").split())
        )
        and faults <= term.automatic
    ]
