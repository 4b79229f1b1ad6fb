"""python -m benchmarks.adequacy [accuracy] [calibration] [overhead]"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import pandas as pd

from benchmarks.adequacy import accuracy, calibration, overhead
from benchmarks.adequacy.problems import Problem

PARTS = ("accuracy", "calibration", "overhead")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default all"
    )
    parser.add_argument("--count", type=int, default=200, help="problems, and replicates")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--rows-out", help="a CSV file for every fit of the accuracy study")
    options = parser.parse_args()
    parts, seeds = options.parts or PARTS, range(options.count)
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
        if "calibration" in parts:
            results = {
                strategy: list(pool.map(partial(calibration.ranks, strategy), seeds))
                for strategy in calibration.FAMILIES
            }
            print(calibration.report(results))


if __name__ == "__main__":
    main()
