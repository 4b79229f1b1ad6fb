"""python -m benchmarks.structured [subjects] [crossed] [forecast] [limits]"""

import argparse
import time
import timeit
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import stanli

import hsgp_stan as hs
from benchmarks.everyday.data import monthly_co2
from benchmarks.speed.large import peak_memory
from benchmarks.speed.processes import ROOT

_QUIET: dict[str, Any] = {
    "seed": 1,
    "progress": False,
    "engine": "stanli",
    "chains": 2,
    "draws": 500,
}


def subjects(_: Path) -> Iterator[str]:
    """Yields the time and the memory of a curve for each subject, who has ten irregular rows."""
    yield "| Subjects | Seconds | Peak GiB | Functions a subject | Least ESS | Serious findings |"
    yield "|---" * 6 + "|"
    for count in (200, 2_000):
        rng = np.random.default_rng(0)
        t = rng.uniform(size=(count, 10))
        covariance = 0.49 * np.exp(-((t[..., None] - t[:, None]) ** 2) / 0.18) + 0.25
        own = np.linalg.cholesky(covariance + 0.04 * np.eye(10)) @ rng.normal(size=(count, 10, 1))
        y = np.sin(4 * t) + own[..., 0]
        data = {"t": t.ravel(), "id": np.repeat(np.arange(count), 10), "y": y.ravel()}
        with peak_memory() as readings:
            fit, seconds = _timed("y ~ gp(t) + (gp(t) | id)", data)
        functions = fit.adequacy().table["functions"].iloc[-1]
        memory = max(readings) / 2**30
        yield f"| {count:,} | {seconds:.0f} | {memory:.2f} | {functions} | {_health(fit)} |"


def crossed(_: Path) -> Iterator[str]:
    """Yields the time of two crossed factors of 5,000 levels each, beside a GP, on 50,000 rows."""
    yield "| Method | Seconds | sds, truly 0.8 and 0.4 | Least ESS | Serious findings |"
    yield "|---" * 5 + "|"
    rng, n = np.random.default_rng(0), 50_000
    (g, h), x = rng.integers(5_000, size=(2, n)), rng.uniform(size=n)
    y = rng.normal(rng.normal(0, 0.8, 5_000)[g] + rng.normal(0, 0.4, 5_000)[h] + np.sin(6 * x), 0.7)
    for method in ("map", "nuts"):
        data = {"g": g, "h": h, "x": x, "y": y}
        fit, seconds = _timed("y ~ gp(x) + (1 | g) + (1 | h)", data, method=method)
        sds = ", ".join(f"{sd:.3f}" for sd in fit.summary().loc[["g_sd", "h_sd"], "mean"])
        yield f"| {method} | {seconds:.0f} | {sds} | {_health(fit)} |"


def forecast(folder: Path) -> Iterator[str]:
    """Yields how well the CO₂ at Mauna Loa up to 1991 foretells that of the next ten years."""
    yield "| Season | RMSE, ppm | In the 95% interval | Seconds | Least ESS | Serious findings |"
    yield "|---" * 6 + "|"
    months, domain = monthly_co2(folder, before=2002), "domain=(None, 2002)"
    past, future = months.query("t < 1992"), months.query("t >= 1992")
    steady = (
        f"co2 ~ gp(t, {domain}, lengthscale=(20, 200), name='trend')"
        f" + gp(t, {domain}, lengthscale=(0.2, 5), name='short') + periodic(t, period=1)"
    )
    drifting = f"{steady} + periodic(t, period=1):gp(t, {domain})"
    for title, formula in (("Steady", steady), ("Drifting", drifting)):
        fit, seconds = _timed(formula, past)
        new = fit.predict(future, kind="response")
        rmse = np.sqrt(np.mean((new["mean"] - future["co2"]) ** 2))
        within = future["co2"].between(new["lower"], new["upper"]).mean()
        yield f"| {title} | {rmse:.2f} | {within:.0%} | {seconds:.0f} | {_health(fit)} |"


def limits(_: Path) -> Iterator[str]:
    """Yields the time of a gradient for 5,000 levels, and that of refusing too large a model."""
    yield "| Task | Milliseconds |"
    yield "|---|---|"
    rng, g = np.random.default_rng(0), np.repeat(np.arange(5_000), 2)
    data = {"g": g, "x": rng.random(len(g)), "y": rng.normal(rng.normal(0, 2, 5_000)[g])}
    model = hs.Model("y ~ (1 | g)", data)
    for strategy in ("direct", "auto"):
        program = stanli.Model(stan_code=model.stan_code(strategy), data=model.stan_data(strategy))
        gradient = partial(program.log_prob_grad, np.zeros(program.n_unconstrained))
        seconds = min(timeit.repeat(gradient, number=1, repeat=20))
        yield f"| A gradient of `(1 \\| g)` by `{strategy}` | {1e3 * seconds:.2f} |"
    for terms in ("gp(x, m=1e14)", "gp(x, basis='exact')", "C(x) + C(g)"):
        start = time.perf_counter()
        with suppress(hs.HsgpError):
            hs.Model(f"y ~ {terms}", data)
        yield f"| Refusing `{terms}` | {1e3 * (time.perf_counter() - start):.0f} |"


def _timed(formula: str, data: Any, **options: Any) -> tuple[hs.Fit, float]:
    start = time.perf_counter()
    fit = hs.fit(formula, pd.DataFrame(data), **_QUIET | options)
    return fit, time.perf_counter() - start


def _health(fit: hs.Fit) -> str:
    serious = ", ".join(one.check for one in fit.diagnose().findings if one.is_serious)
    return f"{fit.summary()['ess_bulk'].min():,.0f} | {serious or 'none'}"


PARTS = {part.__name__: part for part in (subjects, crossed, forecast, limits)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    # The tables give each fit's findings.
    warnings.simplefilter("ignore")
    for name in arguments.parts or PARTS:
        print(*PARTS[name](arguments.data), sep="\n", end="\n\n", flush=True)
