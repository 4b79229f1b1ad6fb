from functools import partial

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from quick_fits import quick_fit


@pytest.fixture(autouse=True)
def headless():
    matplotlib.use("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def quick():
    return partial(quick_fit, draws=50)


@pytest.fixture(scope="session")
def data():
    rng, n = np.random.default_rng(0), 210
    frame = pd.DataFrame(
        {
            "x": rng.uniform(0, 6, n),
            "z": rng.uniform(1, 50, n),
            "kind": rng.choice(["a", "b", "c"], n),
            "flag": rng.random(n) < 0.3,
            "site": np.arange(n) % 30,
            "day": pd.date_range("2020-01-01", periods=n),
        }
    )
    frame["y"] = np.sin(frame["x"]) + rng.normal(0, 0.1, n)
    frame["spiked"] = frame["y"] + 5 * (frame["site"] == 17)
    frame["count"] = rng.poisson(np.exp(1 + np.sin(frame["x"])))
    frame["time"] = np.exp(0.3 * frame["x"] + rng.normal(0, 0.5, n))
    return frame
