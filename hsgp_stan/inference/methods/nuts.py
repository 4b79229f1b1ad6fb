"""method="nuts": decides which program Stan samples, and whether to sample again."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from hsgp_stan.inference.costs import COMPILATION
from hsgp_stan.inference.hyperparameters.integration import rough_draws, why_not_integrable
from hsgp_stan.inference.hyperparameters.pilot import Pilot, PilotError
from hsgp_stan.inference.hyperparameters.plausible import PlausibleRange
from hsgp_stan.inference.methods.method import Run, Task
from hsgp_stan.inference.methods.sampler import Sampler
from hsgp_stan.inference.options import Options
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.strategies import Arrangement, Form, Plan, arrange
from hsgp_stan.inference.strategies.costs import Costs
from hsgp_stan.inference.strategies.planner import (
    arrange_stand_in,
    check_applicable,
    check_designs,
    direct,
)
from hsgp_stan.inference.strategies.programs import Programs
from hsgp_stan.inference.strategies.surrogate import (
    Correction,
    corrected,
    pays,
    tried_ahead,
    with_stand_in,
)
from hsgp_stan.inference.strategies.tuning import tune, tune_again
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.diagnosis import Finding, sampler_findings
from hsgp_stan.posterior.summary import summarise
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.limits import (
    MAX_DESIGN_ENTRIES,
    Budget,
    sampling_budget,
)

_UNLIKE_CENTRE, _UNLIKE_SPREAD = 2.5, 2.5
"""How far a posterior may differ from the pilot before the sampler is run again.

The limit for the centre is in sds, and that for the spread is a ratio of sds.
"""
_FEWEST_TO_JUDGE = 100
"""The draws below which a posterior cannot be told from the pilot."""
_GOOD_ESS = 0.15
"""The effective share of the draws from which a second run would gain too little."""
_WORTH_SAMPLING, _WORTH_A_SHORT_RUN = 2.0, 60.0
"""The estimated CPU seconds of a run from which its posterior is previewed, in either way."""
_PREVIEW_SHARE = 0.1
"""The share of a run's time that importance sampling may spend on its preview."""
_USUAL_WARMUP = 200
"""The warm-up that estimates of time assume."""
_SHORT_DRAWS = 200
"""The draws of a short run, over two chains."""
_MOST_RUNS = 5
"""The full runs after which a call retunes and refits no more. A stand-in may still give way."""


