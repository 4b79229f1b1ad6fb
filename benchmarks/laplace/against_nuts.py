"""The same models by method="laplace" and by NUTS: their posteriors, and their speed."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.everyday.cases import REAL
from benchmarks.everyday.data import from_r
from benchmarks.speed import data
from benchmarks.speed.sampling import judged_draws, least_ess

_QUIET: dict[str, Any] = {"seed": 1, "progress": False, "engine": "stanli"}


def _models(folder: Path) -> Iterator[tuple[str, Any, pd.DataFrame, str]]:
    motorcycle, leukemia = data.motorcycle(folder), data.leukemia(folder)
    yield "Motorcycle", ["accel ~ gp(times)", "sigma ~ gp(times)"], motorcycle, "gaussian"
    sleep = from_r("lme4", "sleepstudy")
    yield "Sleep study", "Reaction ~ Days + (1 + Days | Subject)", sleep, "gaussian"
    yield "Discoveries", "value ~ gp(time)", from_r("datasets", "discoveries"), "poisson"
    yield "Leukemia", "time | cens(event == 0) ~ male + gp(age) + gp(wbc)", leukemia, "lognormal"
    air = from_r("datasets", "airquality").dropna()
    yield "Ozone", "Ozone ~ gp(Temp) + gp(Wind)", air, "gamma"
    yield "Wages", "wage ~ education + gp(age)", from_r("ISLR", "Wage").head(1_000), "student"

    # These have a latent value for every one to three rows.
    yield REAL["nile"].title, REAL["nile"].formula, REAL["nile"].load(folder), "gaussian"
    larynx, formula = pd.read_csv(folder / "larynx.csv"), "deaths ~ gp(smoking) + (1 | region)"
    yield "Larynx cancer", f"{formula} + offset(log(expected))", larynx, "poisson"
    formula = "TICKS ~ C(YEAR) + cHEIGHT + (1 | BROOD) + (1 | INDEX)"
    yield "Ticks on grouse", formula, from_r("lme4", "grouseticks"), "poisson"
    formula = "futime | cens(status == 0) ~ trt + risk + (1 | id)"
    yield "Blindness in pairs of eyes", formula, from_r("survival", "retinopathy"), "weibull"
    wheeze = from_r("geepack", "ohio").query("age < 1")
    yield "Wheezing in three years", "resp ~ age + smoke + (1 | id)", wheeze, "bernoulli"
    trees = pd.read_csv(folder / "trees.csv").query("x < 140 and y < 140")
    formula = "n ~ gp(x, y, iso=True, cov='matern12', basis='exact')"
    yield "Trees in 49 cells", formula, trees, "poisson"


def agreement(folder: Path) -> Iterator[str]:
    """Yields a table of the largest differences from a long run of NUTS, in its posterior sds."""
    yield "| Model | Family | Fitted | Their sds | Hyperparameters | ESS | NUTS's | Findings |"
    yield "|---" * 8 + "|"
    for title, formula, frame, family in _models(folder):
        model = hs.Model(formula, frame, family=family)
        fits = model.fit(method="laplace", **_QUIET), model.fit(draws=2_500, **_QUIET)
        yield f"| {title} | {family} | {compared(*fits, frame)} |"


def compared(fit: hs.Fit, reference: hs.Fit, frame: pd.DataFrame) -> str:
    """Returns the cells of one model, over the link of all rows and each log hyperparameter."""
    ours, theirs = (one.predict(kind="link") for one in (fit, reference))
    means = ((ours["mean"] - theirs["mean"]) / theirs["sd"]).abs().max()
    sds = (ours["sd"] / theirs["sd"] - 1).abs().max()
    ours, theirs = (_hyperparameters(one, frame) for one in (fit, reference))
    shift = np.max(np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) / theirs.std(axis=0))
    ess = " | ".join(f"{least_ess(one, frame):,.0f}" for one in (fit, reference))
    found = ", ".join(finding.check for finding in fit.diagnose().findings) or "none"
    return f"{means:.2f} | {sds:.0%} | {shift:.2f} | {ess} | {found}"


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


def _hyperparameters(fit: hs.Fit, frame: pd.DataFrame) -> np.ndarray:
    """Returns a column of draws for each log hyperparameter."""
    logs = (np.log(values) for name, values in judged_draws(fit, frame).items() if name != "fitted")
    return np.hstack([values.reshape(np.prod(values.shape[:2]), -1) for values in logs])
