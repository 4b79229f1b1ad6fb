"""Measures products of kernels, curves by subject and crossed factors, at full size."""

from functools import partial
from pathlib import Path

import pandas as pd

import hsgp_stan as hs
from benchmarks.cases.case import Case, each_given
from benchmarks.cases.data import monthly_co2
from benchmarks.cases.large import CURVES
from benchmarks.cases.simulations import crossed
from benchmarks.peers.package import ours, posterior_means, rmse
from benchmarks.runner.columns import listed, median, seconds
from benchmarks.runner.kinds import contest
from benchmarks.runner.suite import Record

_SHORT = {"chains": 2, "draws": 500}
_DOMAIN = "domain=(None, 2002)"
_STEADY = (
    f"co2 ~ gp(t, {_DOMAIN}, lengthscale=(20, 200), name='trend')"
    f" + gp(t, {_DOMAIN}, lengthscale=(0.2, 5), name='short') + periodic(t, period=1)"
)
_FORECASTS = {
    name: Case(name.title(), monthly_co2, formula, test=partial(monthly_co2, years="t >= 1992"))
    for name, formula in (
        ("steady", _STEADY),
        ("drifting", f"{_STEADY} + periodic(t, period=1):gp(t, {_DOMAIN})"),
    )
}
_CROSSED = Case("Two crossed factors", lambda _: crossed(), "y ~ gp(x) + (1 | g) + (1 | h)")
_HEALTH = {"Seconds": seconds(), "ESS": median("ess"), "Serious": listed("serious")}


def _functions(fit: hs.Fit, *_: object) -> Record:
    return {"functions": fit.adequacy().table["functions"].iloc[-1]}


def _forecast(fit: hs.Fit, case: Case, rows: pd.DataFrame, folder: Path) -> Record:
    future = case.test(folder)
    new = fit.predict(future, kind="response")
    within = future["co2"].between(new["lower"], new["upper"]).mean()
    return {"rmse": rmse(new["mean"], future["co2"]), "within": within}


SUITES = {
    "subjects": contest(
        "A curve for each of 200 and of 2,000 subjects, in 2 × 500 draws.",
        each_given(CURVES, "subjects-200", "subjects-2000"),
        [ours(judge=_functions, **_SHORT)],
        _HEALTH | {"Peak GiB": median("gibibytes"), "Functions a subject": median("functions")},
    ),
    "crossed": contest(
        "Two crossed factors of 5,000 levels each, beside a GP, on 50,000 rows.",
        {"crossed": _CROSSED},
        [ours(method, posterior_means, method=method, **_SHORT) for method in ("map", "nuts")],
        _HEALTH | {"sd, truly 0.8": median("g_sd"), "sd, truly 0.4": median("h_sd")},
        row_each=True,
    ),
    "forecast": contest(
        "CO₂ at Mauna Loa for the ten years after 1991, with a steady and a drifting season.",
        _FORECASTS,
        [ours(judge=_forecast, **_SHORT)],
        {"RMSE, ppm": median("rmse"), "In the 95% interval": median("within", style=".0%")}
        | _HEALTH,
    ),
}
