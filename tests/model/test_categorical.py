"""Categorical models, against statsmodels and the curves that their data came from."""

import numpy as np
import pandas as pd
import pytest
from model.support import assert_recovers, sample
from numpy.testing import assert_allclose
from scipy.special import softmax
from statsmodels.discrete.discrete_model import MNLogit

import hsgp_stan as hs

QUICK = {"family": "categorical", "method": "map", "progress": False, "seed": 1, "draws": 200}
NAMES = np.array(["bus", "car */", "zu Fuß"])


def trips(n, bend=0.0, frequency=2):
    rng = np.random.default_rng(0)
    x, z = rng.uniform(-2, 2, n), rng.normal(size=n)
    log_odds = np.column_stack([0 * x, 0.3 + 0.8 * z, -0.5 * z + bend * np.sin(frequency * x)])
    y = NAMES[(log_odds + rng.gumbel(size=log_odds.shape)).argmax(axis=1)]
    return pd.DataFrame({"x": x, "z": z, "y": y}), softmax(log_odds, axis=1)


def test_nuts_matches_the_multinomial_logit_of_statsmodels():
    rows = trips(600)[0]
    fit = sample("y ~ z", rows, family="categorical", strategy="whitened")
    theirs = MNLogit(rows["y"], rows[["z"]].assign(one=1.0)).fit(disp=0)
    ours = fit.summary().loc[[f"mu{k}_{name}" for k in NAMES[1:] for name in ("b_z", "Intercept")]]
    errors = theirs.bse.to_numpy().T.ravel()
    assert (np.abs(ours["mean"] - theirs.params.to_numpy().T.ravel()) < 0.3 * errors).all()
    assert_allclose(ours["sd"], errors, rtol=0.15)
    assert_recovers(fit, {"mucar */_b_z": 0.8})
    assert fit.loo().elpd == pytest.approx(-theirs.aic / 2, abs=1.5)


def test_each_category_has_its_own_curve_and_a_saved_fit_predicts_alike(tmp_path):
    rows, chances = trips(700, bend=1.5)
    fit = hs.fit("y ~ z + gp(x)", rows, **QUICK)
    found = fit.predict()
    assert found["category"].tolist() == [*NAMES] * 700
    assert np.abs(found["mean"] - chances.ravel()).mean() < 0.04
    log_odds = fit.predict_draws(rows[:5], kind="link")
    assert_allclose(softmax(log_odds, axis=-1), fit.predict_draws(rows[:5]))
    assert_allclose(log_odds[..., 2], fit.predict_draws(rows[:5], kind="link", dpar="muzu Fuß"))
    labels = {axes.get_ylabel() for axes in fit.plot().axes}
    assert "log odds of zu Fuß against bus, centred" in labels
    assert len(fit.pp_check().axes[0].get_xticklabels()) == 3
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(hs.load(tmp_path / "fit.nc").predict(), found)


def test_the_residuals_name_the_category_whose_curve_misses_a_cycle():
    rows = trips(1500, bend=1.5, frequency=12)[0]
    fit = hs.fit("y ~ z + gp(x, lengthscale=(2, 4))", rows, **QUICK, check=False)
    messages = [one.message for one in fit.diagnose().findings if one.check == "residuals"]
    assert any("periodic(x" in one and "formula for muzu Fuß" in one for one in messages)


def test_a_category_may_have_a_formula_of_its_own():
    rows = trips(60)[0].replace({"zu Fuß": "walk"})
    priors = hs.Model(["y ~ z", "muwalk ~ x"], rows, family="categorical").priors
    assert {name for name in priors if "_b_" in name} == {"mucar */_b_z", "muwalk_b_x"}
    with pytest.raises(hs.FormulaError, match="muwalk"):
        hs.Model(["y ~ z", "muwalks ~ x"], rows, family="categorical")


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (pd.Categorical([*"ab" * 13], [*"abc"]), "No row of y is in the category 'c'.*Remove it"),
        ([1, 3] * 13, "No row of y is in the category 2"),
        ([*"abcdefghijklm" * 2], "2 to 12 categories.*Group the values of y"),
    ],
)
def test_unsuitable_categories_name_the_column_and_the_remedy(y, message):
    with pytest.raises(hs.DataError, match=message):
        hs.Model("y ~ z", {"y": y, "z": np.arange(26.0)}, family="categorical")
