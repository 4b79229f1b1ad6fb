"""The compiled engine: CmdStan, through cmdstanpy."""

import logging
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from time import perf_counter
from typing import Any

from hsgp_stan.errors import EngineError
from hsgp_stan.stan.engines.base import Samples, Settings
from hsgp_stan.stan.engines.chains import WatchedModel
from hsgp_stan.stan.engines.comments import with_written_lines
from hsgp_stan.stan.engines.executables import executable
from hsgp_stan.stan.engines.installation import Installation
from hsgp_stan.stan.engines.output import read_draws, read_stats, require_numbers
from hsgp_stan.stan.engines.progress import Progress
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.progress import say, stage

_EXACT_DIGITS = 17
"""The number of digits that write any double so that it reads back unchanged."""
_NOTICE = (
    "CmdStan is compiling this model's program, which takes a minute or two and is done once. "
    "engine='stanli' (--engine stanli on the command line) skips that."
)


class CmdStanEngine:
    """The engine that compiles a program with CmdStan, and runs each chain in a process."""

    name = "cmdstan"

    def __init__(self, installation: Installation) -> None:
        self._installation = installation

    def sample(
        self, code: str, data: Mapping[str, Any], settings: Settings, variables: Collection[str]
    ) -> Samples:
        started, progress = perf_counter(), Progress(settings)
        with stage("Compiling", settings.progress):
            path = executable(code, self._installation, lambda: say(_NOTICE))
        with _quiet_logger():
            model = _load(path, progress)
            built = perf_counter()
            with progress.sampling():
                columns, table = _run(model, code, data, settings, progress.refresh)
        draws = read_draws(columns, table, variables)
        require_numbers(draws, with_written_lines(model.last_exception, code))
        stats = read_stats(columns, table)
        return Samples(draws, stats, {"compile": built - started, "sample": perf_counter() - built})


def _load(path: Path, progress: Progress) -> WatchedModel:
    try:
        model = WatchedModel(path, progress)
        model.exe_info()
    except (OSError, RuntimeError) as error:
        raise EngineError(
            f"The compiled program does not run: {error}\nDelete {path} to have it compiled "
            "again, or set HSGP_STAN_CACHE to a folder where programs may be executed."
        ) from error
    return model


def _run(
    model: WatchedModel, code: str, data: Mapping[str, Any], settings: Settings, refresh: int
) -> tuple[tuple[str, ...], Array]:
    """Samples, and returns the names of Stan's columns and its output as (chain, draw, column)."""
    adapt = settings.adapts and settings.warmup > 0
    # The whole warm-up is then Stan's last phase, which adapts the step size alone.
    phases: dict[str, Any] = {
        "adapt_init_phase": 0,
        "adapt_metric_window": 0,
        "adapt_step_size": settings.warmup,
    }
    with tempfile.TemporaryDirectory(prefix="hsgp_stan_", ignore_cleanup_errors=True) as folder:
        try:
            fit = model.sample(
                dict(data),
                chains=settings.chains,
                parallel_chains=settings.cores,
                seed=settings.seed,
                iter_warmup=settings.warmup,
                iter_sampling=settings.draws,
                adapt_engaged=adapt,
                adapt_delta=settings.target_accept if adapt else None,
                max_treedepth=settings.max_treedepth,
                inits=settings.inits and [dict(start) for start in settings.inits],
                metric=settings.metric,
                inv_metric=settings.inverse_metric,
                step_size=settings.step_size,
                output_dir=folder,
                sig_figs=_EXACT_DIGITS,
                refresh=refresh,
                show_progress=False,
                force_one_process_per_chain=True,
                **(phases if adapt and not settings.adapts_metric else {}),
            )
            return fit.column_names, fit.draws().swapaxes(0, 1)
        except (OSError, RuntimeError, ValueError) as error:
            cause = with_written_lines(model.failure or str(error), code)
            raise EngineError(f"Stan could not sample:\n{cause}") from error
        finally:
            model.stop()


# cmdstanpy's own switch would silence it for every thread, and two fits could leave it off.
_quiet = ContextVar("quiet", default=False)
logging.getLogger("cmdstanpy").addFilter(lambda _: not _quiet.get())


@contextmanager
def _quiet_logger() -> Iterator[None]:
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)
