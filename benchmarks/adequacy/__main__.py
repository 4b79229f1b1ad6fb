"""python -m benchmarks.adequacy [PART ...]"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import pandas as pd

from benchmarks.adequacy import (
    accuracy,
    calibration,
    distribution,
    flat,
    modes,
    overhead,
    residuals,
    shortcuts,
)
from benchmarks.adequacy.problems import Problem

PARTS = (
    "accuracy",
    "flat",
    "modes",
    "residuals",
    "distribution",
    "shortcuts",
    "calibration",
    "overhead",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default all"
    )
    parser.add_argument("--count", type=int, default=200, help="problems, and replicates")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first problem")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--rows-out", help="a CSV file for every fit of accuracy or of modes")
    known = list(calibration.FAMILIES)
    parser.add_argument(
        "--strategies", nargs="+", choices=known, default=known, help="to calibrate"
    )
    options = parser.parse_args()
    parts, seeds = options.parts or PARTS, range(options.first, options.first + options.count)
    if "overhead" in parts:
        print(overhead.report(), end="\n\n", flush=True)
    # The workers share the cores, so each gets one thread.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        if "accuracy" in parts:
            studied = pool.map(accuracy.study_one, map(Problem.random, seeds))
            rows = [row for one in studied for row in one]
            if options.rows_out:
                pd.DataFrame(rows).to_csv(options.rows_out, index=False)
            print(accuracy.report(rows), end="\n\n", flush=True)
        if "flat" in parts:
            compared = [row for one in pool.map(flat.study_one, seeds[::2]) for row in one]
            print(flat.report(compared), end="\n\n", flush=True)
        if "modes" in parts:
            rows = list(pool.map(modes.study_one, seeds))
            if options.rows_out:
                pd.DataFrame(rows).to_csv(options.rows_out, index=False)
            print(modes.report(rows), end="\n\n", flush=True)
        if "residuals" in parts:
            # A rate of 2% needs more problems than the other parts do.
            checked = list(
                pool.map(residuals.study_one, range(seeds.start, seeds.stop + len(seeds)))
            )
            print(residuals.report(checked, "problems", "a cycle left out"), flush=True)
            large = list(pool.map(residuals.study_large, seeds))
            print(residuals.report(large, "large tables", "a narrow peak"), end="\n\n", flush=True)
        if "shortcuts" in parts:
            compared = list(pool.map(shortcuts.study_one, seeds[: len(seeds) // 2]))
            print(shortcuts.report(compared), end="\n\n", flush=True)
        if "distribution" in parts:
            print(distribution.report(list(pool.map(distribution.study_one, seeds))), flush=True)
        if "calibration" in parts:
            results = {
                strategy: list(pool.map(partial(calibration.ranks, strategy), seeds))
                for strategy in options.strategies
            }
            print(calibration.report(results))


if __name__ == "__main__":
    main()