@dataclass(frozen=True, kw_only=True)
class Nuts(Sampler):
    """The method that samples the whole posterior with Stan's No-U-Turn sampler."""

    name = "nuts"
    description = "sample the whole posterior with Stan"
    is_slow = runs_chains = True

    def check(self, problem: Problem, options: Options) -> None:
        engine, _ = self._engine  # A missing engine is reported before the pilot fit.
        if engine.name == "cmdstan":
            self._programs.price = COMPILATION / (options.chains * (options.draws + _USUAL_WARMUP))
        problem.check_size_for_stan()
        if not options.prior_only:
            check_applicable(problem.spec, self.strategy)
            check_designs(problem.spec, problem.table, self.strategy)

    @classmethod
    def budget(cls, spec: Spec) -> Budget:
        return sampling_budget(spec.is_normal)

    @property
    def may_run_again(self) -> bool:
        return self._history.runs < _MOST_RUNS

    def seconds(self, task: Task, pilot: Pilot) -> float:
        chains = task.options.chains
        return self._work(task, pilot) / chains * ceil(chains / self._cores(task.options))

    def _work(self, task: Task, pilot: Pilot) -> float:
        """Estimates the CPU seconds of a run, which do not depend on the machine's cores."""
        arrangements = []
        if self._has_true_program(task, pilot):
            arrangements.append(arrange(pilot, self.strategy))
        if self._may_stand_in(pilot):
            arrangements.append(arrange_stand_in(pilot, ""))
        iterations = task.options.chains * (task.options.draws + _USUAL_WARMUP)
        return iterations * min(map(Costs(pilot), arrangements))

    def preview(self, task: Task, pilot: Pilot) -> Array | None:
        if self.strategy == "direct":
            return None
        options = task.options
        with task.planning():
            seconds = self._work(task, pilot)
            if pilot.has_second_mode:
                seconds = max(seconds, _WORTH_SAMPLING)
            if seconds < _WORTH_SAMPLING:
                return None
            # The mode of the weights is no guide to uncertain noise.
            is_exact = not (pilot.spec.noise_coefficients or pilot.conditional.omitted)
            if is_exact and why_not_integrable(pilot.spec) is None:
                points = rough_draws(pilot, _PREVIEW_SHARE * seconds)
                if points is not None:
                    return points
        if seconds < _WORTH_A_SHORT_RUN or options.chains * options.draws < 10 * _SHORT_DRAWS:
            return None
        # A short run can take minutes, and still serves if mended bases moved no lengthscale.
        if (last := self._history.short_run) is None or pilot.is_apart(last[0]):
            last = self._history.short_run = pilot, self._short_run(task, pilot)
        return last[1]

    def _short_run(self, task: Task, pilot: Pilot) -> Array:
        short = replace(task, options=replace(task.options, chains=2, draws=_SHORT_DRAWS // 2))
        runs, draws = self._history.runs, self.run(short, pilot).posterior.stacked
        self._history.runs = runs
        each = ({name: values[i] for name, values in draws.items()} for i in range(_SHORT_DRAWS))
        return np.array([pilot.coordinates.point(values) for values in each])

    def run(self, task: Task, pilot: Pilot) -> Run:
        if task.options.prior_only:
            return self._as_written(task, pilot.spec, "The prior is sampled as it is written.")
        if not self._has_true_program(task, pilot):
            reason = "Stan cannot be given all rows, so it samples a stand-in for the likelihood."
            if self.strategy == "surrogate":
                reason = "The surrogate strategy was asked for."
            run, correction = self._by_stand_in(task, pilot, reason)
            remedy = (
                "Use" if task.problem.table.frame is not None else "Fit a sample in memory, with"
            )
            poor = (
                [] if correction.is_good else [correction.finding(f"{remedy} strategy='whitened'.")]
            )
            return run.finding(*poor)
        with task.planning():
            arrangement = arrange(pilot, self.strategy)
            is_faster = self._may_stand_in(pilot) and pays(
                pilot, arrange_stand_in(pilot, ""), arrangement
            )
        if not (is_faster and self._programs.may_risk_another(pilot, arrangement)):
            return self._until_untroubled(task, pilot, arrangement)
        if not self._history.why_no_stand_in:
            reason = "A normal stand-in for the likelihood is faster, and its weights are good."
            if isinstance(tried := self._tried_stand_in(task, pilot, reason), Run):
                return tried
            self._history.why_no_stand_in = tried
        why = self._history.why_no_stand_in
        note = f"A normal stand-in for the likelihood would be faster, but {why}."
        return self._until_untroubled(task, pilot, arrangement).noting(note)

    def _has_true_program(self, task: Task, pilot: Pilot) -> bool:
        """Says whether a program with the true likelihood may run."""
        if self.strategy != "auto" or pilot.spec.is_normal:
            return self.strategy != "surrogate"
        entries = pilot.spec.n_rows * sum(term.dense_size for term in pilot.spec.terms)
        return task.problem.table.frame is not None and entries <= MAX_DESIGN_ENTRIES

    def _may_stand_in(self, pilot: Pilot) -> bool:
        return self.strategy == "surrogate" or (
            self.strategy == "auto" and not pilot.spec.is_normal
        )

    def _tried_stand_in(self, task: Task, pilot: Pilot, reason: str) -> Run | str:
        """Returns the corrected run of a stand-in if its weights are good, and else why not."""
        try:
            with task.planning():
                pilot = with_stand_in(pilot)
                ahead, is_promising = tried_ahead(pilot)
                if is_promising and (seconds := self._work(task, pilot)) > _WORTH_A_SHORT_RUN:
                    # A stand-in can have mass far from the pilot, which only a run would find.
                    points = rough_draws(pilot, _PREVIEW_SHARE * seconds)
                    ahead, is_promising = tried_ahead(pilot, points)
        except PilotError:
            return "none could be computed"
        if not is_promising:
            return f"in a trial its importance weights left only {ahead}"
        run, correction = self._by_stand_in(task, pilot, reason)
        if correction.is_good:
            return run
        return f"after a run its importance weights left only {correction.importance}"

    def _by_stand_in(self, task: Task, pilot: Pilot, reason: str) -> tuple[Run, Correction]:
        """Samples the stand-in, and corrects its draws by importance weights."""
        with task.planning():
            standing = with_stand_in(pilot)
            arrangement = arrange_stand_in(standing, reason)
        run = self._until_untroubled(task, standing, arrangement)
        with task.stage("weigh", "Weighing"):
            tolerance, rng = task.problem.tolerance, task.options.rng()
            correction = corrected(run.posterior, standing, tolerance, rng)
        sampled, run = run, replace(run, posterior=correction.posterior).noting(correction.account)
        if _divergences(sampled) and not _divergences(run):
            # Resampling has dropped the draws that diverged, but not what they warn of.
            found = self.findings(sampled.posterior, sampled.plan)
            run = replace(run, findings=tuple(one for one in found if one.check == "divergences"))
        return run, correction

    def _until_untroubled(self, task: Task, pilot: Pilot, arrangement: Arrangement) -> Run:
        """Samples an arrangement, and again with other settings if the first run went badly."""
        with task.planning():
            arrangement = self._programs.settled(pilot, arrangement, self.strategy)
            tuning = tune(arrangement, pilot)
        run = self._sample(task, pilot.spec, arrangement, pilot, tuning)
        if arrangement.strategy == "direct" or not (run.posterior.stats and self.may_run_again):
            return run
        plausible = self.plausible(run.posterior, pilot.marginal)
        # Only the metric and the triangular map rest on the pilot's spread.
        needs_spread = bool(arrangement.triangular) or not tuning.adapts_metric
        trouble = _trouble(run, pilot, plausible, needs_spread)
        if trouble is None:
            return run
        try:
            with task.problem.linear_algebra():
                draws = task.options.chains * task.options.draws
                retuned, tunings = tune_again(
                    arrangement, pilot, plausible, _divergences(run) > 0, draws
                )
            reason = f"{trouble}, so the sampler was retuned from its draws and run again."
            for tuning in tunings:
                run = self._sample(task, pilot.spec, arrangement, retuned, tuning, reason)
                if not (_divergences(run) and self.may_run_again):
                    break
        except PilotError:
            pass  # The last run stands, and its findings say what is wrong with it.
        return run

    def run_without_pilot(self, task: Task, failure: PilotError) -> Run:
        if task.problem.table.frame is None:
            raise failure
        reason = f"The pilot fit failed, so the direct strategy runs without it. {failure}"
        return self._as_written(task, task.problem.in_generous_bases(), reason)

    @classmethod
    def findings(cls, posterior: Posterior, plan: Plan) -> Iterable[Finding]:
        return sampler_findings(posterior, plan.max_treedepth, plan.target_accept)

    @cached_property
    def _programs(self) -> Programs:
        return Programs()

    def _as_written(self, task: Task, spec: Spec, reason: str) -> Run:
        """Samples by the direct strategy, which needs no pilot."""
        arrangement = direct(spec, reason, Form.NONE if task.options.prior_only else Form.ROWS)
        return self._sample(task, spec, arrangement, None, tune(arrangement, None))


def _trouble(run: Run, pilot: Pilot, plausible: PlausibleRange, needs_spread: bool) -> str | None:
    """Says what went wrong in a first run, if anything calls for a second."""
    if count := _divergences(run):
        return f"A first run had {count:,} divergence{'s' * (count > 1)}"
    shared = np.ones(pilot.coordinates.size, dtype=bool)
    # A horseshoe's joint mode is never typical of its posterior, and warm-up adapts to that.
    for term in pilot.spec.terms:
        if any(parameter.is_local for parameter in term.hyperparameters):
            for parameter in term.hyperparameters:
                shared[pilot.coordinates.slices[parameter.name]] = False
    expected, seen = (np.sqrt(np.diag(c))[shared] for c in (pilot.covariance, plausible.covariance))
    distance = np.abs(plausible.centre - pilot.centre)[shared]
    is_unlike = distance > _UNLIKE_CENTRE * np.maximum(expected, seen)
    if needs_spread:
        is_unlike |= np.maximum(seen, expected) > _UNLIKE_SPREAD * np.minimum(seen, expected)
    draws = np.prod(run.posterior.shape)
    if not is_unlike.any() or draws < _FEWEST_TO_JUDGE:
        return None
    has_mixed = summarise(run.posterior)["ess_bulk"].min() > _GOOD_ESS * draws
    return None if has_mixed else "A first run found a posterior unlike the pilot's"


def _divergences(run: Run) -> int:
    return int(np.sum(run.posterior.stats.get("diverging", 0)))
