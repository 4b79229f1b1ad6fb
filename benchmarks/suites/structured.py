"""Measures products of kernels, curves by subject and crossed factors, at full size."""

import time
import timeit
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import stanli

import hsgp_stan as hs
from benchmarks.cases.case import Case, each_given
from benchmarks.cases.data import monthly_co2
from benchmarks.cases.large import CURVES
from benchmarks.cases.simulations import crossed
from benchmarks.peers.package import ours, posterior_means, rmse
from benchmarks.runner.columns import listed, median, seconds
from benchmarks.runner.kinds import contest, listing
from benchmarks.runner.suite import Record, Row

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


def _limits(_: Path) -> Iterator[Row]:
    rng, g = np.random.default_rng(0), np.repeat(np.arange(5_000), 2)
    data = {"g": g, "x": rng.random(len(g)), "y": rng.normal(rng.normal(0, 2, 5_000)[g])}
    model = hs.Model("y ~ (1 | g)", data)
    for strategy in ("direct", "auto"):
        program = stanli.Model(stan_code=model.stan_code(strategy), data=model.stan_data(strategy))
        gradient = partial(program.log_prob_grad, np.zeros(program.n_unconstrained))
        least = min(timeit.repeat(gradient, number=1, repeat=20))
        yield {"Task": f"A gradient of `(1 | g)` by `{strategy}`", "Milliseconds": 1e3 * least}
    for terms in ("gp(x, m=1e14)", "gp(x, basis='exact')", "C(x) + C(g)"):
        start = time.perf_counter()
        with suppress(hs.HsgpError):
            hs.Model(f"y ~ {terms}", data)
        yield {"Task": f"Refusing `{terms}`", "Milliseconds": 1e3 * (time.perf_counter() - start)}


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
    "limits": listing(
        "The time of a gradient for 5,000 levels, and that of refusing too large a model.",
        {"limits": _limits},
    ),
}
