from functools import partial

import numpy as np
import pandas as pd
import pytest
from quick_fits import quick_fit


@pytest.fixture(scope="session")
def quick():
    return partial(quick_fit, draws=100)


@pytest.fixture(scope="session")
def data():
    rng, n = np.random.default_rng(0), 240
    frame = pd.DataFrame(
        {
            "x": np.linspace(0, 6, n),
            "z": rng.uniform(1, 50, n),
            "kind": rng.choice(["a", "b", "c"], n, p=[0.2, 0.6, 0.2]),
            "flag": rng.random(n) < 0.3,
            "site": rng.integers(0, 6, n),
            "day": pd.date_range("2020-01-01", periods=n),
        }
    )
    frame["y"] = np.sin(frame["x"]) + rng.normal(0, 0.05, n)
    frame["shifted"] = frame["y"] + frame["site"]
    frame["count"] = rng.poisson(np.exp(1 + np.sin(frame["x"])))
    lifetime = np.exp(0.3 * frame["x"] + rng.normal(0, 0.5, n))
    frame["time"], frame["alive"] = np.minimum(lifetime, 5), lifetime > 5
    return frame


@pytest.fixture(scope="session")
def curve(quick, data):
    return quick("y ~ gp(x, m=20, c=2.5)", data)


@pytest.fixture(scope="session")
def lifetimes(quick, data):
    return quick("time | cens(alive) ~ x + kind", data, family="lognormal")
