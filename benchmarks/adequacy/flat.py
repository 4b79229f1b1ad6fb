"""Problems whose lengthscale has a flat posterior, against the exact GP's whole posterior."""

import warnings
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.adequacy.exact_mode import ExactGp
from benchmarks.runner.suite import Row, Table

_FLAT = 3.0
"""The least ratio between the ends of the lengthscale's 90% interval."""
_MOST_SHIFT, _MOST_SD_ERROR = 0.3, 0.15
"""Three times the tolerance, since both sides have Monte Carlo error."""
_POINTS = 200


def problem(seed: int) -> tuple[pd.DataFrame, ExactGp, np.ndarray]:
    """Returns a slow wave with faint faster ones, its exact GP, and that GP's posterior points."""
    for attempt in count():
        rng = np.random.default_rng([4, seed, attempt])
        x = np.sort(rng.uniform(-1, 1, rng.integers(100, 250)))
        frequencies = np.array([rng.uniform(2, 4), rng.uniform(6, 12), rng.uniform(14, 30)])
        waves = np.sin(np.outer(x, frequencies) + rng.uniform(0, 7, 3))
        data = pd.DataFrame({"x": x, "y": rng.normal(waves @ rng.uniform(0.15, 0.45, 3), 1)})
        priors = hs.Model("y ~ gp(x, name='f')", data).priors
        exact = ExactGp(x[:, None], data["y"].to_numpy(), "exp_quad", "gaussian", priors)
        points = exact.posterior_points(_POINTS)
        if np.ptp(np.quantile(points[:, 1], [0.05, 0.95])) > np.log(_FLAT):
            break
    return data, exact, points


def study_one(seed: int) -> list[dict[str, Any]]:
    """Fits one problem in an automatic basis, and in one that stops within the flat stretch."""
    data, exact, points = problem(seed)
    means, sds = map(np.array, zip(*map(exact.fitted, points), strict=True))
    mean, sd = means.mean(axis=0), np.sqrt(means.var(axis=0) + np.mean(sds**2, axis=0))
    shortest = np.exp(np.quantile(points[:, 1], np.random.default_rng(seed).uniform(0.2, 0.8)))
    bases = {"automatic": "", "cut short": f", m={int(np.ceil(1.75 * 3 / shortest))}, c=3"}
    rows = []
    for way, basis in bases.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            formula = f"y ~ gp(x{basis}, name='f')"
            fit = hs.fit(formula, data, method="laplace", seed=1, progress=False)
            found = fit.predict(kind="link")
        lowest = np.log(np.quantile(fit.idata.posterior["f_lengthscale"], 0.04))
        rows.append(
            {
                "seed": seed,
                "way": way,
                "ok": fit.adequacy().ok,
                "mean": np.max(np.abs(found["mean"] - mean) / sd),
                "sd": np.max(np.abs(found["sd"] / sd - 1)),
                "below": np.mean(points[:, 1] < lowest),
            }
        )
    return rows


def tables(rows: list[Row]) -> Iterator[Table]:
    """Counts the fits that are off, or that hide a fifth of the lengthscale's posterior."""
    table = pd.DataFrame(rows)
    table["off"] = (table["mean"] > _MOST_SHIFT) | (table["sd"] > _MOST_SD_ERROR)
    table["hides"] = table["below"] > 0.24
    yield [
        {
            "Basis": way.capitalize(),
            "Problems": len(own),
            "Off": sum(own["off"]),
            "… and passes the check of its basis": sum(own["off"] & own["ok"]),
            "Hides a fifth": sum(own["hides"]),
            "… and passes": sum(own["hides"] & own["ok"]),
        }
        for way, own in table.groupby("way")
    ]
