"""python -m benchmarks.families PART"""

import argparse
from pathlib import Path

from benchmarks.families import comparisons
from benchmarks.speed.processes import ROOT

PARTS = ("linear", "cod", "cod_by_year", "centiles", "se", "cox", "categorical", "retinopathy")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    options = parser.parse_args()
    for line in getattr(comparisons, options.part)(options.data):
        print(line, flush=True)
