import numpy as np
import pandas as pd
import pytest

import hsgp_stan as hs


@pytest.fixture(scope="package")
def wave():
    rng = np.random.default_rng(0)
    x = np.linspace(0, 10, 60)
    return pd.DataFrame({"x": x, "y": np.sin(x) + rng.normal(0, 0.3, 60)})


@pytest.fixture(scope="package")
def small_fit(wave):
    return hs.fit("y ~ gp(x)", wave, method="map", draws=20, chains=2, seed=1)
