"""A file of format 1 must load in every release. Never write `format_1.nc` again.

If a test here fails, the change that broke it would break users' saved fits too.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hsgp_stan.storage import load_fit

import hsgp_stan as hs

SAVED = Path(__file__).with_name("format_1.nc")


@pytest.fixture(scope="module")
def fit():
    return hs.load(SAVED)


def test_predictions_on_new_rows(fit):
    expected = pd.read_csv(SAVED.with_suffix(".csv"), parse_dates=["day"])
    columns = ["mean", "sd", "lower", "upper"]
    predicted = fit.predict(expected.drop(columns=columns))
    np.testing.assert_allclose(predicted[columns], expected[columns], rtol=1e-9)


def test_the_rest_of_the_fit(fit):
    assert (fit.seed, fit.plan.method, fit.plan.engine) == (7, "nuts", "stanli")
    assert "generated quantities" in fit.stan_code
    assert fit.idata["sample_stats"]["diverging"].shape == (2, 8)
    assert set(fit.adequacy().table["term"]) == {"gp_x_z", "week", "gp_z"}
    assert fit.predict().index[0] == "case 0"
    priors = {p.name: str(p.prior) for p in load_fit(SAVED)[2].posterior.spec.parameters}
    assert priors["sigma"] == "normal(0, 1)"
    assert priors["g_cor"] == "lkj_corr(2)"
