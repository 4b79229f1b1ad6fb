"""Simulation-based calibration: the truth's rank among the draws must be uniform."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import chisquare

import hsgp_stan as hs
from benchmarks.adequacy.problems import CORRELATIONS
from benchmarks.runner.suite import Row, Table

FAMILIES = {
    "direct": "gaussian",
    "marginal": "gaussian",
    "whitened": "poisson",
    "surrogate": "poisson",
    "laplace": "poisson",
    "field": "poisson",
}
"""By strategy. "laplace" is the method, and "field" is a Vecchia GP under that method."""
_SITES = 100
_M, _C, _ROWS, _KEPT, _THIN, _BINS = 12, 2.0, 30, 49, 20, 10
_X = np.linspace(-1, 1, _ROWS)
_PRIORS = {
    "Intercept": "normal(1, 0.5)",
    "f_sd": "lognormal(-0.5, 0.4)",
    "f_lengthscale": "lognormal(-0.7, 0.3)",
    "sigma": "lognormal(-0.7, 0.3)",
}


def _curve(length: float, rng: np.random.Generator) -> tuple[str, dict, np.ndarray]:
    """Returns the arguments of a Hilbert-space GP, its inputs, and a draw of it at an sd of 1."""
    frequency = np.arange(1, _M + 1) * np.pi / (2 * _C)
    density = np.sqrt(2 * np.pi) * length * np.exp(-((length * frequency) ** 2) / 2)
    weights = np.sqrt(density / _C) * rng.standard_normal(_M)
    return f"x, m={_M}, c={_C}", {"x": _X}, np.sin(np.outer(_X + _C, frequency)) @ weights


def _field(length: float, rng: np.random.Generator) -> tuple[str, dict, np.ndarray]:
    """Returns the same for a Vecchia GP. The draw is of the exact GP, from the edge inwards."""
    x = rng.uniform(-1, 1, (_SITES, 2))
    x = x[np.argsort(x[:, 0])]
    root = np.linalg.cholesky(CORRELATIONS["matern32"](cdist(x, x) / length))
    term = "x, z, cov='matern32', iso=True, basis='vecchia'"
    return term, {"x": x[:, 0], "z": x[:, 1]}, root @ rng.standard_normal(_SITES)


def ranks(strategy: str, seed: int) -> dict[str, int]:
    """For one data set that is drawn from the prior here, without the package."""
    rng, is_normal = np.random.default_rng([4, seed]), FAMILIES[strategy] == "gaussian"
    truth = {
        "Intercept": rng.normal(1, 0.5),
        "f_sd": rng.lognormal(-0.5, 0.4),
        "f_lengthscale": rng.lognormal(-0.7, 0.3),
    } | ({"sigma": rng.lognormal(-0.7, 0.3)} if is_normal else {})
    term, inputs, f = (_field if strategy == "field" else _curve)(truth["f_lengthscale"], rng)
    mu = truth["Intercept"] + truth["f_sd"] * f
    y = rng.normal(mu, truth["sigma"]) if is_normal else rng.poisson(np.exp(mu))
    with warnings.catch_warnings():
        # A replicate that diverged still counts: leaving it out would flatter the result.
        warnings.simplefilter("ignore", hs.SamplingWarning)
        fit = hs.fit(
            f"y ~ gp({term}, name='f')",
            inputs | {"y": y},
            family=FAMILIES[strategy],
            priors={name: _PRIORS[name] for name in truth},
            **{"method": "laplace"} if strategy in ("laplace", "field") else {"strategy": strategy},
            engine="stanli",
            chains=1,
            draws=_KEPT * _THIN,
            warmup=300 if strategy == "direct" else None,
            seed=seed,
            progress=False,
            check=False,
        )
    draws = {name: fit.idata.posterior[name].values[0] for name in truth}
    fitted = fit.predict_draws(kind="link").values[0]
    for name, row in (("mu at the edge", 0), ("mu in the middle", len(y) // 2)):
        truth[name], draws[name] = mu[row], fitted[:, row]
    return {name: int(np.sum(draws[name][::_THIN] < value)) for name, value in truth.items()}


def uniformity(replicates: list[dict[str, int]]) -> dict[str, float]:
    """The p-value of a χ² test on ten bins, for each quantity."""
    bins = {
        name: [one[name] * _BINS // (_KEPT + 1) for one in replicates] for name in replicates[0]
    }
    return {name: chisquare(np.bincount(b, minlength=_BINS)).pvalue for name, b in bins.items()}


def study_one(strategy: str, seed: int) -> Row:
    return {"strategy": strategy, "ranks": ranks(strategy, seed)}


def tables(rows: list[Row]) -> Iterator[Table]:
    """Tests the ranks of each strategy for uniformity."""
    found = {name: [row["ranks"] for row in rows if row["strategy"] == name] for name in FAMILIES}
    yield [
        {
            "Strategy or method": strategy,
            "Family": FAMILIES[strategy],
            "Replicates": len(replicates),
            "p-values of uniform ranks": ", ".join(
                f"{name} {p:.2f}" for name, p in uniformity(replicates).items()
            ),
        }
        for strategy, replicates in found.items()
        if replicates
    ]
