"""python -m benchmarks.families PART"""

import argparse
from pathlib import Path

from benchmarks.families.comparisons import categorical, centiles, cod, cod_by_year, cox, linear, se
from benchmarks.speed.processes import ROOT

PARTS = {part.__name__: part for part in (linear, cod, cod_by_year, centiles, se, cox, categorical)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    options = parser.parse_args()
    for line in PARTS[options.part](options.data):
        print(line, flush=True)
