"""The models of the benchmark, and who fits each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

import hsgp_stan as hs
from benchmarks.everyday.data import INPUTS, four_effects, from_r, monthly_co2
from benchmarks.speed import cases as speed

OURS, RELEASE, MGCV = "ours", "release", "mgcv"


@dataclass(frozen=True)
class Case:
    """A model with its data. `options` are the arguments of `hs.fit` that are not left out."""

    title: str
    load: Callable[[Path], pd.DataFrame]
    formula: str | list[str]
    options: Mapping[str, Any] = field(default_factory=dict)
    rival: str | None = RELEASE
    bam: tuple[str, str] | None = None
    """The formula and the family that mgcv's `bam` gets."""
    through_dask: int = 0
    """The number of Parquet files, each like `load`'s table, if the rows are read by Dask."""

    @property
    def contestants(self) -> tuple[str, ...]:
        return (OURS, self.rival) if self.rival else (OURS,)


def _four(title: str, rows: int, family: str, rival: str | None, **options: Any) -> Case:
    response = "y | cens(censored)" if family == "lognormal" else "y"
    smooths = " + ".join(f"s({name}, k = 30)" for name in INPUTS)
    return Case(
        title,
        lambda _: four_effects(rows, family),
        f"{response} ~ {' + '.join(f'gp({name})' for name in INPUTS)}",
        {"family": family, **options},
        rival,
        (f"y ~ {smooths}", "binomial()"),
    )


def _real(title: str, source: Any, formula: str, family: str = "gaussian") -> Case:
    load = source if callable(source) else lambda folder: pd.read_csv(folder / source)
    return Case(title, load, formula, {"family": family, "chains": 2, "draws": 500})


REAL = {
    "mackerel": _real(
        "Mackerel eggs",
        "mackerel_eggs.csv",
        "egg_count ~ gp(lon, lat) + gp(sqrt(b_depth)) + gp(temp_20m) + offset(log(net_area))",
        "negbinomial",
    ),
    "chicago": _real(
        "Deaths in Chicago",
        "chicago_deaths.csv",
        "death ~ gp(time) + pm10median + so2median + o3median + tmpd",
        "poisson",
    ),
    "bikes": _real(
        "Bike share",
        "bikeshare.csv",
        "bikers ~ periodic(hr, period=24, by=C(workingday)) + workingday + gp(day) + gp(temp)"
        " + weathersit",
        "negbinomial",
    ),
    "meuse": _real("Zinc by the Meuse", "meuse.csv", "log(zinc) ~ sqrt(dist) + gp(x, y)"),
    "nile": _real(
        "The Nile", lambda _: from_r("datasets", "Nile"), "value ~ gp(time, cov='matern12')"
    ),
    "cirrhosis": _real(
        "Cirrhosis",
        lambda _: from_r("survival", "pbc"),
        "time | cens(status != 2) ~ trt + sex + gp(log(bili)) + gp(age) + gp(protime) + albumin",
        "weibull",
    ),
    "weekdays": _real(
        "Births with drifting weekdays",
        lambda _: hs.datasets.births(),
        "log(births) ~ gp(date) + periodic(date, period=365.25) + horseshoe(C(day_of_year))"
        " + C(day_of_week) + gp(date, by=C(day_of_week), share=True)",
    ),
    "co2": _real(
        "Mauna Loa on two scales",
        monthly_co2,
        "co2 ~ gp(t, domain=(None, 2002), name='long') + gp(t, domain=(None, 2002), name='short')"
        " + periodic(t, period=1)",
    ),
}
BESIDE_BAM = {
    "million-map": _four(
        "Bernoulli, four GPs, 10⁶ rows, map", 10**6, "bernoulli", MGCV, method="map"
    ),
    "million-nuts": _four("The same by NUTS", 10**6, "bernoulli", MGCV),
    "small-map": _four("The same at 20,000 rows, map", 20_000, "bernoulli", MGCV, method="map"),
    "bikes-map": replace(
        REAL["bikes"],
        title="Bike share, map",
        options={"family": "negbinomial", "method": "map"},
        rival=MGCV,
        bam=(
            "bikers ~ s(hr, bs = 'cc', k = 20, by = factor(workingday)) + workingday"
            " + s(day, k = 30) + s(temp) + weathersit",
            "nb()",
        ),
    ),
}
LARGE = {
    f"{family}-1e{power}": _four(f"{title}, four GPs, 10{raised} rows", 10**power, family, None)
    for family, title in (("poisson", "Poisson"), ("lognormal", "Censored lognormal"))
    for power, raised in ((6, "⁶"), (7, "⁷"))
} | {
    "bernoulli-1e8": replace(
        _four("Bernoulli, four GPs, 10⁸ rows by Dask", 10**6, "bernoulli", None), through_dask=100
    )
}
NORMAL = {"normal-four": _four("Normal, four GPs, 10⁵ rows", 10**5, "gaussian", RELEASE)}
ONE_TERM = {
    name: Case(
        case.title,
        case.load,
        case.formula,
        {"family": case.family, "priors": case.priors, "chains": speed.CHAINS},
    )
    for name, case in speed.CASES.items()
}
CASES = BESIDE_BAM | LARGE | NORMAL | REAL | ONE_TERM
