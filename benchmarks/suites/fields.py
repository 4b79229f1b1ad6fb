"""Measures maps and long series, beside GPBoost, celerite2 and the exact GP."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.cases import data
from benchmarks.cases.analyses import ANALYSES, SEASON
from benchmarks.cases.case import Case, each_given
from benchmarks.cases.simulations import long_series
from benchmarks.peers.exact import EXACT, ten_folds
from benchmarks.peers.fields import celerite2, gpboost, scores
from benchmarks.peers.package import QUIET, findings, ours, posterior_means
from benchmarks.runner.columns import Ratio, listed, median, seconds
from benchmarks.runner.kinds import contest
from benchmarks.runner.suite import OURS, Contestant, Record
from benchmarks.runner.worker import stopwatch

_MAPS = {
    "precipitation": Case(
        "Precipitation",
        data.training_stations,
        "y ~ gp(lon, lat, cov='matern32', iso=True)",
        peers={"gpboost": {"trend": [], "nu": 1.5}},
        test=data.held_out_stations,
    ),
    "satellite": Case(
        "Satellite",
        partial(data.satellite, is_clear=True),
        "y ~ lon + lat + gp(lon, lat, cov='matern12', iso=True)",
        peers={"gpboost": {"trend": ["lon", "lat"], "nu": 0.5}},
        test=partial(data.satellite, is_clear=False),
    ),
}
_SERIES = {
    f"1e{power}": Case(
        f"{10**power:,} points",
        lambda _, power=power: long_series(10**power),
        "y ~ gp(t, cov='matern32')",
        peers={"celerite2": "Matern32Term"},
    )
    for power in (5, 6)
}
_ROUGH = {
    "melbourne": Case(
        "Temperature in Melbourne",
        data.csv("melbourne_temperature.csv.gz", parse_dates=["time"]),
        "temp ~ periodic(time, period=365.25) + periodic(time, period=1)"
        " + gp(time, cov='matern32')",
    ),
    **each_given(ANALYSES, "trees", "brain"),
    "cairo_plain": replace(
        ANALYSES["cairo"],
        title="Temperature in Cairo, without `ar()`",
        formula=f"temp ~ {SEASON} + gp(time)",
    ),
}
_GRIDS = {
    f"1e{power}": Case(
        f"{10**power:,} cells",
        lambda _: _hauls(),
        "fish ~ gp(x, y, domain=(0, 1))",
        "poisson",
        test=lambda _, power=power: _points(10**power, np.random.default_rng(1)),
    )
    for power in (5, 6)
}
_LOG_MEDIANS = {"field_sd": 0.0, "field_lengthscale": 0.5, "sigma": -1.0}
# The orders are in proportion to the country's sides, and all folds share the box of all stations.
_STATIONS = Case(
    "US precipitation, 1,728 functions",
    data.precipitation,
    "y ~ 0 + gp(lon, lat, m=(64, 27), c=1.1, iso=True, name='field',"
    " domain=((-124.73, -67.4), (24.55, 49.0)))",
    options={
        "priors": {name: f"lognormal({value}, 1)" for name, value in _LOG_MEDIANS.items()},
        "method": "map",
        "chains": 2,
    },
    peers={"exact": _LOG_MEDIANS},
)


def _points(count: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(rng.random((count, 2)), columns=["x", "y"])


def _hauls() -> pd.DataFrame:
    hauls = _points(500, rng := np.random.default_rng(0))
    return hauls.assign(fish=rng.poisson(np.exp(1 + np.sin(4 * hauls["x"]) * hauls["y"])))


def _predicted_map(method: str, case: Case, seed: int, folder: Path) -> Record:
    """Times the fit with its prediction, and scores that as a normal distribution."""
    training, held = case.load(folder), case.test(folder)
    with stopwatch() as record:
        fit = hs.fit(case.formula, training, method=method, seed=seed, **QUIET)
        found = fit.predict(held, kind="response")
    mean, sd = found[["mean", "sd"]].to_numpy().T
    return record | findings(fit) | scores(held["y"].to_numpy(), mean, sd)


def _total(case: Case, seed: int, folder: Path) -> Record:
    """Times the total over a grid alone. The memory is that of the whole process."""
    fit = hs.fit(**case.arguments(folder), data=case.load(folder), method="map", seed=seed, **QUIET)
    grid = case.test(folder)
    with stopwatch() as record:
        fit.average(grid, total=True, progress=False)
    return record


def _form(fit: hs.Fit, *_: object) -> Record:
    return {"form": [fit._posterior.spec.processes[-1].describe().split(" of ")[0]]}


def _cross_validated(fit: hs.Fit, case: Case, rows: pd.DataFrame, folder: Path) -> Record:
    """Returns the optimum, and the error of ten folds that keep it as their hyperparameters."""
    optimum, errors = {name: posterior_means(fit)[name] for name in _LOG_MEDIANS}, []
    options = QUIET | case.arguments(folder) | {"priors": optimum, "check": False, "seed": 1}
    for held in map(rows.take, ten_folds(rows)):
        rest = hs.fit(data=rows.drop(held.index), **options)
        errors.append(held["y"] - rest.predict(held)["mean"])
    return optimum | {"smse": np.mean(np.concatenate(errors) ** 2) / rows["y"].var()}


_COST = {"Seconds": seconds(), "GiB": median("gibibytes"), "Findings": listed("findings")}

SUITES = {
    "maps": contest(
        "Predictions of held-out points of two maps, beside GPBoost.",
        _MAPS,
        [
            Contestant(f"{OURS}-laplace", partial(_predicted_map, "laplace")),
            Contestant(f"{OURS}-map", partial(_predicted_map, "map")),
            gpboost,
        ],
        {
            "RMSE": median("rmse", style=".4g"),
            "CRPS": median("crps", style=".4g"),
            "Interval score": median("interval", style=".4g"),
            "Coverage": median("coverage", style=".4g"),
            **_COST,
        },
        row_each=True,
    ),
    "series": contest(
        "A long Matérn 3/2 series by `laplace`, beside celerite2.",
        _SERIES,
        [ours(judge=posterior_means, method="laplace"), celerite2],
        {
            "sd": median("gp_t_sd", style=".4g"),
            "Lengthscale": median("gp_t_lengthscale", style=".4g"),
            "sigma": median("sigma", style=".4g"),
            **_COST,
        },
        row_each=True,
    ),
    "rough": contest(
        "Real analyses with a rough GP, by `laplace`.",
        _ROUGH,
        [ours(judge=_form, method="laplace")],
        {"The GP becomes": listed("form"), **_COST},
    ),
    "totals": contest(
        "The sum of 4,000 draws of a smooth map over a grid.",
        _GRIDS,
        [Contestant(OURS, _total)],
        {"Seconds": seconds(), "GiB": median("gibibytes")},
    ),
    "exact": contest(
        "The optimum in the basis of Solin and Särkkä, beside that of the exact GP.",
        {"precipitation": _STATIONS},
        [ours(judge=posterior_means), ours("unchecked", _cross_validated, check=False), EXACT],
        {
            "Seconds": seconds(),
            "The exact GP's against it": Ratio("seconds", of="exact"),
            **{name: median(name) for name in _LOG_MEDIANS},
            "Ten-fold SMSE": median("smse"),
        },
        row_each=True,
    ),
}
