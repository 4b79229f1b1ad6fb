"""The embedded engine: stanli interprets the program in this process and needs no compiler."""

from collections.abc import Collection, Mapping
from contextvars import ContextVar
from functools import lru_cache
from time import perf_counter
from typing import Any

import numpy as np
import stanli

from hsgp_stan.errors import EngineError
from hsgp_stan.stan.engines.base import Samples, Settings
from hsgp_stan.stan.engines.output import read_draws, read_stats, require_numbers
from hsgp_stan.stan.engines.progress import Progress
from hsgp_stan.support.progress import stage


class StanliEngine:
    """The engine that interprets a program with stanli, and runs each chain in a thread."""

    name = "stanli"

    def sample(
        self, code: str, data: Mapping[str, Any], settings: Settings, variables: Collection[str]
    ) -> Samples:
        started, progress = perf_counter(), Progress(settings)
        with stage("Compiling", settings.progress):
            model = _build(code, data, settings.seed)
        built = perf_counter()
        with progress.sampling():
            fit = _run(model, settings, progress)
        draws = read_draws(fit.names, fit.draws(), variables)
        require_numbers(draws)
        stats = read_stats(stanli.SAMPLER_COLUMNS, fit.sampler_stats)
        return Samples(draws, stats, {"compile": built - started, "sample": perf_counter() - built})


@lru_cache(maxsize=32)
def _translate(code: str) -> str:
    """Does the part of compilation that does not depend on the data."""
    return stanli.stan_to_mir(code)


def _build(code: str, data: Mapping[str, Any], seed: int) -> stanli.Model:
    try:
        return stanli.Model(mir=_translate(code), data=dict(data), seed=seed)
    except RuntimeError as error:
        raise EngineError(f"Stan rejected the program or its data:\n{error}") from error


def _run(model: stanli.Model, settings: Settings, progress: Progress) -> stanli.Fit:
    token = _listener.set(progress)
    try:
        inits = settings.inits and np.array([model.unconstrain(dict(at)) for at in settings.inits])
        return model.sample(
            chains=settings.chains,
            parallel_chains=settings.cores,
            seed=settings.seed,
            warmup=settings.warmup,
            samples=settings.draws,
            delta=settings.target_accept,
            max_depth=settings.max_treedepth,
            inits=inits,
            metric=settings.metric,
            inv_metric=settings.inverse_metric,
            step_size=settings.step_size,
            # stanli has no setting for `adapts_metric`. The release that is pinned keeps the metric
            # in a warm-up of under 150 draws, and a test holds it to that.
            # With no parameters every step is accepted, and the step size would grow without end.
            adapt_engaged=settings.adapts and settings.warmup > 0 and model.n_unconstrained > 0,
            refresh=progress.refresh if settings.progress else 0,
        )
    except (RuntimeError, ValueError) as error:
        raise EngineError(f"Stan could not sample:\n{error}") from error
    finally:
        _listener.reset(token)


# stanli reports progress only by printing, and redirecting sys.stdout would affect every thread.
# So its two printers are wrapped. They run in the thread that called `sample`, and still print
# for anyone who uses stanli directly.
_listener: ContextVar[Progress | None] = ContextVar("listener", default=None)
_print_progress, _print_reports = stanli._print_sample_progress, stanli._print_sample_reports


def _on_progress(chain_id: int, iteration: int, *rest: Any) -> None:
    if progress := _listener.get():
        progress.report(chain_id - 1, iteration)
    else:
        _print_progress(chain_id, iteration, *rest)


def _on_reports(*reports: Any) -> None:
    if not _listener.get():
        _print_reports(*reports)


stanli._print_sample_progress, stanli._print_sample_reports = _on_progress, _on_reports
