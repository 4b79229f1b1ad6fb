"""method="laplace": the whole posterior on LAPACK, without Stan."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hsgp_stan.errors import HsgpError
from hsgp_stan.inference.hyperparameters.importance import Importance, resampled
from hsgp_stan.inference.hyperparameters.integration import Integrated, integrate, why_not_laplace
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.methods.determinant import determinant_findings
from hsgp_stan.inference.methods.method import Method, Run, Task
from hsgp_stan.inference.options import Options
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.strategies.plan import plan_without_stan
from hsgp_stan.inference.strategies.surrogate import corrected, with_stand_in
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.spec import Spec
from hsgp_stan.support.limits import LAPACK_BUDGET, Budget

_SERIOUS_K = 0.7
_FEW_POINTS, _TOO_FEW_POINTS = 100, 25
"""The effective numbers of points below which there is a finding, and a serious one."""
_SERIOUS_SHARE = 0.2


@dataclass(frozen=True, kw_only=True)
class Laplace(Method):
    """The method that integrates over the hyperparameters, and draws the weights given each.

    Draws that share their hyperparameters are neighbours, so that effective sample sizes, which
    rest on autocorrelation, count them as the one draw that they are.
    """

    name = "laplace"
    description = "integrate over the hyperparameters without Stan"
    runs_chains = True

    def check(self, problem: Problem, options: Options) -> None:
        if options.prior_only:
            raise HsgpError("prior_only=True samples the prior. Leave out method='laplace'.")
        if reason := why_not_laplace(problem.spec):
            raise HsgpError(f"method='laplace' cannot fit this model: {reason}. Use method='nuts'.")

    @classmethod
    def budget(cls, spec: Spec) -> Budget:
        return LAPACK_BUDGET

    def run(self, task: Task, pilot: Pilot) -> Run:
        options, rng, is_normal = task.options, task.options.rng(), pilot.spec.is_normal
        with task.stage("integrate", "Integrating"):
            omitted = [*determinant_findings(pilot)]
            pilot = pilot if is_normal else with_stand_in(pilot)
            integrated = integrate(pilot, options.chains * options.draws, rng)
            posterior = _drawn(pilot, integrated, options, rng)
        reasons, findings = [_account(integrated, is_normal)], [*_of_points(integrated), *omitted]
        if not is_normal:
            with task.stage("weigh", "Weighing"):
                correction = corrected(posterior, pilot, task.problem.tolerance, rng)
            posterior = correction.posterior
            reasons.append(correction.account)
            if not correction.is_good:
                findings.append(_of_stand_in(correction.importance))
        plan = plan_without_stan(self.name, "marginal" if is_normal else "surrogate", reasons)
        return Run(posterior, plan, findings=tuple(findings))


def _drawn(
    pilot: Pilot, integrated: Integrated, options: Options, rng: np.random.Generator
) -> Posterior:
    """Resamples the points by their importance, each with its own draws of the weights."""
    shape, weights = (options.chains, options.draws), integrated.importance.smoothed
    # Shuffled, so that no chain holds only the points of an early proposal.
    order = rng.permutation(len(weights))
    counts = np.bincount(resampled(weights[order], shape[0] * shape[1], rng), minlength=len(order))
    chosen, counts = order[counts > 0], counts[counts > 0]
    columns = [
        own[:, np.arange(count) * min(own.shape[1], count) // count]
        for own, count in zip((integrated.weights[at] for at in chosen), counts, strict=True)
    ]
    draws = pilot.layout.publish(np.hstack(columns).T.reshape(*shape, -1))
    for name, values in pilot.coordinates.stacked(integrated.points[chosen]).items():
        draws[name] = np.repeat(values, counts, axis=0).reshape(shape + values.shape[1:])
    return Posterior(pilot.spec, draws, {}, options.seed)


def _account(integrated: Integrated, is_normal: bool) -> str:
    how = "exactly" if is_normal else "of a normal stand-in for the likelihood"
    if not integrated.points.size:
        return f"The weights were integrated out {how}. There are no hyperparameters to estimate."
    importance, count = integrated.importance, len(integrated.points)
    k = "" if importance.pareto_k is None else f", with a Pareto k of {importance.pareto_k:.2f}"
    return (
        f"The weights were integrated out {how}, and drawn back at each of {count:,} sets of "
        f"hyperparameters. Importance weights leave {importance.share * count:,.0f} of those "
        f"effective{k}."
    )


def _of_points(integrated: Integrated) -> Iterator[Finding]:
    """Yields a finding if the hyperparameters' importance weights are poor, or too few."""
    importance, count = integrated.importance, len(integrated.points)
    effective, k = importance.share * count, importance.pareto_k or 0.0
    if k > _SERIOUS_K:
        yield Finding(
            "Pareto k",
            f"The importance weights of the hyperparameters have a Pareto k of {k:.2f}, above "
            f"{_SERIOUS_K}, so part of their posterior may be missed. Use method='nuts'.",
        )
    elif effective < _FEW_POINTS and integrated.points.size:
        yield Finding(
            "ESS",
            f"Only {effective:.0f} of {count:,} sets of hyperparameters are effective, so their "
            "means and intervals are noisy. Raise draws, or use method='nuts'.",
            is_serious=effective < _TOO_FEW_POINTS,
        )


def _of_stand_in(importance: Importance) -> Finding:
    is_serious = importance.share < _SERIOUS_SHARE or (importance.pareto_k or 0) > _SERIOUS_K
    return Finding(
        "importance weights",
        f"The normal stand-in for the likelihood is {'poor' if is_serious else 'rough'} here: "
        f"importance weights leave {importance}, so means and intervals may be off. "
        "Use method='nuts'.",
        is_serious,
    )
