"""method="laplace": the whole posterior on LAPACK, without Stan."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from hsgp_stan.errors import HsgpError, numerically_guarded
from hsgp_stan.inference.hyperparameters.coordinates import Coordinates
from hsgp_stan.inference.hyperparameters.integration import (
    Integrand,
    Integrated,
    Vet,
    integrate,
    seconds_by_laplace,
    why_not_integrable,
)
from hsgp_stan.inference.hyperparameters.pilot import Pilot, PilotError
from hsgp_stan.inference.hyperparameters.plausible import PlausibleRange
from hsgp_stan.inference.likelihood.past_sites import PastSites
from hsgp_stan.inference.likelihood.propagation import Propagation
from hsgp_stan.inference.linear.effort import largest_factor
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.methods.determinant import determinant_findings
from hsgp_stan.inference.methods.draws import gathered
from hsgp_stan.inference.methods.method import Method, Run, Task
from hsgp_stan.inference.methods.shared_skew import propagation_findings
from hsgp_stan.inference.options import Options
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.strategies.plan import plan_without_stan
from hsgp_stan.inference.strategies.surrogate import (
    corrected,
    require_hope,
    tried_ahead,
    with_stand_in,
)
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.posterior.pareto import FEWEST_DRAWS
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.limits import LAPACK_BUDGET, Budget
from hsgp_stan.support.threads import THREADED_ORDER, blas_threads

_log = logging.getLogger(__name__)
_FEW_POINTS, _TOO_FEW_POINTS = 100, 25
"""The effective numbers of points below which there is a finding, and a serious one."""
_LEFT_OUT_SETS, _LEFT_OUT_SECONDS = 200, 60.0
"""The draws of the hyperparameters that give LOO, and the estimated time from which fewer do."""


@dataclass(frozen=True, kw_only=True)
class Laplace(Method):
    """The method that integrates over the hyperparameters, and draws the weights given each."""

    name = "laplace"
    description = "integrate over the hyperparameters without Stan"
    runs_chains = True

    def check(self, problem: Problem, options: Options) -> None:
        if options.prior_only:
            raise HsgpError("prior_only=True samples the prior. Leave out method='laplace'.")
        if reason := why_not_integrable(problem.spec):
            raise HsgpError(f"method='laplace' cannot fit this model: {reason}. Use method='nuts'.")

    @classmethod
    def budget(cls, spec: Spec) -> Budget:
        return LAPACK_BUDGET

    def seconds(self, task: Task, pilot: Pilot) -> float:
        return seconds_by_laplace(pilot.spec)

    def run(self, task: Task, pilot: Pilot) -> Run:
        if pilot.spec.is_normal:
            run = _integrated(task, pilot, pilot.marginal, "exactly")
        else:
            run = _by_stand_in(task, pilot) or _by_propagation(task, pilot)
        with task.stage("integrate", "Integrating"):
            return run.finding(*determinant_findings(pilot))

    @classmethod
    def left_out(cls, posterior: Posterior, frame: pd.DataFrame) -> Array | None:
        layout, densities = WeightLayout(posterior.spec), []
        start = layout.weights(posterior.thinned(_LEFT_OUT_SETS).stacked).mean(axis=1)
        spread = PlausibleRange.of_draws(
            Coordinates(posterior.spec.hyperparameters), posterior.stacked
        )
        past = PastSites(spread.coordinates.point, spread.covariance)
        with numerically_guarded(), blas_threads(largest_factor(layout) > THREADED_ORDER):
            propagation = Propagation(
                layout, frame, start, posterior.each_of(1)[0], past, merges_rows=False
            )
            count = np.clip(_LEFT_OUT_SECONDS / propagation.seconds, FEWEST_DRAWS, _LEFT_OUT_SETS)
            for sweep in map(propagation.settled, posterior.each_of(int(count))):
                if not sweep.is_settled:
                    return None
                densities.append(sweep.tilted.log_predictive())
        return np.array(densities)


def _by_stand_in(task: Task, pilot: Pilot) -> Run | None:
    """Holds one quadratic for all hyperparameters, and weighs the draws by the true likelihood.

    That is exact where the weights are good. Elsewhere it returns None, if the rows are in memory.
    """
    is_in_memory, how = (
        task.problem.table.frame is not None,
        "of a normal stand-in for the likelihood",
    )
    try:
        with task.stage("integrate", "Integrating"):
            pilot = with_stand_in(pilot)
            if is_in_memory and not tried_ahead(pilot)[1]:
                return None
        vet = partial(require_hope, pilot) if is_in_memory else None
        run = _integrated(task, pilot, pilot.marginal, how, vet)
    except PilotError:
        if is_in_memory:
            return None
        raise
    with task.stage("weigh", "Weighing"):
        correction = corrected(run.posterior, pilot, task.problem.tolerance, task.options.rng())
    run = replace(run, posterior=correction.posterior).because(correction.account)
    if correction.is_good:
        return run
    return None if is_in_memory else run.finding(correction.finding("Fit a sample in memory."))


def _by_propagation(task: Task, pilot: Pilot) -> Run:
    """Finds the quadratic again at each set of hyperparameters, and checks it at a few."""
    frame, rng = task.problem.table.frame, task.options.rng()
    assert frame is not None
    _log.debug("One stand-in does not serve all hyperparameters, so the sites follow them.")
    with task.stage("integrate", "Integrating"):
        past = PastSites(pilot.coordinates.point, pilot.covariance)
        propagation = Propagation(pilot.layout, frame, pilot.conditional.mean, pilot.values, past)
    run = _integrated(task, pilot, propagation, "by expectation propagation")
    with task.stage("integrate", "Integrating"):
        return run.finding(*propagation_findings(propagation, run.posterior, rng))


def _integrated(
    task: Task, pilot: Pilot, integrand: Integrand, how: str, vet: Vet | None = None
) -> Run:
    options, rng = task.options, task.options.rng()
    shape = (options.chains, options.draws)
    with task.stage("integrate", "Integrating"):
        integrated = integrate(pilot, integrand, options.chains * options.draws, rng, vet)
        draws = gathered(pilot.layout, shape, integrated.sources)
        distinct, position = np.unique(integrated.points, axis=0, return_inverse=True)
        for name, values in pilot.coordinates.stacked(distinct).items():
            draws[name] = values[position.reshape(shape)]
    strategy = "marginal" if pilot.spec.is_normal else "surrogate"
    account = f"The weights were integrated out {how}{integrated.account}"
    plan = plan_without_stan(Laplace.name, strategy, [account])
    return Run(
        Posterior(pilot.spec, draws, {}, options.seed), plan, findings=tuple(_of_points(integrated))
    )


def _of_points(integrated: Integrated) -> Iterator[Finding]:
    """Yields a finding if the hyperparameters' importance weights are poor, or too few."""
    importance = integrated.importance
    if importance.is_heavy:
        yield Finding(
            "Pareto k",
            f"The importance weights of the hyperparameters have a Pareto k of "
            f"{importance.pareto_k:.2f}, above the {importance.most_k:.2f} that their number "
            "allows, so part of their posterior may be missed. Use method='nuts'.",
        )
    elif importance.effective < _FEW_POINTS and integrated.points.size:
        yield Finding(
            "ESS",
            f"Only {importance.effective:.0f} of {len(importance.weights):,} sets of "
            "hyperparameters are effective, so their means and intervals are noisy. Raise draws, "
            "or use method='nuts'.",
            is_serious=importance.effective < _TOO_FEW_POINTS,
        )
