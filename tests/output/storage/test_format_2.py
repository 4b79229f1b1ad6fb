"""A file of format 2 must load in every release. Never write the `format_2*.nc` again.

If a test here fails, the change that broke it would break users' saved fits too.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hsgp_stan as hs

SAVED = Path(__file__).with_name("format_2.nc")


@pytest.fixture(scope="module")
def fit():
    return hs.load(SAVED)


def test_predictions_on_new_rows_in_local_time(fit):
    expected = pd.read_csv(SAVED.with_suffix(".csv"), parse_dates=["t"])
    columns = ["mean", "sd", "lower", "upper"]
    predicted = fit.predict(expected.drop(columns=columns))
    np.testing.assert_allclose(predicted[columns], expected[columns], rtol=1e-9)


def test_the_rest_of_the_fit(fit):
    verdicts = fit.adequacy().table.set_index("term")["verdict"]
    assert list(verdicts.index) == ["long", "short", "day", "gp_x"]
    assert verdicts["gp_x"] == "exact"
    assert "Laplace" in [finding.check for finding in fit.diagnose().findings]
    priors = {p.name: str(p.prior) for p in fit._posterior.spec.parameters}
    assert priors["long_lengthscale"].endswith(", above short_lengthscale")
    assert str(fit.conditional_effects("t", points=2)["t"].dt.tz) == "Europe/Berlin"


def test_priors_that_were_not_centred_stay_so(tmp_path):
    old = SAVED.with_name("format_2_ordinal.nc")
    hs.load(old).save(tmp_path / "again.nc")
    for fit in map(hs.load, (old, tmp_path / "again.nc")):
        chances = fit.predict({"dose": [2.0], "g": ["b"]})["mean"]
        np.testing.assert_allclose(chances, [0.406068269163, 0.419606829030, 0.174324901807])
        tree = fit.to_arviz(log_prior=True)
        laws = {
            "Intercept": stats.t(3, 0, 2.5),
            "b_g": stats.norm(0, 2.5),
            "b_dose:g": stats.norm(0, 1.725436054),
        }
        for name, law in laws.items():
            np.testing.assert_allclose(tree["log_prior"][name], law.logpdf(tree["posterior"][name]))


def test_sparse_terms_keep_their_sites_borders_and_series():
    fit = hs.load(SAVED.with_name("format_2_sparse.nc"))
    fitted = fit.predict()["mean"].head(3)
    np.testing.assert_allclose(fitted, [1.462589122, 0.2209922107, -1.5815962395], rtol=1e-8)
    assert list(fit.adequacy().table["neighbours"].dropna()) == [15, 15]
    # The area f has no rows. New points are drawn anew, from 100 draws.
    new = {"t": [63, 70], "u": [0.5, 0.9], "v": [0.5, 0.1], "w": [0.3, 0.6], "g": ["a", "f"]}
    forecast = fit.predict(new, kind="response")
    assert (np.abs(forecast["mean"] - [1.26, -1.21]) < 0.5 * forecast["sd"]).all()
