"""One run of Stan's sampler, with the settings that the user gave."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np

from hsgp_stan.errors import HsgpError
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.methods.method import Method, Run, Task
from hsgp_stan.inference.options import Options, require_count
from hsgp_stan.inference.strategies import Arrangement, Plan, generate
from hsgp_stan.inference.strategies.planner import (
    check_strategy,
)
from hsgp_stan.inference.strategies.tuning import Tuning, initial_values
from hsgp_stan.posterior import Posterior
from hsgp_stan.spec import Spec
from hsgp_stan.stan.engines import Engine, Samples, Settings, choose_engine
from hsgp_stan.stan.names import Names
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.parallel import usable_cores

_log = logging.getLogger(__name__)


@dataclass
class _History:
    """What one call has done so far."""

    runs: int = 0
    why_no_stand_in: str | None = None
    """Why a stand-in gave way to the true likelihood. Other bases would not change that."""
    short_run: tuple[Pilot, Array] | None = None
    """The pilot of the last short run, and its draws of the unconstrained hyperparameters."""


@dataclass(frozen=True, kw_only=True)
class Sampler(Method):
    """The part of a method that writes an arrangement's program and runs its chains."""

    strategy: str
    engine: str
    warmup: int | None
    cores: int | None
    target_accept: float | None
    max_treedepth: int

    def __post_init__(self) -> None:
        if self.warmup is not None:
            require_count("warmup", self.warmup, 0)
        if self.cores is not None:
            require_count("cores", self.cores, 1)
        require_count("max_treedepth", self.max_treedepth, 1)
        accept = self.target_accept
        if accept is not None and not (isinstance(accept, Real) and 0 < accept < 1):
            raise HsgpError(f"target_accept must lie between 0 and 1, not {accept!r}.")
        check_strategy(self.strategy)

    @cached_property
    def _engine(self) -> tuple[Engine, str]:
        """The engine, and why it was chosen."""
        return choose_engine(self.engine)

    @cached_property
    def _history(self) -> _History:
        return _History()

    def _cores(self, options: Options) -> int:
        """Returns the number of chains that run at once."""
        return min(self.cores or usable_cores(), options.chains)

    def _sample(
        self,
        task: Task,
        spec: Spec,
        arrangement: Arrangement,
        pilot: Pilot | None,
        tuning: Tuning,
        *reasons: str,
    ) -> Run:
        """Writes the program of an arrangement, and runs its chains once."""
        options, rng = task.options, task.options.rng()
        engine, why_this_engine = self._engine
        self._history.runs += 1
        _log.debug(
            "Run %d of NUTS. %s", self._history.runs, " ".join((*arrangement.reasons, *reasons))
        )
        with task.stage("code", "Writing the program"):
            generated = generate(arrangement, task.problem.table, pilot)
            program, names = generated.program, generated.names
            inits = [
                initial_values(arrangement, pilot, tuning, names, rng)
                for _ in range(options.chains)
            ]
        moves = bool(tuning.inverse_metric.size)
        warmup = tuning.warmup if self.warmup is None else self.warmup
        settings = Settings(
            draws=options.draws,
            warmup=warmup,
            adapts_metric=replace(tuning, warmup=warmup).adapts_metric,
            chains=options.chains,
            cores=self._cores(options),
            seed=options.seed,
            target_accept=self.target_accept or tuning.target_accept,
            max_treedepth=self.max_treedepth,
            inits=inits if moves else None,
            inverse_metric=tuning.inverse_metric if moves else None,
            progress=options.progress,
        )
        fixed = {p.name for p in spec.parameters if not p.n_free}
        wanted = [names[v.name] for v in spec.variables if v.name not in fixed]

        def sampled(settings: Settings) -> Samples:
            samples = engine.sample(program.code, program.data, settings, wanted)
            for stage, seconds in samples.timings.items():
                task.stopwatch.seconds[stage] += seconds
            return samples

        if tuning.step_share:
            found = sampled(replace(settings, draws=1, warmup=tuning.warmup, progress=False))
            step_size = tuning.step_share * float(found.stats["step_size"].min())
            settings = replace(settings, step_size=step_size, adapts=False)
        samples = sampled(settings)
        plan = Plan(
            method=self.name,
            strategy=arrangement.strategy,
            engine=engine.name,
            metric=settings.metric,
            warmup=settings.warmup,
            target_accept=settings.target_accept,
            max_treedepth=settings.max_treedepth,
            prior_only=options.prior_only,
            reasons=(
                *arrangement.reasons,
                tuning.reason_for(settings.warmup),
                *reasons,
                why_this_engine,
                *samples.notes,
            ),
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
