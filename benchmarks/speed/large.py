"""Full NUTS with one automatic GP on very many rows: the time, and the memory of all processes."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

import hsgp_stan as hs
from benchmarks.speed.cases import CHAINS
from benchmarks.speed.data import simulate
from benchmarks.speed.jobs import Job, Record

ROWS = {"1e6": 10**6, "1e7": 10**7, "1e8": 10**8}
THROUGH_DASK = "1e8"
_FILE_ROWS = 2_000_000
_QUICK_SHARE = 100


def run_large(job: Job, _: Path) -> Record:
    rows = ROWS[job.contestant] // (_QUICK_SHARE if job.quick else 1)
    files = max(rows // _FILE_ROWS, 2)
    source = (
        on_cluster(files, lambda at: simulate(rows // files, seed=at))
        if job.contestant == THROUGH_DASK
        else nullcontext(simulate(rows))
    )
    with peak_memory() as peak, source as data:
        start = time.perf_counter()
        options = {"chains": CHAINS, "cores": CHAINS, "engine": "stanli", "progress": False}
        fit = hs.fit("y ~ gp(x)", data, seed=job.seed, **options)
        seconds = time.perf_counter() - start
    return {
        "rows": rows,
        "seconds": seconds,
        "gibibytes": max(peak) / 2**30,
        "ess": float(fit.summary()["ess_bulk"].min()),
        "divergences": int(fit.idata["sample_stats"]["diverging"].sum()),
        "adequate": bool(fit.adequacy().ok),
        "stages": fit.timings,
    }


@contextmanager
def on_cluster(files: int, rows_of: Callable[[int], pd.DataFrame]) -> Iterator[Any]:
    """Writes Parquet files of these rows, and yields them as a Dask frame on two workers."""
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    options: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder:
        for at in range(files):
            rows_of(at).to_parquet(Path(folder, f"{at}.parquet"))
        with (
            LocalCluster(n_workers=CHAINS, threads_per_worker=1, **options) as cluster,
            Client(cluster) as client,
        ):
            client.run(_import_on_worker)
            yield dd.read_parquet(folder)


def _import_on_worker() -> None:
    for module in ("dask.dataframe", "finufft", "hsgp_stan"):
        import_module(module)


@contextmanager
def peak_memory() -> Iterator[list[int]]:
    """Readings of the resident bytes of this process and its descendants, every 50 ms."""
    own, readings, finished = psutil.Process(), [], threading.Event()

    def watch() -> None:
        for tick in count():
            with suppress(psutil.NoSuchProcess):
                # Looking for descendants is slow enough to hold up the fit, so it is done seldom.
                if tick % 10 == 0:
                    family = (own, *own.children(recursive=True))
                readings.append(sum(process.memory_info().rss for process in family))
            if finished.wait(0.05):
                return

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield readings
    finally:
        finished.set()
        watcher.join()
