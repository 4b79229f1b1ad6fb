"""Greengard's regression, y = cos(3 exp(x)) + noise, on more and more rows."""

import time
import timeit
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.bases.common import OPTIMUM, optimum, row
from benchmarks.runner.suite import Row

FORMULA = "y ~ gp(x, basis='fourier', domain=(-1, 1), lengthscales=(0.1, 0.5), accuracy=1e-5)"
_PARTITION = 1_000_000


def rows(folder: Path) -> Iterator[Row]:
    import dask.dataframe as dd

    optimum(FORMULA, _simulate(1000, 0))  # Constructs the quadrature, which is timed elsewhere.
    powers, totals, solves = range(5, 9), [], []
    for power in powers:
        size = min(10**power, _PARTITION)
        data = dd.from_map(partial(_simulate, size), range(10**power // size))
        start = time.perf_counter()
        model = hs.Model(FORMULA, data)
        model.fit(**OPTIMUM)
        totals.append(time.perf_counter() - start)
        solves.append(_solve(model))
    sizes = f"n = 1e{powers[0]} to 1e{powers[-1]}"
    yield row(
        f"Fourier regression, {sizes}: seconds for the fit, with making the rows",
        ", ".join(f"{seconds:.3g}" for seconds in totals),
        "linear",
    )
    yield row(
        f"Fourier regression, {sizes}: milliseconds for a solve, given the statistics",
        ", ".join(f"{1000 * seconds:.2g}" for seconds in solves),
        "constant",
    )


def _solve(model: hs.Model) -> float:
    """The seconds for the marginal likelihood, its gradient and the weights' posterior."""
    pilot = model._problem.pilot()
    return min(timeit.repeat(partial(pilot.marginal.evaluate, pilot.values), number=1, repeat=50))


def _simulate(size: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, size)
    return pd.DataFrame({"x": x, "y": np.cos(3 * np.exp(x)) + rng.normal(0, 0.5, size)})
