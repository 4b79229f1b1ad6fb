"""Print the table of docs/bases.md: python -m benchmarks.bases."""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.bases import deep, flights, fourier, hat, quadrature, sphere
from benchmarks.bases.common import HEADER, Settings

PARTS = {
    "quadrature": quadrature.rows,
    "fourier": fourier.rows,
    "hat": hat.rows,
    "deep": deep.rows,
    "sphere": sphere.rows,
    "flights": flights.rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.bases", description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the CSV files")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    arguments = parser.parse_args()
    if set(arguments.only) - {"quadrature", "fourier"} and not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder. Give that of the data sets with --data.")
    print(HEADER)
    # An empty cache, so that the quadratures are constructed and timed.
    with tempfile.TemporaryDirectory() as cache:
        os.environ["HSGP_STAN_CACHE"] = cache
        for name in arguments.only:
            start = time.perf_counter()
            for row in PARTS[name](Settings(arguments.data, arguments.quick)):
                print(row, flush=True)
            print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
