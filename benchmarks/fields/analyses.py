"""One default fit of a real analysis with a rough field, serial errors or areas."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import hsgp_stan as hs
from benchmarks.fields.measuring import findings_of, measured
from benchmarks.speed.jobs import Record
from benchmarks.speed.processes import serve

_SEASON = "periodic(day_of_year, period=365)"
_MODELS = {
    "melbourne": (
        "melbourne_temperature.csv.gz",
        "temp ~ periodic(time, period=365.25) + periodic(time, period=1)"
        " + gp(time, cov='matern32')",
        "gaussian",
    ),
    "trees": ("trees.csv", "n ~ elev + grad + gp(x, y, iso=True, cov='matern12')", "poisson"),
    "brain": ("brain.csv", "medFPQ ~ gp(Y, X, iso=True)", "gamma"),
    "cairo_plain": ("cairo.csv", f"temp ~ {_SEASON} + gp(time)", "gaussian"),
    "cairo": (
        "cairo.csv",
        f"temp ~ {_SEASON} + gp(time, lengthscale=(500, 8000)) + ar(time)",
        "gaussian",
    ),
    "larynx": (
        "larynx.csv",
        "deaths ~ gp(smoking) + car(W, gr=region) + offset(log(expected))",
        "poisson",
    ),
}
ROUGH = ("melbourne", "trees", "brain", "cairo_plain")
"""The analyses whose GP is beyond the budget of NUTS."""


def arguments(case: str, folder: Path) -> dict[str, Any]:
    """Returns the arguments of `hs.fit` for an analysis."""
    name, formula, family = _MODELS[case]
    data = pd.read_csv(folder / name, parse_dates=["time"] * (case == "melbourne"))
    beside = {"W": pd.read_csv(folder / "larynx_borders.csv")} if case == "larynx" else None
    return {"formula": formula, "data": data, "family": family, "data2": beside}


def run(case: str, method: str, folder: str) -> Record:
    """Times the whole call, and returns it with the least ESS and the form of the last GP."""
    model = arguments(case, Path(folder))
    with measured() as record:
        fit = hs.fit(**model, method=method, seed=1, engine="stanli", progress=False)
    rows = model["data"].iloc[judged_rows(len(model["data"]))]
    fitted = fit.predict_draws(rows, kind="link").to_numpy()
    return record | {
        "ess": min(float(fit.summary()["ess_bulk"].min()), least_ess(fitted)),
        "form": fit._posterior.spec.processes[-1].describe().split(" of ")[0],
        "findings": findings_of(fit),
    }


def judged_rows(count: int) -> np.ndarray:
    """Returns the ten rows whose fitted values count towards the ESS."""
    return np.linspace(0, count - 1, 10).astype(int)


def least_ess(draws: np.ndarray) -> float:
    """Returns the smallest bulk ESS among quantities of shape (chains, draws, quantities)."""
    return min(float(array_stats.ess(one, method="bulk")) for one in np.moveaxis(draws, -1, 0))


if __name__ == "__main__":
    serve(run)
