"""Compares the posterior of method="laplace" with that of NUTS on the same models."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import hsgp_stan as hs
from benchmarks.cases.analyses import ANALYSES
from benchmarks.cases.case import Case
from benchmarks.cases.data import csv, from_r, leukemia
from benchmarks.cases.sampled import SAMPLED
from benchmarks.peers.draws import least_ess, scalars
from benchmarks.peers.package import QUIET, fitted, hyperparameters
from benchmarks.runner.kinds import listing
from benchmarks.runner.suite import Row

_SMALL = {
    "motorcycle": replace(SAMPLED["motorcycle"], title="Motorcycle"),
    "sleep": Case(
        "Sleep study", from_r("lme4", "sleepstudy"), "Reaction ~ Days + (1 + Days | Subject)"
    ),
    "discoveries": Case(
        "Discoveries", from_r("datasets", "discoveries"), "value ~ gp(time)", "poisson"
    ),
    "leukemia": Case(
        "Leukemia", leukemia, "time | cens(event == 0) ~ male + gp(age) + gp(wbc)", "lognormal"
    ),
    "ozone": Case(
        "Ozone",
        lambda folder: from_r("datasets", "airquality")(folder).dropna(),
        "Ozone ~ gp(Temp) + gp(Wind)",
        "gamma",
    ),
    "wages": Case(
        "Wages", from_r("ISLR", "Wage", "index < 1000"), "wage ~ education + gp(age)", "student"
    ),
    # The rest have a latent value for every one to three rows.
    "nile": ANALYSES["nile"],
    "larynx": replace(
        ANALYSES["larynx"], formula="deaths ~ gp(smoking) + (1 | region) + offset(log(expected))"
    ),
    "ticks": Case(
        "Ticks on grouse",
        from_r("lme4", "grouseticks"),
        "TICKS ~ C(YEAR) + cHEIGHT + (1 | BROOD) + (1 | INDEX)",
        "poisson",
    ),
    "blindness": Case(
        "Blindness in pairs of eyes",
        from_r("survival", "retinopathy"),
        "futime | cens(status == 0) ~ trt + risk + (1 | id)",
        "weibull",
    ),
    "wheezing": Case(
        "Wheezing in three years",
        from_r("geepack", "ohio", "age < 1"),
        "resp ~ age + smoke + (1 | id)",
        "bernoulli",
    ),
    "trees": Case(
        "Trees in 49 cells",
        csv("trees.csv", "x < 140 and y < 140"),
        "n ~ gp(x, y, iso=True, cov='matern12', basis='exact')",
        "poisson",
    ),
}


def _agreement(case: Case, folder: Path) -> Iterator[Row]:
    """Yields the largest differences from a long run of NUTS, in its posterior sds."""
    rows = case.load(folder)
    model = hs.Model(case.formula, rows, family=case.family)
    fits = model.fit(method="laplace", seed=1, **QUIET), model.fit(draws=2_500, seed=1, **QUIET)
    own, nuts = (fit.predict(kind="link") for fit in fits)
    logs, reference = (np.log([*scalars(hyperparameters(fit)).values()]) for fit in fits)
    shift = (logs.mean((1, 2)) - reference.mean((1, 2))) / reference.std((1, 2))
    ess = [least_ess(hyperparameters(fit) | {"fitted": fitted(fit, rows)}) for fit in fits]
    yield {
        "Model": case.title,
        "Family": case.family,
        "Fitted": f"{((own['mean'] - nuts['mean']) / nuts['sd']).abs().max():.2f}",
        "Their sds": f"{(own['sd'] / nuts['sd'] - 1).abs().max():.0%}",
        "Hyperparameters": f"{np.abs(shift).max():.2f}",
        "ESS": ess[0],
        "NUTS's": ess[1],
        "Findings": ", ".join(one.check for one in fits[0].diagnose().findings) or "none",
    }


SUITES = {
    "agreement": listing(
        'The posterior of `method="laplace"` beside that of a long run of NUTS.',
        {name: partial(_agreement, case) for name, case in _SMALL.items()},
    ),
}
