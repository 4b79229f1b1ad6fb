"""Fits by this package. Only its public interface is used, so any release can take its place."""

import os
import re
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.cases.case import Case
from benchmarks.peers.draws import judged_rows, least_ess
from benchmarks.runner.releases import git
from benchmarks.runner.suite import OURS, Contestant, Record
from benchmarks.runner.worker import note, stopwatch

QUIET: dict[str, Any] = {"engine": "stanli", "progress": False}
_HYPERPARAMETERS = ("_sd", "_lengthscale", "_tau", "_slab", "sigma")
_NAMES_LAPLACE = re.compile(r"\blaplace\b")
"""In lower case it is the method, whereas "Laplace's approximation" is no advice to use it."""

Judge = Callable[[hs.Fit, Case, pd.DataFrame, Path], Record]
"""Measures more of a fit, given its case, its rows and the folder of the data."""


def ours(variant: str = "", judge: Judge | None = None, **options: Any) -> Contestant:
    """Returns the checkout's package as a contestant, with these arguments of `hs.fit`."""
    return Contestant(
        f"{OURS}-{variant}" if variant else OURS,
        partial(measure, judge=judge, **options),
        missing=missing_cmdstan if options.get("engine") == "cmdstan" else lambda: "",
    )


def release(commit: str) -> Contestant:
    """Returns the package at an earlier commit as a contestant."""

    def missing() -> str:
        return "" if git("rev-parse", "--verify", f"{commit}^{{commit}}") else "git or that commit"

    return Contestant(commit, measure, missing=missing, release=commit)


def measure(
    case: Case, seed: int, folder: Path, judge: Judge | None = None, **options: Any
) -> Record:
    """Times the whole call of `hs.fit`, and measures what it returns."""
    rows, arguments = case.load(folder), QUIET | case.arguments(folder) | options
    versions = [start_cmdstan_afresh()] if arguments["engine"] == "cmdstan" else []
    try:
        with _on_cluster(*case.parquet) if case.parquet else nullcontext(rows) as data:
            with stopwatch() as record, _noting_advice():
                fit = hs.fit(data=data, seed=seed, **arguments)
            record |= findings(fit)
    except hs.EngineError:
        raise
    except hs.HsgpError as refusal:
        return {"problem": "cannot fit", "reason": str(refusal)}
    note(**record, stages=fit.timings, versions=versions)
    record["data_gibibytes"] = 0 if case.parquet else rows.memory_usage().sum() / 2**30
    least = min(least_ess({"fitted": fitted(fit, rows)}), fit.summary()["ess_bulk"].min())
    record |= rates(least, record["seconds"], fit.timings.get("compile", 0.0))
    if case.test and "truth" in (test := case.test(folder)):
        record["rmse"] = rmse(fit.predict(test, kind="link")["mean"], test["truth"])
    return record | (judge(fit, case, rows, folder) if judge else {})


def findings(fit: hs.Fit) -> Record:
    """Lists the checks that a fit fails seriously, and all that it fails with those in bold."""
    found = fit.diagnose().findings
    return {
        "serious": [one.check for one in found if one.is_serious],
        "findings": [f"**{one.check}**" if one.is_serious else one.check for one in found],
    }


def rates(ess: float, seconds: float, compiling: float) -> Record:
    """Returns the effective draws a second of a run, with its compilation and without."""
    return {
        "ess": ess,
        "seconds": seconds,
        "compiling": compiling,
        "compiled_seconds": seconds - compiling,
        "rate": ess / seconds,
        "compiled_rate": ess / (seconds - compiling),
    }


def rmse(found: pd.Series, truth: pd.Series) -> float:
    return float(np.sqrt(np.mean((found.to_numpy() - truth.to_numpy()) ** 2)))


def fitted(fit: hs.Fit, rows: pd.DataFrame) -> np.ndarray:
    """Returns the draws of the link at ten rows."""
    return fit.predict_draws(rows.iloc[judged_rows(rows)], kind="link").to_numpy()


def hyperparameters(fit: hs.Fit) -> dict[str, np.ndarray]:
    """Returns the draws of the scales and the lengthscales."""
    draws = fit.idata["posterior"].data_vars.items()
    return {name: one.to_numpy() for name, one in draws if name.endswith(_HYPERPARAMETERS)}


def posterior_means(fit: hs.Fit, *_: object) -> Record:
    """Returns each parameter's mean by its name. It can serve as a judge."""
    return fit.summary()["mean"].to_dict()


def missing_cmdstan() -> str:
    from hsgp_stan.stan.engines.installation import find_cmdstan

    try:
        find_cmdstan()
    except hs.EngineError:
        return "CmdStan"
    return ""


def start_cmdstan_afresh() -> str:
    """Gives this job an empty cache, so that compilation is timed. Returns CmdStan's version."""
    from hsgp_stan.stan.engines.installation import find_cmdstan

    import_module("hsgp_stan.stan.engines.cmdstan")
    os.environ["HSGP_STAN_CACHE"] = mkdtemp()
    return f"CmdStan {find_cmdstan().version}"


@contextmanager
def _noting_advice() -> Iterator[None]:
    """Notes the seconds until the first warning or error that names `laplace`."""
    start, is_noted = time.perf_counter(), False

    def hear(message: Exception, *_: object) -> None:
        nonlocal is_noted
        if not is_noted and _NAMES_LAPLACE.search(str(message)):
            note(names_laplace=time.perf_counter() - start)
            is_noted = True

    with warnings.catch_warnings(action="always"):
        warnings.showwarning = hear
        try:
            yield
        except hs.HsgpError as error:
            hear(error)
            raise


@contextmanager
def _on_cluster(files: int, rows_of: Callable[[int], pd.DataFrame]) -> Iterator[Any]:
    """Writes Parquet files of these rows, and yields them as a Dask frame on two workers."""
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    options: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with TemporaryDirectory() as folder:
        for at in range(files):
            rows_of(at).to_parquet(Path(folder, f"{at}.parquet"))
        with (
            LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
            Client(cluster) as client,
        ):
            client.run(_import_on_worker)
            yield dd.read_parquet(folder)


def _import_on_worker() -> None:
    for module in ("dask.dataframe", "finufft", "hsgp_stan"):
        import_module(module)
