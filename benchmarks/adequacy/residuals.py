"""How often the residual check fires: on well-specified problems, and with a part left out."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import hsgp_stan as hs
from benchmarks.adequacy.problems import PERIOD, Problem
from benchmarks.runner.suite import Row, Table

_PERIOD, _AMPLITUDE = 0.043, 0.7
"""Of the cycle that is left out. Its amplitude is in sds of the noise."""
_LARGE = (20_000, 500_000)
_PEAK_ROWS, _PEAK_SCORE = (30, 1_000), 12.0
"""The rows within an sd of a peak's centre, and its height in standard errors."""
_DRAW = {
    "gaussian": lambda rng, eta: rng.normal(eta),
    "poisson": lambda rng, eta: rng.poisson(np.exp(eta)),
    "bernoulli": lambda rng, eta: rng.logistic(eta) > 0,
    "hurdle_lognormal": lambda rng, eta: rng.lognormal(eta) * (rng.random(len(eta)) > 0.2),
}


def fires(problem: Problem, with_cycle: bool = False) -> bool:
    """Says whether the check finds structure in the residuals of the model that made the data."""
    data, prior = problem.data, {}
    term = f"gp({', '.join(problem.columns)}, cov='{problem.kernel}', name='f')"
    if problem.kernel == "periodic":
        term = f"periodic(x, period={PERIOD}, name='f')"
    if with_cycle:
        wave = np.sin(2 * np.pi * data["x"] / _PERIOD)
        data = data.assign(y=data["y"] + _AMPLITUDE * problem.truth.sigma * wave)
        # Otherwise the GP itself would take the cycle up.
        prior = {"f_lengthscale": problem.lengthscale}
    options = {"method": "map", "chains": 1, "draws": 100, "seed": problem.seed, "check": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        formula = f"{problem.response} ~ {term}"
        fit = hs.fit(formula, data, family=problem.family, priors=prior, **options)
    return any(finding.check == "residuals" for finding in fit._model_findings)


def study_one(seed: int) -> Row:
    """Returns whether there is a false alarm, and for some problems whether a cycle is found."""
    problem = Problem.random(seed, most_rows=1000)
    if problem.kernel.startswith("matern") and problem.inputs == 2:
        # These exceed the budget, and structure that a basis leaves is no false alarm.
        problem = replace(problem, inputs=1)
    can_hide_a_cycle = problem.inputs == 1 and problem.likelihood == "normal"
    is_suited = can_hide_a_cycle and problem.n >= 200 and problem.lengthscale > 0.3
    return {"alarm": fires(problem)} | ({"found": fires(problem, True)} if is_suited else {})


def study_large(seed: int) -> Row:
    """Returns whether a table of many rows gives a false alarm, and whether a peak is located."""
    rng, family = np.random.default_rng(seed), list(_DRAW)[seed % len(_DRAW)]
    n, rows = (int(np.exp(rng.uniform(*np.log(ends)))) for ends in (_LARGE, _PEAK_ROWS))
    x = rng.uniform(0, 1, n)
    x = np.sort(x) if rng.random() < 0.5 else x
    eta = np.sin(rng.uniform(3, 20) * x + rng.uniform(0, 7))

    def findings(eta: np.ndarray, arguments: str = "") -> list[str]:
        data = {"x": x, "y": _DRAW[family](rng, eta)}
        options = {"method": "map", "chains": 1, "draws": 100, "seed": seed, "check": False}
        fit = hs.fit(f"y ~ gp(x{arguments})", data, family=family, progress=False, **options)
        return [finding.message for finding in fit._model_findings]

    if family != "gaussian":
        return {"alarm": bool(findings(eta))}
    centre, sd = rng.random(), min(rows / n / 2, 0.002)
    peak = np.exp(-0.5 * ((x - centre) / sd) ** 2)
    # With a free lengthscale the GP itself might take the peak up.
    found = findings(eta + _PEAK_SCORE * peak / np.linalg.norm(peak), ", lengthscale=0.1")
    places = re.findall(r"x is ([\d.e-]+) to ([\d.e-]+)", " ".join(found))
    is_located = any(float(low) - sd < centre < float(high) + sd for low, high in places)
    return {"alarm": bool(findings(eta)), "found": is_located}


def tables(rows: list[Row]) -> Iterator[Table]:
    """Counts the false alarms, and the added parts that are found."""
    found = [row["found"] for row in rows if "found" in row]
    alarms = {"Well-specified": len(rows), "False alarms": sum(row["alarm"] for row in rows)}
    yield [alarms | {"With a part added": len(found), "Found": sum(found)}]
