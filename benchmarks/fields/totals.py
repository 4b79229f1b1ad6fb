"""The expected count of a fitted map, summed over a grid of cells within each of 4,000 draws."""

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.fields.measuring import measured
from benchmarks.speed.jobs import Record
from benchmarks.speed.processes import serve


def run(cells: int) -> Record:
    """Times the total alone. The memory is that of the whole process."""
    rng = np.random.default_rng(0)
    hauls, grid = (pd.DataFrame(rng.random((n, 2)), columns=["x", "y"]) for n in (500, cells))
    hauls["fish"] = rng.poisson(np.exp(1 + np.sin(4 * hauls["x"]) * hauls["y"]))
    formula = "fish ~ gp(x, y, domain=(0, 1))"
    fit = hs.fit(formula, hauls, family="poisson", method="map", seed=1, progress=False)
    with measured() as record:
        fit.average(grid, total=True, progress=False)
    return record


if __name__ == "__main__":
    serve(run)
