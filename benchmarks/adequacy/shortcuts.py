"""A few unusual rows among very many: default fits against the same fits without shortcuts."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import expit

import hsgp_stan as hs
from benchmarks.runner.suite import Row, Table

FAMILIES = ("poisson", "bernoulli", "gamma", "gaussian")
KINDS = ("rare level", "far rows", "burst")
MOST_SHIFT, MOST_RATIO = 0.5, 1.3
"""A fit is wrong if a mean is off by more reference sds, or an sd by a larger factor."""
_INFERENCE = "hsgp_stan.inference"


def problem(seed: int) -> tuple[dict[str, Any], pd.DataFrame, pd.DataFrame]:
    """Returns a random problem's settings, its rows, and the points at which fits are compared."""
    rng = np.random.default_rng([seed, 20])
    family, kind = FAMILIES[seed % 4], KINDS[seed % 3]
    n, count = int(5e4 * 10 ** rng.random()), int(rng.integers(4, 21))
    x, effect = rng.uniform(0, 10, n), rng.choice([-1, 1, 1]) * rng.uniform(1, 4)
    first = rng.choice([0, n - count, rng.integers(n - count)])
    unusual = rng.choice(n, count, False) if rng.random() < 0.5 else first + np.arange(count)
    rows = pd.DataFrame({"x": x, "g": "common"})
    if kind == "rare level":
        rows.loc[unusual, "g"] = "rare"
    elif kind == "far rows":
        rows.loc[unusual, "x"] = rng.uniform(12, 16) + rng.uniform(0, 1, count)
    else:
        # A burst is a short run of x in which the response jumps.
        unusual = np.argsort(np.abs(x - rng.uniform(1, 9)))[: 20 * count]
    level = {"poisson": rng.uniform(-1, 1), "bernoulli": rng.uniform(-4, 0)}.get(family, 0.0)
    eta = level + rng.uniform(0.3, 1) * np.sin(rng.uniform(0.5, 2) * rows["x"].to_numpy())
    eta[unusual] += effect
    rows["y"] = {
        "poisson": lambda: rng.poisson(np.exp(eta)),
        "bernoulli": lambda: rng.random(n) < expit(eta),
        "gamma": lambda: rng.gamma(3, np.exp(eta) / 3),
        "gaussian": lambda: rng.normal(eta, 1),
    }[family]()
    points = rows.iloc[np.append(unusual[:count], rng.choice(n, 30))]
    return {"seed": seed, "family": family, "kind": kind, "rows": n}, rows, points


@contextmanager
def without_shortcuts() -> Iterator[None]:
    """Turns off the stand-in, the meshes, and the sample in which modes are looked for."""
    switches = {
        f"{_INFERENCE}.hyperparameters.fitting.suits_stand_in": lambda spec: False,
        "hsgp_stan.inference.adequacy.choice.suits_stand_in": lambda spec: False,
        f"{_INFERENCE}.likelihood.statistics.StatisticsSource.is_costly": lambda source, layout: (
            False
        ),
        f"{_INFERENCE}.hyperparameters.residuals.working_sample": lambda table, rows: table.frame,
        # Holding the design changes no result, and saves most of the time.
        f"{_INFERENCE}.likelihood.row_design._HELD_ENTRIES": 10**9,
    }
    with ExitStack() as stack:
        for name, replacement in switches.items():
            stack.enter_context(patch(name, replacement))
        yield


def study_one(seed: int) -> dict[str, Any]:
    """Fits one problem in both ways, and returns how far the fits lie apart.

    A default fit with a finding is not silent, and is spared a reference that can take minutes.
    """
    row, rows, points = problem(seed)
    formula = "y ~ gp(x) + g" if row["kind"] == "rare level" else "y ~ gp(x)"
    options = {"method": "map", "chains": 1, "draws": 4_000, "seed": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = hs.fit(formula, rows, family=row["family"], **options)
        row["findings"] = ", ".join(one.check for one in fit.diagnose().findings)
        if row["findings"]:
            return row
        with without_shortcuts():
            careful = hs.fit(formula, rows, family=row["family"], check=False, **options)
        own, reference = (one.predict(points, kind="link") for one in (fit, careful))
    row["shift"] = float(((own["mean"] - reference["mean"]) / reference["sd"]).abs().max())
    row["ratio"] = float(np.exp(np.log(own["sd"] / reference["sd"]).abs().max()))
    return row


def tables(rows: list[Row]) -> Iterator[Table]:
    """Counts, for each kind of problem, the fits with a finding, and the others if wrong."""
    table = pd.DataFrame(rows).reindex(columns=["kind", "findings", "shift", "ratio"])
    table["right"] = (table["shift"] <= MOST_SHIFT) & (table["ratio"] <= MOST_RATIO)
    yield [
        {
            "Unusual rows": kind.capitalize(),
            "Problems": len(own),
            "With a finding": sum(own["findings"] != ""),
            "Wrong and silent": sum(~own["right"] & (own["findings"] == "")),
        }
        for kind, own in table.groupby("kind")
    ]
