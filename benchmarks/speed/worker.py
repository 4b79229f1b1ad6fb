"""One run of ours, in a process of its own."""

from importlib import import_module
from pathlib import Path

from benchmarks.speed.jobs import Job, Record
from benchmarks.speed.large import run_large
from benchmarks.speed.precipitation import run_precipitation
from benchmarks.speed.processes import serve
from benchmarks.speed.sampling import run_ours

_IMPORTED_ON_DEMAND = (
    "arviz_stats",
    "dask.array",  # xarray looks for it when it makes its first array.
    "finufft",
    "hsgp_stan.stan.engines.cmdstan",
    "hsgp_stan.stan.engines.stanli",
    "xarray",
)


def run(job: Record, folder: str) -> Record:
    # Imports are not timed for any contestant.
    for module in _IMPORTED_ON_DEMAND:
        import_module(module)
    runner = {"large": run_large, "precipitation": run_precipitation}.get(job["case"], run_ours)
    return runner(Job(**job), Path(folder))


if __name__ == "__main__":
    serve(run)
