"""The same models by method="laplace" and by NUTS: their posteriors, and their speed."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.everyday.cases import REAL
from benchmarks.everyday.data import four_effects, from_r
from benchmarks.speed import data
from benchmarks.speed.sampling import judged_draws, least_ess

_QUIET: dict[str, Any] = {"seed": 1, "progress": False, "engine": "stanli"}


def _models(folder: Path) -> Iterator[tuple[str, Any, pd.DataFrame, str]]:
    motorcycle, leukemia = data.motorcycle(folder), data.leukemia(folder)
    yield "Motorcycle", "accel ~ gp(times)", motorcycle, "gaussian"
    yield "… with a GP on sigma", ["accel ~ gp(times)", "sigma ~ gp(times)"], motorcycle, "gaussian"
    for name in ("nile", "meuse"):
        yield REAL[name].title, REAL[name].formula, REAL[name].load(folder), "gaussian"
    sleep = from_r("lme4", "sleepstudy")
    yield "Sleep study", "Reaction ~ Days + (1 + Days | Subject)", sleep, "gaussian"
    yield "Discoveries", "value ~ gp(time)", from_r("datasets", "discoveries"), "poisson"
    yield "Leukemia", "time | cens(event == 0) ~ male + gp(age) + gp(wbc)", leukemia, "lognormal"
    air = from_r("datasets", "airquality").dropna()
    yield "Ozone", "Ozone ~ gp(Temp) + gp(Wind)", air, "gamma"
    yield "Wages", "wage ~ education + gp(age)", from_r("ISLR", "Wage").head(1_000), "student"
    four = "y ~ gp(x0) + gp(x1) + gp(x2) + gp(x3)"
    yield "Four GPs, 2,000 rows", four, four_effects(2_000, "bernoulli"), "bernoulli"


def agreement(folder: Path) -> Iterator[str]:
    """Yields a table of the largest differences, over hyperparameters and ten fitted values."""
    yield "| Model | Family | Means, in sds | Sds | ESS | NUTS's ESS | Findings |"
    yield "|---" * 7 + "|"
    for title, formula, frame, family in _models(folder):
        model = hs.Model(formula, frame, family=family)
        fits = [model.fit(method=method, **_QUIET) for method in ("laplace", "nuts")]
        ours, theirs = (_columns(fit, frame) for fit in fits)
        means = np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) / theirs.std(axis=0)
        sds = np.abs(ours.std(axis=0) / theirs.std(axis=0) - 1)
        ess = " | ".join(f"{least_ess(fit, frame):,.0f}" for fit in fits)
        found = ", ".join(finding.check for finding in fits[0].diagnose().findings) or "none"
        yield f"| {title} | {family} | {means.max():.2f} | {sds.max():.0%} | {ess} | {found} |"


def speed(folder: Path) -> Iterator[str]:
    """Yields a table of effective draws a second, for bases of a thousand functions or more."""
    yield "| Model | Weights | Method | Seconds | ESS | ESS/s |"
    yield "|---" * 6 + "|"
    stations, meuse = data.precipitation(folder), REAL["meuse"].load(folder)
    eggs, stated = REAL["mackerel"].load(folder), "gp(lon, lat, m=(36, 28), c=1.3)"
    cases = [
        (
            "Precipitation",
            "y ~ gp(lon, lat, m=(50, 22), c=1.2, cov='matern32')",
            stations,
            "gaussian",
        ),
        ("Zinc by the Meuse", "log(zinc) ~ gp(x, y, m=32, c=2, cov='matern32')", meuse, "gaussian"),
        ("Mackerel eggs", f"sqrt(egg_count / net_area) ~ {stated}", eggs, "gaussian"),
    ]
    for title, formula, frame, family in cases:
        for method in ("laplace", "nuts"):
            options = {
                "family": family,
                "method": method,
                "check": False,
                "chains": 2,
                "draws": 500,
            }
            start = time.perf_counter()
            fit = hs.fit(formula, frame, **_QUIET | options)
            seconds, ess = time.perf_counter() - start, least_ess(fit, frame)
            weights = fit._posterior.spec.processes[0].size
            rate = f"{seconds:.1f} | {ess:,.0f} | {ess / seconds:.3g}"
            yield f"| {title} | {weights:,} | {method} | {rate} |"


def _columns(fit: hs.Fit, frame: pd.DataFrame) -> np.ndarray:
    """Returns a column for each judged quantity. Hyperparameters are on the log scale."""
    draws = judged_draws(fit, frame)
    scaled = (values if name == "fitted" else np.log(values) for name, values in draws.items())
    return np.hstack([values.reshape(np.prod(values.shape[:2]), -1) for values in scaled])
