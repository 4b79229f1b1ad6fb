"""A small data set and a cheap fit, for the tests of what is done with a fit."""

import warnings

import numpy as np
import pandas as pd

import hsgp_stan as hs


def noisy_wave():
    rng = np.random.default_rng(0)
    x = np.linspace(0, 10, 60)
    return pd.DataFrame({"x": x, "y": np.sin(x) + rng.normal(0, 0.3, 60)})


def quick_fit(formula, data, **options):
    """`hs.fit` at the optimum, without the check of the bases, however rough that is."""
    settings = {"method": "map", "chains": 2, "seed": 1, "check": False}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Laplace's approximation is poor")
        return hs.fit(formula, data, progress=False, **settings | options)
