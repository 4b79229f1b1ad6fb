"""The two examples of Fang et al.: how far the hat basis is from the exact GP."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.bases.common import optimum, row
from benchmarks.runner.suite import Row

# The means are of draws, and this many leave them a noise of 0.01 posterior sds.
_DRAWS = 20_000


def rows(folder: Path) -> Iterator[Row]:
    snelson = pd.read_csv(folder / "snelson.csv")
    grid = pd.DataFrame({"x": np.linspace(snelson["x"].min(), snelson["x"].max(), 101)})
    yield _row("Snelson's data", "x", snelson, grid, (10, 20, 40, 80), "almost the same at 20")

    rng = np.random.default_rng(0)
    plane = pd.DataFrame(rng.uniform(0, 1, (10, 2)), columns=["x", "z"])
    plane["y"] = np.arctan(5 * plane["x"]) + np.sin(1.5 * plane["z"])
    grid = pd.DataFrame(product(np.linspace(0, 1, 14), repeat=2), columns=["x", "z"])
    name, inputs = "arctan 5x + sin 1.5z at 10 points", "x, z, domain=(0, 1)"
    yield _row(name, inputs, plane, grid, (3, 6, 12, 24), "alike at 6", priors={"sigma": 0.01})


def _row(
    name: str,
    inputs: str,
    data: pd.DataFrame,
    grid: pd.DataFrame,
    knots: Sequence[int],
    paper: str,
    **options: object,
) -> Row:
    def predict(basis: str) -> pd.DataFrame:
        return optimum(f"y ~ gp({inputs}, {basis})", data, draws=_DRAWS, **options).predict(grid)

    exact = predict("basis='exact'")
    gaps = ((predict(f"basis='hat', m={m}")["mean"] - exact["mean"]) / exact["sd"] for m in knots)
    distances = [float(np.sqrt(np.mean(gap**2))) for gap in gaps]
    return row(
        f"Hat, {name}, m = {', '.join(map(str, knots))}: RMS distance from the exact GP's mean, "
        "in its posterior sds",
        ", ".join(f"{distance:.2g}" for distance in distances),
        paper,
    )
