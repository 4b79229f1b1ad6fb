"""Every public call documents its arguments, and has an example that runs."""

import inspect
import re
import textwrap
import warnings

import numpy as np
import pandas as pd
import pytest

import hsgp_stan as hs

CALLS = {
    **{name: one for name in hs.__all__ if inspect.isfunction(one := getattr(hs, name))},
    "births": hs.datasets.births,
    "Model": hs.Model,
    **{
        f"{owner.__name__}.{name}": method
        for owner in (hs.Model, hs.Fit)
        for name, method in inspect.getmembers(owner, inspect.isfunction)
        if not name.startswith("_")
    },
}


@pytest.fixture(scope="module")
def names():
    """What the page of the API says that its examples take as given."""
    rng, data = np.random.default_rng(0), hs.datasets.births().query("date >= '1988'")
    age, (east, north) = rng.uniform(30, 80, 100), rng.uniform(size=(2, 60))
    days = np.exp(8 - age / 40 + rng.normal(size=100))
    return {
        "hs": hs,
        "data": data,
        "formula": (formula := "births ~ gp(date) + C(day_of_week)"),
        "fit": hs.fit(formula, data, method="laplace", draws=100),
        "patients": pd.DataFrame({"age": age, "days": days.clip(max=2e3), "censored": days > 2e3}),
        "sites": {"east": east, "north": north, "zinc": east + rng.normal(0, 0.2, 60)},
    }


@pytest.mark.parametrize("name", CALLS)
def test_a_call_documents_its_arguments_and_its_result(name):
    text, signature = inspect.getdoc(CALLS[name]), inspect.signature(CALLS[name])
    section = re.search(r"^Args:\n(.*?)\n\n", text, re.S | re.M)
    documented = re.findall(r"^    \**(\w+):", section[1], re.M) if section else []
    assert documented == [argument for argument in signature.parameters if argument != "self"]
    assert ("Returns:" in text) == (signature.return_annotation is not None)
    assert "Raises:" in text or name == "births"


@pytest.mark.long
@pytest.mark.parametrize("name", CALLS)
def test_the_example_of_a_call_runs(name, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (example,) = re.findall(r"```python\n(.*?)```", inspect.getdoc(CALLS[name]), re.S)
    assert name.split(".")[-1] in example
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hs.SamplingWarning)
        exec(textwrap.dedent(example), dict(names))


def test_fit_has_the_keywords_and_defaults_of_a_model_and_its_fit():
    assert hs.fit.__kwdefaults__ == hs.Model.__init__.__kwdefaults__ | hs.Model.fit.__kwdefaults__
