"""Measures one job, which mostly has this process to itself."""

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

from benchmarks.runner.results import as_json
from benchmarks.runner.suite import ROOT, Job, Record, Suite, declared_in

NOTES = "HSGP_STAN_BENCHMARK_NOTES"
"""The environment variable that names the file of a job's notes, since samplers print freely."""
FAILED = "failed"
_IMPORTED_ON_DEMAND = ("arviz_stats", "dask.array", "finufft", "scipy.stats", "stanli", "xarray")


def note(**facts: Any) -> None:
    """Adds to the job's record at once, so that the facts are kept even if the job is stopped."""
    if path := os.environ.get(NOTES):
        with open(path, "a", encoding="utf-8") as file:
            file.write(as_json(facts) + "\n")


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


def measured(suite: Suite, job: Job, data: Path, home: Path = ROOT) -> Record:
    """Runs the job in this process, and returns what it measured or why it failed."""
    try:
        if not (found := Path(find_spec("hsgp_stan").origin)).is_relative_to(home):
            raise ImportError(f"The package should come from {home}, and came from {found}.")
        # Records hold each fit's findings.
        with warnings.catch_warnings(action="ignore"):
            return suite.contestant(job.contestant).measure(suite.cases[job.case], job.seed, data)
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        return {"problem": FAILED, "reason": reason, "log": traceback.format_exc()}


if __name__ == "__main__":
    module, fields, data, home = sys.argv[1:]
    job = Job(*json.loads(fields))
    note(**measured(declared_in(module)[job.suite], job, Path(data), Path(home)))
