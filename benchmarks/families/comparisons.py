"""Each comparison yields the lines of a table."""

import json
import subprocess
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.everyday.data import from_r
from benchmarks.fields.against_brms import row_of_means
from hsgp_stan.stan.engines.base import Settings
from hsgp_stan.stan.engines.stanli import StanliEngine

_FIELD = "gp(X, Y, iso=True, cov='matern32'{})"
_COD = "density ~ 0 + C(year) + depth_scaled + depth_scaled2 + " + _FIELD.format("")
_SETTINGS = Settings(
    draws=4_000,
    warmup=1_000,
    chains=4,
    cores=1,
    seed=1,
    target_accept=0.95,
    max_treedepth=10,
    inits=None,
    inverse_metric=None,
    progress=False,
)
_CENTILES = np.array([0.004, 0.02, 0.5, 0.98, 0.996])


def linear(folder: Path) -> Iterator[str]:
    """Models without smooth terms, which are the same in both packages."""
    yield _head("Parameter", "Mean (sd)", "mgcv's estimate (se)", "Apart, in sds")
    boys = pd.read_csv(folder / "dutch_bmi.csv").query("age > 6")
    for family, formulas, rows in (
        ("tweedie", "density ~ depth_scaled + depth_scaled2", pd.read_csv(folder / "cod.csv")),
        ("shash", [f"{left} ~ age" for left in ("bmi", "sigma", "skew", "tail")], boys),
    ):
        ours = _fit(formulas, rows, family=family)[0].summary()
        if family == "shash":
            # mgcv lists each formula's coefficients together.
            prefixes = ("", "sigma_", "skew_", "tail_")
            ours = ours.loc[[one + name for one in prefixes for name in ("Intercept", "b_age")]]
        for (name, own), other in zip(
            ours.iterrows(), _peer(f"{family}_linear", rows).itertuples(), strict=True
        ):
            theirs = f"{other.mean:.4g}" + f" ({other.sd:.2g})" * bool(np.isfinite(other.sd))
            apart = (own["mean"] - other.mean) / own["sd"]
            cells = f"{own['mean']:.4g} ({own['sd']:.2g}) | {theirs} | {apart:+.2f}"
            yield f"| {family} `{name}` | {cells} |"


def cod(folder: Path) -> Iterator[str]:
    """The biomass of Pacific cod in each year, with one field for all years."""
    return _biomass("cod", _COD, folder)


def cod_by_year(folder: Path) -> Iterator[str]:
    """The same with a further field for each year."""
    return _biomass("cod_by_year", f"{_COD} + {_FIELD.format(', by=C(year), share=True')}", folder)


def centiles(folder: Path) -> Iterator[str]:
    """The share of Dutch boys whose body mass index lies above each centile of their age."""
    rows = pd.read_csv(folder / "dutch_bmi.csv")
    formulas = [f"{left} ~ gp(sqrt(age))" for left in ("bmi", "sigma", "skew")]
    fit, account = _fit(formulas, rows, family="shash")
    ages = rows[["age"]].drop_duplicates()
    ours = fit.quantiles(ages, _CENTILES).set_axis(ages["age"]).loc[rows["age"]].to_numpy().T
    theirs = _peer("centiles", rows, pd.DataFrame({"probability": _CENTILES})).to_numpy().T
    yield _head("Centile", "Boys above it", "Above mgcv's", "Mean distance of the curves, kg / m²")
    for probability, own, other in zip(_CENTILES, ours, theirs, strict=True):
        shares = " | ".join(f"{np.mean(rows['bmi'] > curve):.2%}" for curve in (own, other))
        yield f"| {100 * probability:g} | {shares} | {np.abs(own - other).mean():.3f} |"
    yield account


