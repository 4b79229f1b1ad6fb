"""Sampling one arrangement with Stan, and once more if that went badly."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hsgp_stan.inference.options import Options
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.solvers import Pilot
from hsgp_stan.inference.solvers.coordinates import Coordinates
from hsgp_stan.inference.solvers.plausible import PlausibleRange
from hsgp_stan.inference.stopwatch import Stopwatch
from hsgp_stan.inference.strategies import Arrangement, Form, Plan, generate
from hsgp_stan.inference.strategies.tuning import Tuning, initial_values, tune
from hsgp_stan.posterior import Posterior
from hsgp_stan.spec import Spec
from hsgp_stan.stan.engines import Engine, Samples, Settings
from hsgp_stan.stan.names import Names
from hsgp_stan.support.arrays import Array

_UNLIKE_CENTRE, _UNLIKE_SPREAD = 2.5, 2.5
"""In the pilot's sds, and as a ratio of sds."""
_FEWEST_TO_JUDGE = 100


@dataclass(frozen=True)
class Run:
    posterior: Posterior
    plan: Plan
    stan_code: str

    @cached_property
    def plausible(self) -> PlausibleRange:
        """Where the draws of the hyperparameters lie."""
        coordinates = Coordinates(self.posterior.spec.hyperparameters)
        return PlausibleRange.of_draws(coordinates, self.posterior.stacked)


@dataclass(frozen=True)
class Sampler:
    problem: Problem
    options: Options
    engine: Engine
    stopwatch: Stopwatch

    def run(self, arrangement: Arrangement, pilot: Pilot | None) -> Run:
        spec = pilot.spec if pilot else arrangement.spec
        if arrangement.form is Form.NONE:
            pilot = None
        with self.stopwatch.stage("pilot"), self.problem.linear_algebra():
            tuning = tune(arrangement, pilot)
        run = self._once(spec, arrangement, pilot, tuning)
        if pilot is None or arrangement.strategy == "direct" or not run.posterior.stats:
            return run
        plausible = run.plausible
        # Only the metric and the triangular map rest on the pilot's spread.
        needs_spread = bool(arrangement.triangular) or not tuning.adapts_metric
        trouble = self._trouble(run.posterior, pilot, plausible, needs_spread)
        if trouble is None:
            return run
        # A stuck run has no spread to learn from, so a little of the pilot's stays in.
        covariance = plausible.covariance + 0.05 * np.diag(np.diag(pilot.covariance))
        retuned = Pilot(pilot.marginal, pilot.coordinates, plausible.centre, covariance)
        tuning = tune(arrangement, retuned)
        # Either trouble means a curvature that varies, and there is no third run.
        tuning = replace(tuning, target_accept=1 - (1 - tuning.target_accept) / 5)
        reason = f"{trouble}, so the sampler was retuned from its draws and run again."
        try:
            return self._once(spec, arrangement, retuned, tuning, reason)
        except np.linalg.LinAlgError:
            return run

    def _trouble(
        self, posterior: Posterior, pilot: Pilot, plausible: PlausibleRange, needs_spread: bool
    ) -> str | None:
        if count := int(posterior.stats["diverging"].sum()):
            return f"A first run had {count:,} divergence{'s' * (count > 1)}"
        shared = np.ones(pilot.coordinates.size, dtype=bool)
        # A horseshoe's joint mode is never typical of its posterior, and warm-up adapts to that.
        for term in pilot.spec.terms:
            if any(parameter.is_local for parameter in term.hyperparameters):
                for parameter in term.hyperparameters:
                    shared[pilot.coordinates.slices[parameter.name]] = False
        expected, seen = (
            np.sqrt(np.diag(c))[shared] for c in (pilot.covariance, plausible.covariance)
        )
        distance = np.abs(plausible.centre - pilot.mode)[shared]
        is_unlike = distance > _UNLIKE_CENTRE * np.maximum(expected, seen)
        if needs_spread:
            is_unlike |= seen > _UNLIKE_SPREAD * expected
        if is_unlike.any() and np.prod(posterior.shape) >= _FEWEST_TO_JUDGE:
            return "A first run found a posterior unlike the pilot's"
        return None

    def _once(
        self,
        spec: Spec,
        arrangement: Arrangement,
        pilot: Pilot | None,
        tuning: Tuning,
        *reasons: str,
    ) -> Run:
        options, rng = self.options, np.random.default_rng(self.options.seed)
        with self.stopwatch.stage("code"), self.problem.linear_algebra():
            generated = generate(arrangement, self.problem.table, pilot)
            program, names = generated.program, generated.names
            inits = [initial_values(arrangement, pilot, names, rng) for _ in range(options.chains)]
        moves = bool(tuning.inverse_metric.size)
        settings = Settings(
            draws=options.draws,
            warmup=tuning.warmup if options.warmup is None else options.warmup,
            chains=options.chains,
            cores=options.parallel_chains,
            seed=options.seed,
            target_accept=options.target_accept or tuning.target_accept,
            max_treedepth=options.max_treedepth,
            inits=inits if moves else None,
            inverse_metric=tuning.inverse_metric if moves else None,
            progress=options.progress,
        )
        fixed = {p.name for p in spec.parameters if not p.n_free}
        wanted = [names[v.name] for v in spec.variables if v.name not in fixed]
        samples = self.engine.sample(program.code, program.data, settings, wanted)
        for stage, seconds in samples.timings.items():
            self.stopwatch.seconds[stage] += seconds
        plan = Plan(
            method="nuts",
            strategy=arrangement.strategy,
            engine=self.engine.name,
            metric=settings.metric,
            warmup=settings.warmup,
            target_accept=settings.target_accept,
            max_treedepth=settings.max_treedepth,
            prior_only=options.prior_only,
            reasons=(*arrangement.reasons, tuning.reason, *reasons),
        )
        draws = _named_draws(spec, names, samples, (options.chains, options.draws))
        posterior = Posterior(spec, draws, samples.stats if moves else {}, options.seed)
        return Run(posterior, plan, program.code)


def _named_draws(
    spec: Spec, names: Names, samples: Samples, shape: tuple[int, int]
) -> dict[str, Array]:
    fixed = {p.name: p.constrain(np.empty(0), {}) for p in spec.parameters if not p.n_free}
    return {
        v.name: np.broadcast_to(fixed[v.name], shape + v.shape).copy()
        if v.name in fixed
        else samples.draws[names[v.name]].reshape(shape + v.shape)
        for v in spec.variables
    }
