"""Simulates rows."""

import numpy as np
import pandas as pd
from scipy.signal import fftconvolve
from scipy.special import expit

INPUTS = ("x0", "x1", "x2", "x3")


def one_effect(rows: int, family: str = "gaussian", seed: int = 0) -> pd.DataFrame:
    """Returns a smooth function on exactly [-1, 1], so that every tool has the same box."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, rows)
    x[:2] = -1, 1
    f = np.sin(5 * x) + 0.5 * np.cos(11 * x)
    responses = {
        "gaussian": lambda: rng.normal(f, 0.3),
        "poisson": lambda: rng.poisson(np.exp(1 + f)),
        "bernoulli": lambda: rng.binomial(1, expit(f)),
    }
    return pd.DataFrame({"x": x, "y": responses[family]()})


def four_effects(rows: int, family: str, seed: int = 0) -> pd.DataFrame:
    """Returns rows with the test functions of Gu and Wahba, whose sum is the column `truth`.

    The effects are an arch, a rise, two bumps and nothing at all.
    """
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({name: rng.uniform(size=rows) for name in INPUTS})
    x0, x1, x2 = (frame[name].to_numpy() for name in INPUTS[:3])
    bumps = 2e5 * x2**11 * (1 - x2) ** 6 + 1e4 * x2**3 * (1 - x2) ** 10
    frame["truth"] = truth = (2 * np.sin(np.pi * x0) + np.exp(2 * x1) + bumps - 7.5) / 3
    if family == "lognormal":
        time, limit = rng.lognormal(truth, 0.7), rng.lognormal(1, 1, rows)
        return frame.assign(y=np.minimum(time, limit), censored=time > limit)
    responses = {
        "gaussian": lambda: rng.normal(truth, 0.7),
        "bernoulli": lambda: rng.binomial(1, expit(truth)),
        "poisson": lambda: rng.poisson(np.exp(truth)),
    }
    return frame.assign(y=responses[family]())


def three_scales(seed: int) -> pd.DataFrame:
    """Returns rows with three effects, each a slow wave that may carry a faint fast one."""
    rng = np.random.default_rng(seed)
    inputs = rng.uniform(0, 1, (3, rng.integers(80, 400)))
    truth = sum(
        rng.uniform(0, 1) * np.sin(rng.uniform(1, 5) * x)
        + rng.choice([0, 0.25, 0.4]) * np.sin(rng.uniform(12, 50) * x)
        for x in inputs
    )
    y = rng.normal(truth, rng.uniform(0.3, 0.8))
    return pd.DataFrame(inputs.T, columns=list("abc")).assign(y=y)


def subjects(count: int) -> pd.DataFrame:
    """Returns ten irregular rows for each subject, whose curve departs from a shared one."""
    rng = np.random.default_rng(0)
    t = rng.uniform(size=(count, 10))
    covariance = 0.49 * np.exp(-((t[..., None] - t[:, None]) ** 2) / 0.18) + 0.25
    own = np.linalg.cholesky(covariance + 0.04 * np.eye(10)) @ rng.normal(size=(count, 10, 1))
    y = np.sin(4 * t) + own[..., 0]
    return pd.DataFrame({"t": t.ravel(), "id": np.repeat(np.arange(count), 10), "y": y.ravel()})


def crossed(rows: int = 50_000, levels: int = 5_000) -> pd.DataFrame:
    """Returns a curve beside two crossed factors, whose sds are 0.8 and 0.4."""
    rng = np.random.default_rng(0)
    (g, h), x = rng.integers(levels, size=(2, rows)), rng.uniform(size=rows)
    mean = rng.normal(0, 0.8, levels)[g] + rng.normal(0, 0.4, levels)[h] + np.sin(6 * x)
    return pd.DataFrame({"g": g, "h": h, "x": x, "y": rng.normal(mean, 0.7)})


def long_series(points: int, lengthscale: float = 20.0) -> pd.DataFrame:
    """Returns a random half of a series of sd 1 at whole times, with noise of sd 0.3.

    A Matérn 3/2 process is white noise smoothed by t exp(-√3 t / lengthscale).
    """
    rng, lag = np.random.default_rng(0), np.arange(20 * lengthscale)
    response = lag * np.exp(-np.sqrt(3) * lag / lengthscale)
    white = rng.standard_normal(2 * points + len(lag))
    f = fftconvolve(white, response / np.linalg.norm(response), "valid")
    t = np.sort(rng.choice(2 * points, points, replace=False))
    return pd.DataFrame({"t": t.astype(float), "y": rng.normal(f[t], 0.3)})


def outbreak() -> pd.DataFrame:
    """Returns daily counts that are zero but for one wave."""
    days = np.arange(120)
    counts = np.random.default_rng(0).poisson(150 * np.exp(-((days - 85) ** 2) / 150))
    return pd.DataFrame({"x": days, "y": counts})


def separated() -> pd.DataFrame:
    """Returns two classes that a threshold tells apart without error."""
    x = np.random.default_rng(0).uniform(-1, 1, 80)
    return pd.DataFrame({"x": x, "y": x > 0.2})