def se(folder: Path) -> Iterator[str]:
    """The log risk ratios of 13 trials of the BCG vaccine, under the same priors as in brms."""
    trials = from_r("HSAUR", "BCG")
    treated, control = trials["BCGVacc"], trials["NoVacc"]
    rows = pd.DataFrame({"trial": trials["Study"], "latitude": trials["Latitude"] / 10}).assign(
        y=np.log(trials["BCGTB"] / treated * control / trials["NoVaccTB"]),
        s=np.sqrt(1 / trials["BCGTB"] - 1 / treated + 1 / trials["NoVaccTB"] - 1 / control),
    )
    shared = {"Intercept": "normal(0, 2), centred", "b": "normal(0, 1)"}
    names = {"Intercept": "b_Intercept", "b_latitude": "b"}
    yield _head("Parameter", "Mean (sd)", "brms's", "Apart, in MC errors")
    for family, formula, priors, spread in (
        ("gaussian", "y | se(s, sigma=True) ~ latitude", {}, {"sigma": "sigma"}),
        (
            "student",
            "y | se(s) ~ latitude + (1 | trial)",
            {"nu": 4},
            {"trial_sd": "sd_1"},
        ),
    ):
        priors = shared | priors | dict.fromkeys(spread, "normal(0, 1)")
        fit, _ = _fit(formula, rows, family=family, priors=priors, draws=4_000)
        code, data = _peer(f"se_{family}", rows).iloc[0]
        theirs = (
            StanliEngine()
            .sample(code, json.loads(data), _SETTINGS, (names | spread).values())
            .draws
        )
        for name, other_name in (names | spread).items():
            own = fit.idata["posterior"][name].to_numpy()
            yield row_of_means(f"{family} `{name}`", own, theirs[other_name])


def cox(folder: Path) -> Iterator[str]:
    """The time to a recurrence of colon cancer, beside coxph and, with smooths, beside mgcv."""
    rows = from_r("survival", "colon").query("etype == 1").dropna(subset="nodes")
    shared = "time | cens(status == 0) ~ C(rx, ref='Obs') + sex + obstruct + perfor + adhere"
    new = pd.DataFrame({"rx": ["Obs", "Lev+5FU", "Obs"], "nodes": [2, 2, 10], "age": 60})
    new = new.assign(sex=0, obstruct=0, perfor=0, adhere=0)
    yield _head("Quantity", "Largest distance, in the peer's standard errors", "Ratio of the sds")
    fit, account = _fit(f"{shared} + age + nodes", rows, family="cox")
    slopes, theirs = fit.summary().filter(regex="^b_", axis=0), _peer("colon_linear", rows, new)
    yield _apart("8 coefficients, against coxph", slopes, theirs[:8])
    curves = fit.survival(new, 250.0 * np.arange(1, 12))
    yield _apart("3 survival curves at 11 times, against coxph", curves, theirs[8:])
    fit, with_gps = _fit(f"{shared} + gp(age) + gp(nodes)", rows, family="cox")
    slopes = fit.summary().filter(regex="^b_", axis=0)
    yield _apart("6 coefficients beside two GPs, against mgcv", slopes, _peer("colon", rows))
    yield from (account, with_gps)


def categorical(folder: Path) -> Iterator[str]:
    """The party of 944 voters in 1996, in seven categories, beside statsmodels."""
    import statsmodels.api as sm

    rows, columns = sm.datasets.anes96.load_pandas().data, ["selfLR", "age", "educ", "income"]
    fit, account = _fit(f"PID ~ {' + '.join(columns)}", rows, family="categorical")
    peer = sm.MNLogit(rows["PID"], rows[columns].assign(one=1.0)).fit(disp=0)
    names = (*(f"b_{column}" for column in columns), "Intercept")
    ours = fit.summary().loc[[f"mu{k}_{name}" for k in range(1, 7) for name in names]]
    theirs = pd.DataFrame({"mean": peer.params.T.stack(), "sd": peer.bse.T.stack()})
    yield _head("Quantity", "Largest distance, in the peer's standard errors", "Ratio of the sds")
    yield from (_apart("30 coefficients, against statsmodels", ours, theirs), account)


