import warnings

import pytest
from quick_fits import noisy_wave

import hsgp_stan as hs


@pytest.fixture(scope="package")
def wave():
    return noisy_wave()


@pytest.fixture(scope="package")
def markup():
    """A name that would be an element, were it not escaped."""
    return "<b id=mine>A&amp;B</b>" + "long" * 12


@pytest.fixture(scope="package")
def sampled(wave, markup):
    """A fit with every section, whose column and level are called `markup`."""
    data = wave.rename(columns={"x": markup}).assign(g=["0", markup] * 30)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hs.SamplingWarning)
        options = {"draws": 100, "warmup": 100, "chains": 2, "seed": 1, "engine": "stanli"}
        return hs.fit(f"y ~ gp(`{markup}`) + g", data, **options)
