"""What happens inside a job's process."""

import json
import os
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from benchmarks.runner.suite import Job, Record, declared_in

NOTES = "HSGP_STAN_BENCHMARK_NOTES"
"""The environment variable that names the file of a job's notes, since samplers print freely."""
FAILED = "failed"
_IMPORTED_ON_DEMAND = ("arviz_stats", "dask.array", "finufft", "scipy.stats", "stanli", "xarray")


def note(**facts: Any) -> None:
    """Adds to the job's record at once, so that the facts are kept even if the job is stopped."""
    if path := os.environ.get(NOTES):
        with open(path, "a", encoding="utf-8") as file:
            file.write(json.dumps(facts, default=lambda value: value.tolist()) + "\n")


@contextmanager
def stopwatch() -> Iterator[Record]:
    """Yields a record that gets the seconds of the block, without imports.

    The job's peak memory is read up to the end of the block, so judging a fit does not add to it.
    """
    for module in _IMPORTED_ON_DEMAND:
        with suppress(ImportError):
            import_module(module)
    record, start = {}, time.perf_counter()
    yield record
    record["seconds"] = time.perf_counter() - start
    note(timed_until=time.time())


def _serve(module: str, job: Job, data: Path, home: Path) -> None:
    # Records hold each fit's findings.
    warnings.simplefilter("ignore")
    try:
        if not (found := Path(find_spec("hsgp_stan").origin)).is_relative_to(home):
            raise ImportError(f"The package should come from {home}, and came from {found}.")
        suite = declared_in(module)[job.suite]
        note(**suite.contestant(job.contestant).measure(suite.cases[job.case], job.seed, data))
    except Exception as error:
        note(problem=FAILED, reason=f"{type(error).__name__}: {error}", log=traceback.format_exc())


if __name__ == "__main__":
    module, job, data, home = sys.argv[1:]
    _serve(module, Job(*json.loads(job)), Path(data), Path(home))
