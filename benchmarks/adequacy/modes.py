"""Problems with several modes, fitted with defaults and judged by the exact GP's highest."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

import hsgp_stan as hs
from benchmarks.adequacy.exact_mode import ExactGp
from benchmarks.runner.suite import Row, Table

KINDS = (
    "short cycles",
    "far outliers",
    "heavy tail",
    "distant clusters",
    "two scales",
    "two inputs",
)
_FAMILIES = ("gaussian", "gaussian", "poisson", "gaussian", "bernoulli")
_MOST_DEFICIT, _MOST_SHIFT = 1.0, 0.5
"""A fit is wrong if it lies this far below the highest mode, or a row is off by this many sds."""


def simulated(seed: int, most_rows: int = 500) -> tuple[str, str, str, np.ndarray, np.ndarray]:
    """Returns the kind, the kernel, the family, the inputs and the response of one problem."""
    rng = np.random.default_rng([4, seed])
    kind, family = KINDS[seed % len(KINDS)], _FAMILIES[seed % len(_FAMILIES)]
    kernel = rng.choice(["exp_quad", "matern52", "matern32"], p=[0.7, 0.2, 0.1])

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    is_cheap = family == "gaussian" and kind != "two inputs"
    n = round(between(60, most_rows if is_cheap else min(most_rows, 200)))
    x = rng.uniform(0, 1, n)

    def wave(at: np.ndarray, cycles: float) -> np.ndarray:
        return np.sin(2 * np.pi * (cycles * at + rng.random()))

    if kind == "short cycles":
        x = np.linspace(0, 1, n) if rng.integers(2) else x
        f = wave(x, between(5, min(100, n / 4)))
    elif kind == "far outliers":
        f, count = wave(x, between(0.7, 4)), rng.integers(1, 4)
        x[:count] = rng.choice([-1, 1]) * between(10, 1e4) * rng.uniform(1, 2, count)
    elif kind == "heavy tail":
        x = (
            rng.lognormal(0, rng.uniform(1.2, 2.5), n)
            if rng.integers(2)
            else rng.standard_cauchy(n)
        )
        f = wave(x.clip(-6, 6), between(0.15, 0.6))
    elif kind == "distant clusters":
        x += between(10, 3000) * rng.integers(rng.integers(2, 5), size=n)
        f = wave(x, between(0.7, 3))
    elif kind == "two scales":
        f = between(0.3, 3) * wave(x, between(0.4, 2)) + wave(x, between(8, max(n / 5, 12)))
    else:
        x, kernel = rng.uniform(0, 1, (n, 2)), "exp_quad"
        f = wave(x[:, 0], between(2, 15)) + between(0.2, 1.5) * wave(x[:, 1], between(0.3, 2))
    responses = {
        "gaussian": rng.normal(f, between(0.1, 1)),
        "poisson": rng.poisson(between(2, 20) * np.exp(f / np.abs(f).max())),
        "bernoulli": rng.binomial(1, expit(2.5 * f / np.abs(f).max())),
    }
    return kind, str(kernel), family, x.reshape(n, -1), responses[family]


def study_one(seed: int, most_rows: int = 500) -> dict:
    """Fits one problem by `method="map"` with defaults, and measures it against the exact GP."""
    kind, kernel, family, x, y = simulated(seed, most_rows)
    data = pd.DataFrame(x, columns=["x", "z"][: x.shape[1]])
    formula = f"y ~ gp({', '.join(data)}, cov='{kernel}', name='f')"
    model = hs.Model(formula, data.assign(y=y), family=family)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = model.fit(method="map", chains=1, draws=1000, seed=seed, progress=False)
    exact = ExactGp(x, y, kernel, family, model.priors)
    best = exact.highest_mode()
    ours = np.log(fit.summary()["mean"].drop("Intercept").to_numpy())
    mean, sd = exact.fitted(best)
    deficit = exact.log_posterior(best) - exact.log_posterior(ours)
    shift = np.max(np.abs(fit.predict(kind="link")["mean"] - mean) / sd)
    # A warning about Laplace's approximation, which both sides share, excuses nothing here.
    checks = {finding.check for finding in fit.diagnose().findings if finding.is_serious}
    return {
        "seed": seed,
        "kind": kind,
        "kernel": kernel,
        "family": family,
        "rows": len(y),
        "deficit": deficit,
        "shift": shift,
        "right": deficit < _MOST_DEFICIT and shift < _MOST_SHIFT,
        "warned": bool(checks - {"Laplace"}),
        "exact": (fit.adequacy().table["verdict"] == "exact").all(),
        "seconds": sum(fit.timings.values()),
    }


def tables(rows: list[Row]) -> Iterator[Table]:
    """Counts the right and the wrong fits, for each kind of problem."""
    table = pd.DataFrame(rows)
    yield [
        {
            "Kind": kind.capitalize(),
            "Problems": len(own),
            "Right": sum(own["right"]),
            "… by the exact GP": sum(own["right"] & own["exact"]),
            "… with a warning": sum(own["right"] & own["warned"]),
            "Wrong and warned": sum(~own["right"] & own["warned"]),
            "Wrong and silent": sum(~own["right"] & ~own["warned"]),
        }
        for kind, own in [*table.groupby("kind", sort=False), ("all", table)]
    ]
