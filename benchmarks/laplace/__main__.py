"""python -m benchmarks.laplace [agreement] [speed]"""

import argparse
import warnings
from pathlib import Path

from benchmarks.laplace import against_nuts
from benchmarks.speed.processes import ROOT

PARTS = {"agreement": against_nuts.agreement, "speed": against_nuts.speed}


def main() -> None:
    """Runs the parts that are named, or all, and prints their tables as Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    folder = ROOT.parent / "shared" / "data"
    parser.add_argument("--data", type=Path, default=folder, help="the folder of the CSV files")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    # The tables give each fit's findings.
    warnings.simplefilter("ignore")
    for part in options.parts or PARTS:
        print(*PARTS[part](options.data), sep="\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main()
