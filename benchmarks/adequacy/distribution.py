"""How often the check of the response's distribution fires, with the right and the wrong family."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

import hsgp_stan as hs
from benchmarks.runner.suite import Row, Table

Simulator = Callable[[np.random.Generator, np.ndarray], np.ndarray]
_ROWS, _WRONG_ROWS = (40, 20_000), 2_000


def _tweedie(rng: np.random.Generator, eta: np.ndarray) -> np.ndarray:
    return rng.gamma(rng.poisson(np.exp(eta / 2)), np.exp(eta / 2))


RIGHT: dict[str, Simulator] = {
    "gaussian": lambda rng, eta: rng.normal(eta, 0.5),
    "student": lambda rng, eta: eta + 0.5 * rng.standard_t(3, len(eta)),
    "lognormal": lambda rng, eta: rng.lognormal(eta),
    "gamma": lambda rng, eta: rng.gamma(2, np.exp(eta)),
    "weibull": lambda rng, eta: np.exp(eta) * rng.weibull(1.5, len(eta)),
    "poisson": lambda rng, eta: rng.poisson(np.exp(1 + eta)),
    "negbinomial": lambda rng, eta: rng.poisson(rng.gamma(2, np.exp(1 + eta))),
    "binomial": lambda rng, eta: rng.binomial(20, expit(eta)),
    "zero_inflated_poisson": lambda rng, eta: (
        rng.poisson(np.exp(2 + eta)) * (rng.random(len(eta)) > 0.25)
    ),
    "tweedie": _tweedie,
}
WRONG: dict[str, tuple[str, Simulator]] = {
    "heavier tails": ("gaussian", RIGHT["student"]),
    "skewed to the right": ("gaussian", lambda rng, eta: eta + rng.gamma(2, 0.4, len(eta))),
    "skewed to the left": ("lognormal", RIGHT["weibull"]),
    "overdispersed": ("poisson", RIGHT["negbinomial"]),
    "too many zeros": ("poisson", RIGHT["zero_inflated_poisson"]),
    "hazard": (
        "weibull",
        lambda rng, eta: rng.lognormal(eta + 2 * (rng.random(len(eta)) > 0.5), 0.4),
    ),
}
"""By the words that the finding should have: the family that is fitted, and the truth."""
_LEFT_SIDES = {"binomial": "y | trials(20)", "weibull": "y | cens(censored)"}


def finding(family: str, simulate: Simulator, rows: int, seed: int) -> str:
    """Returns what the check says of one simulated curve, which may be nothing."""
    rng = np.random.default_rng([5, seed])
    data = pd.DataFrame({"x": rng.uniform(0, 1, rows)})
    data["y"] = simulate(rng, np.sin(rng.uniform(3, 12) * data["x"].to_numpy() + seed))
    if family == "weibull":
        end = rng.exponential(4 * data["y"].median(), rows)
        data = data.assign(censored=data["y"] > end, y=np.minimum(data["y"], end))
    options = {"method": "map", "chains": 1, "draws": 100, "check": False, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        formula = f"{_LEFT_SIDES.get(family, 'y')} ~ gp(x)"
        fit = hs.fit(formula, data, family=family, seed=seed, **options)
    return "".join(one.message for one in fit._model_findings if one.check == "distribution")


def study_one(seed: int) -> Row:
    """Says whether the right family is faulted, a wrong one too, and for the right reason."""
    family, words = list(RIGHT)[seed % len(RIGHT)], list(WRONG)[seed % len(WRONG)]
    rows = int(np.exp(np.random.default_rng(seed).uniform(*np.log(_ROWS))))
    said = finding(*WRONG[words], _WRONG_ROWS, seed)
    return {
        "The right family is faulted": bool(finding(family, RIGHT[family], rows, seed)),
        "A wrong one is": bool(said),
        "… for the right reason": words in said,
    }


def tables(rows: list[Row]) -> Iterator[Table]:
    """Counts the problems in which each happens."""
    yield [{"Problems": len(rows)} | {head: sum(row[head] for row in rows) for head in rows[0]}]
