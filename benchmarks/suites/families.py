"""Compares the estimates of several families with those of mgcv, coxph, statsmodels and brms."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.cases.analyses import ANALYSES, COLON
from benchmarks.cases.case import Case
from benchmarks.cases.data import csv, from_r
from benchmarks.peers import brms
from benchmarks.peers.draws import beside_brms, estimates
from benchmarks.peers.package import QUIET, findings
from benchmarks.peers.r import in_r, missing_in_r
from benchmarks.runner.kinds import listing
from benchmarks.runner.suite import Row
from hsgp_stan.stan.engines.stanli import StanliEngine

_CENTILES = np.array([0.004, 0.02, 0.5, 0.98, 0.996])
_DEPTH = "density ~ depth_scaled + depth_scaled2"


def _linear(folder: Path) -> Iterator[Row]:
    """Compares models without smooth terms, which are the same in both packages."""
    hauls, boys = csv("cod.csv")(folder), csv("dutch_bmi.csv", "age > 6")(folder)
    tweedie = _fit(_DEPTH, hauls, family="tweedie")
    answer = "rbind(estimates(fit), cbind(mean = c(fit$scale, fit$family$getTheta(TRUE)), sd = NA))"
    theirs, _ = in_r(f"gam({_DEPTH}, tw(), rows, method = 'ML')", answer, rows=hauls)
    yield _apart(
        "`tweedie`, 5 parameters, against mgcv", tweedie, tweedie.summary(), theirs, "posterior sds"
    )

    shash = _fit([f"{one} ~ age" for one in ("bmi", "sigma", "skew", "tail")], boys, family="shash")
    # By default mgcv keeps the scale above 0.01, and penalises the tail.
    call = "gam(list(bmi ~ age, ~age, ~age, ~age), shash(b = 1e-8, phiPen = 0), rows)"
    theirs, _ = in_r(call, "estimates(fit)", rows=boys)
    prefixes = ("", "sigma_", "skew_", "tail_")
    own = shash.summary().loc[[one + name for one in prefixes for name in ("Intercept", "b_age")]]
    yield _apart("`shash`, 8 coefficients, against mgcv", shash, own, theirs, "posterior sds")


def _cox(folder: Path) -> Iterator[Row]:
    """Compares the recurrence of colon cancer with coxph's, and with smooths with mgcv's."""
    case = ANALYSES["colon"]
    rows = case.load(folder)
    new = pd.DataFrame({"rx": ["Obs", "Lev+5FU", "Obs"], "nodes": [2, 2, 10], "age": 60})
    new = new.assign(sex=0, obstruct=0, perfor=0, adhere=0)
    fit = _fit(f"{COLON} + age + nodes", rows, family="cox")
    call = (
        "coxph(Surv(time, status) ~ rx + sex + obstruct + perfor + adhere + age + nodes,"
        " transform(rows, rx = relevel(rx, 'Obs')), model = TRUE)"
    )
    theirs, _ = in_r(call, "with_survival(fit, new, 1:11 * 250)", "survival", rows=rows, new=new)
    yield _apart("`cox`, 8 coefficients, against coxph", fit, _slopes(fit), theirs[:8])
    curves = fit.survival(new, 250.0 * np.arange(1, 12))
    yield _apart("`cox`, 3 survival curves at 11 times, against coxph", fit, curves, theirs[8:])
    fit = _fit(case.formula, rows, family="cox")
    theirs, _ = in_r(case.peers["mgcv"], "head(estimates(fit), 6)", rows=rows)
    yield _apart("`cox`, 6 coefficients beside two GPs, against mgcv", fit, _slopes(fit), theirs)


def _categorical(_: Path) -> Iterator[Row]:
    """Compares the party of 944 voters in 1996, in seven categories, with statsmodels."""
    import statsmodels.api as sm

    rows, columns = sm.datasets.anes96.load_pandas().data, ["selfLR", "age", "educ", "income"]
    fit = _fit(f"PID ~ {' + '.join(columns)}", rows, family="categorical")
    peer = sm.MNLogit(rows["PID"], rows[columns].assign(one=1.0)).fit(disp=0)
    names = (*(f"b_{column}" for column in columns), "Intercept")
    own = fit.summary().loc[[f"mu{k}_{name}" for k in range(1, 7) for name in names]]
    theirs = pd.DataFrame({"mean": peer.params.T.stack(), "sd": peer.bse.T.stack()})
    yield _apart("`categorical`, 30 coefficients, against statsmodels", fit, own, theirs)


def _centiles(folder: Path) -> Iterator[Row]:
    """Yields the share of Dutch boys whose body mass index lies above each centile of their age."""
    case = ANALYSES["centiles"]
    rows = case.load(folder)
    fit, ages = _fit(case.formula, rows, family=case.family), rows[["age"]].drop_duplicates()
    ours = fit.quantiles(ages, _CENTILES).set_axis(ages["age"]).loc[rows["age"]].to_numpy().T
    theirs, _ = in_r(
        "gam(list(bmi ~ s(root, k = 20), ~ s(root), ~ s(root), ~1), shash(), rows)",
        "sapply(new$probability, function(p) fit$family$qf(p, fitted(fit), 1, 1))",
        rows=rows.assign(root=np.sqrt(rows["age"])),
        new=pd.DataFrame({"probability": _CENTILES}),
    )
    for probability, own, other in zip(_CENTILES, ours, theirs.to_numpy().T, strict=True):
        yield {
            "Centile": f"{100 * probability:g}",
            "Boys above ours": f"{np.mean(rows['bmi'] > own):.2%}",
            "Above mgcv's": f"{np.mean(rows['bmi'] > other):.2%}",
            **_serious(fit),
        }


def _retinopathy(folder: Path) -> Iterator[Row]:
    """Yields the main effects of three risk factors, beside their pure interactions."""
    case = ANALYSES["retinopathy"]
    fit = _fit(case.formula, rows := case.load(folder), family=case.family)
    for name in ("dur", "gly", "bmi"):
        ends = rows[name].quantile([0.1, 0.9]).to_list()
        (rise,) = fit.contrast(name, ends, terms=f"gp_{name}").itertuples()
        cell = {"Log odds ratio from its 10% to its 90% point": _interval(rise, ".2f")}
        yield {"Input": name, **cell, **_serious(fit)}


def _biomass(case: Case, folder: Path) -> Iterator[Row]:
    """Yields the tonnes of cod in each year, from cells of 4 km² and densities in kg / km²."""
    rows, cells = case.load(folder), csv("cod_grid.csv")(folder)
    fit = _fit(case.formula, rows, family=case.family, method="laplace", draws=250)
    grid = cells.merge(rows[["year"]].drop_duplicates(), "cross")
    ours = fit.average(grid, by="year", weights=4e-3, total=True, progress=False)
    # Time does not count here, so mgcv need not round the inputs.
    call = case.peers["mgcv"].replace("discrete = TRUE", "discrete = FALSE")
    theirs, _ = in_r(call, "biomass(fit, cells)", rows=rows, cells=cells)
    hauls = 4e-3 * len(cells) * rows.groupby("year")["density"].mean()
    for own, other in zip(ours.itertuples(), theirs.itertuples(), strict=True):
        yield {
            "Year": str(own.year),
            case.title: _interval(own, ",.0f"),
            "mgcv's": _interval(other, ",.0f"),
            "By the mean haul": hauls[own.year],
            **_serious(fit),
        }


def _known_errors(family: str, folder: Path) -> Iterator[Row]:
    """Compares the log risk ratios of 13 trials of the BCG vaccine, under the same priors."""
    trials = from_r("HSAUR", "BCG")(folder)
    treated, control = trials["BCGVacc"], trials["NoVacc"]
    rows = pd.DataFrame({"trial": trials["Study"], "latitude": trials["Latitude"] / 10}).assign(
        y=np.log(trials["BCGTB"] / treated * control / trials["NoVaccTB"]),
        s=np.sqrt(1 / trials["BCGTB"] - 1 / treated + 1 / trials["NoVaccTB"] - 1 / control),
    )
    names = {"Intercept": "b_Intercept", "b_latitude": "b"}
    priors: dict[str, Any] = {"Intercept": "normal(0, 2), centred", "b": "normal(0, 1)"}
    in_brms = "prior(normal(0, 2), class = Intercept) + prior(normal(0, 1), class = b)"
    if family == "gaussian":
        formula, names["sigma"] = "y | se(s, sigma=True) ~ latitude", "sigma"
        priors["sigma"] = "normal(0, 1)"
        in_brms += " + prior(normal(0, 1), class = sigma)"
    else:
        formula, names["trial_sd"] = "y | se(s) ~ latitude + (1 | trial)", "sd_1"
        priors |= {"trial_sd": "normal(0, 1)", "nu": 4}
        in_brms += " + prior(normal(0, 1), class = sd) + prior(constant(4), class = nu)"
    posterior = _fit(formula, rows, family=family, priors=priors, draws=4_000).idata["posterior"]
    ours = estimates({name: posterior[name].to_numpy() for name in names})
    model = f"{formula.replace('True', 'TRUE')}, rows, {family}(), prior = {in_brms}"
    code, data, _ = brms.program(model, rows=rows)
    settings = replace(brms.settings(seed=1, draws=4_000, target_accept=0.95), cores=1)
    theirs = estimates(StanliEngine().sample(code, data, settings, names.values()).draws)
    for name, other in names.items():
        yield beside_brms(f"{family} `{name}`", ours[name], theirs[other])


def _fit(formula: str | list[str], rows: pd.DataFrame, **options: Any) -> hs.Fit:
    return hs.fit(formula, rows, seed=1, cores=1, **QUIET, **options)


def _slopes(fit: hs.Fit) -> pd.DataFrame:
    return fit.summary().filter(regex="^b_", axis=0)


def _serious(fit: hs.Fit) -> Row:
    return {"Serious": ", ".join(dict.fromkeys(findings(fit)["serious"])) or "none"}


def _interval(one: Any, style: str) -> str:
    return f"{one.mean:{style}} ({one.lower:{style}} to {one.upper:{style}})"


def _apart(
    title: str, fit: hs.Fit, ours: pd.DataFrame, theirs: pd.DataFrame, unit: str = "standard errors"
) -> Row:
    (mean, sd), (other, se) = (one[["mean", "sd"]].to_numpy().T for one in (ours, theirs))
    distance = np.abs((mean - other) / (se if unit == "standard errors" else sd)).max()
    return {
        "Quantities": title,
        "Largest distance": f"{distance:.2f} {unit}",
        "Ratio of the sds": f"{np.nanmin(sd / se):.2f} to {np.nanmax(sd / se):.2f}",
        **_serious(fit),
    }


SUITES = {
    "families": listing(
        "The estimates of several families, beside mgcv, coxph and statsmodels.",
        {
            "cox": _cox,
            "categorical": _categorical,
            "linear": _linear,
            "centiles": _centiles,
            "retinopathy": _retinopathy,
            **{name: partial(_biomass, ANALYSES[name]) for name in ("cod", "cod_by_year")},
        },
        missing_in_r,
    ),
    "se": listing(
        "Models with known errors, beside the programs of brms.",
        {family: partial(_known_errors, family) for family in ("gaussian", "student")},
        partial(missing_in_r, "brms"),
    ),
}