def retinopathy(folder: Path) -> Iterator[str]:
    """The main effects of three risk factors for retinopathy, beside their pure interactions."""
    rows, inputs = pd.read_csv(folder / "retinopathy.csv"), ("dur", "gly", "bmi")
    terms = [f"gp({name})" for name in inputs] + [
        f"ti({a}, {b})" for a, b in combinations(inputs, 2)
    ]
    fit, account = _fit(f"ret ~ {' + '.join(terms)}", rows, family="bernoulli")
    yield _head("Input", "Log odds ratio from its 10% to its 90% point (95% interval)")
    for name in inputs:
        ends = rows[name].quantile([0.1, 0.9]).to_list()
        (one,) = fit.contrast(name, ends, terms=f"gp_{name}").itertuples()
        yield f"| {name} | {one.mean:.2f} ({one.lower:.2f} to {one.upper:.2f}) |"
    yield account


def _apart(title: str, ours: pd.DataFrame, theirs: pd.DataFrame) -> str:
    (mean, sd), (other, se) = (one[["mean", "sd"]].to_numpy().T for one in (ours, theirs))
    ratios = f"{(sd / se).min():.2f} to {(sd / se).max():.2f}"
    return f"| {title} | {np.abs((mean - other) / se).max():.2f} | {ratios} |"


def _biomass(case: str, formula: str, folder: Path) -> Iterator[str]:
    rows, cells = (pd.read_csv(folder / name) for name in ("cod.csv", "cod_grid.csv"))
    fit, account = _fit(formula, rows, family="tweedie", method="laplace", draws=250)
    # Cells of 4 km², and densities in kg / km².
    grid = cells.drop(columns="year", errors="ignore").merge(
        rows[["year"]].drop_duplicates(), "cross"
    )
    ours = fit.average(grid, by="year", weights=4e-3, total=True, progress=False)
    hauls = 4e-3 * len(cells) * rows.groupby("year")["density"].mean()
    yield _head("Year", "Tonnes (95% interval)", "mgcv's", "Within mgcv's", "By the mean haul")
    for own, other in zip(ours.itertuples(), _peer(case, rows, cells).itertuples(), strict=True):
        both = (f"{one.mean:,.0f} ({one.lower:,.0f} to {one.upper:,.0f})" for one in (own, other))
        verdict = "yes" if other.lower < own.mean < other.upper else "no"
        yield f"| {own.year} | {' | '.join(both)} | {verdict} | {hauls[own.year]:,.0f} |"
    fitted, seen = fit.average(progress=False)["mean"].item(), rows["density"].mean()
    yield f"{account} The mean haul is {seen:.1f}, and its fitted value {fitted:.1f}."


def _fit(formula: str | list[str], rows: pd.DataFrame, **options: Any) -> tuple[hs.Fit, str]:
    """Returns a fit, and a sentence on its cost and its findings."""
    started = process_time()
    fit = hs.fit(formula, rows, seed=1, cores=1, engine="stanli", progress=False, **options)
    seconds = process_time() - started
    return fit, f"\nBy {fit.plan.method}, in {seconds:.0f} CPU seconds. {fit.diagnose()}"


def _peer(case: str, rows: pd.DataFrame, new: pd.DataFrame | None = None) -> pd.DataFrame:
    with TemporaryDirectory() as scratch:
        rows.to_csv(Path(scratch, "rows.csv"), index=False)
        if new is not None:
            new.to_csv(Path(scratch, "new.csv"), index=False)
        command = ["Rscript", str(Path(__file__).with_name("peers.R")), case, scratch]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        return pd.read_csv(Path(scratch, "result.csv"))


def _head(*names: str) -> str:
    return f"| {' | '.join(names)} |\n{'|---' * len(names)}|"
