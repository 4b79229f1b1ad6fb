"""One fit in a process of its own. It uses only the public interface, so any release can run it."""

import time
import warnings
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.everyday.cases import CASES, Case
from benchmarks.everyday.data import four_effects
from benchmarks.speed.jobs import Record
from benchmarks.speed.large import on_cluster, peak_memory
from benchmarks.speed.processes import serve
from benchmarks.speed.sampling import least_ess

TEST_ROWS, TEST_SEED = 10_000, 1_000


def run(case: str, seed: int, folder: str) -> Record:
    """Measures the case of this name."""
    return measure(CASES[case], seed, Path(folder))


def measure(model: Case, seed: int, folder: Path) -> Record:
    """Times the whole call of `hs.fit`, without imports, and measures what it returns."""
    for module in ("arviz_stats", "dask.array", "finufft", "stanli", "xarray"):
        import_module(module)
    warnings.simplefilter("ignore")
    frame = model.load(folder)
    source: Any = nullcontext(frame)
    if model.through_dask:
        family = model.options["family"]
        source = on_cluster(model.through_dask, lambda at: four_effects(len(frame), family, at))
    with source as data, peak_memory() as readings:
        start = time.perf_counter()
        fit = hs.fit(
            model.formula, data, seed=seed, engine="stanli", progress=False, **model.options
        )
        seconds = time.perf_counter() - start
        serious = [finding.check for finding in fit.diagnose().findings if finding.is_serious]
    return _quality(fit, frame) | {
        "seconds": seconds,
        "gibibytes": max(readings) / 2**30,
        "gibibytes_beside_data": (max(readings) - frame.memory_usage().sum()) / 2**30,
        "strategy": fit.plan.strategy,
        "stages": fit.timings,
        "serious": serious,
    }


def _quality(fit: hs.Fit, frame: pd.DataFrame) -> Record:
    record = {}
    if "truth" in frame:
        test = four_effects(TEST_ROWS, "gaussian", TEST_SEED)
        errors = fit.predict(test, kind="link")["mean"] - test["truth"]
        record["rmse"] = float(np.sqrt(np.mean(errors**2)))
    if fit.plan.method != "map":
        record["ess"] = least_ess(fit, frame.dropna() if frame.isna().any(axis=None) else frame)
    return record


if __name__ == "__main__":
    serve(run)
