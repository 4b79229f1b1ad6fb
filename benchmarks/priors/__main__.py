"""python -m benchmarks.priors [--candidates NAME ...] [--data NAME ...] [--jobs N]"""

import argparse
import os
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from benchmarks.priors import mgcv, tables
from benchmarks.priors.candidates import CANDIDATES, MAIN
from benchmarks.priors.cases import CASES, FOLDS
from benchmarks.priors.jobs import Job
from benchmarks.priors.scores import Outcome


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs the fits that are not yet kept, and prints the tables."""
    options = _parse(arguments)
    candidates = list(options.candidates)
    if mgcv.is_installed():
        candidates.append(mgcv.NAME)
    else:
        print("mgcv is skipped, because Rscript or the package is not installed.\n")
    plan = {
        candidate: {
            name: [Job(name, candidate, fold, options.method) for fold in range(FOLDS)]
            for name in options.data
        }
        for candidate in candidates
    }
    jobs = [job for cases in plan.values() for folds in cases.values() for job in folds]
    outcomes = _complete(jobs, options.folder, options.jobs)
    results = {
        candidate: {name: [outcomes[job] for job in folds] for name, folds in cases.items()}
        for candidate, cases in plan.items()
    }
    print(tables.report(results))


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, known, default in (("--candidates", CANDIDATES, MAIN), ("--data", CASES, CASES)):
        usual = "all" if default is known else ", ".join(default)
        parser.add_argument(
            flag,
            nargs="+",
            choices=known,
            default=list(default),
            metavar="NAME",
            help=f"of {', '.join(known)}; default {usual}",
        )
    parser.add_argument("--method", choices=("nuts", "map"), default="nuts")
    parser.add_argument("--jobs", type=int, default=1, help="fits that run at once")
    parser.add_argument(
        "--folder",
        type=Path,
        default=Path(__file__).with_name("results"),
        help="where finished fits are kept",
    )
    options = parser.parse_args(arguments)
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    return options


def _complete(jobs: Sequence[Job], folder: Path, workers: int) -> dict[Job, Outcome]:
    outcomes = {job: outcome for job in jobs if (outcome := job.stored(folder))}
    missing = [job for job in jobs if job not in outcomes]
    # Each worker gets one thread, so that its CPU seconds do not depend on the number of cores.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        finished = pool.map(partial(Job.run, folder=folder), missing)
        for count, (job, outcome) in enumerate(zip(missing, finished, strict=True), 1):
            outcomes[job] = outcome
            what = f"{job.candidate}, {job.case}, fold {job.fold + 1}"
            print(f"{count}/{len(missing)}: {what}, {outcome.seconds:.1f} s", file=sys.stderr)
    return outcomes


if __name__ == "__main__":
    main()
