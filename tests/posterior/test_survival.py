import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import hsgp_stan as hs
from hsgp_stan.families import Outcome
from hsgp_stan.families.family import POSITIVE
from hsgp_stan.posterior.nonparametric import kaplan_meier, turnbull


def test_curves_are_those_of_scipy(lifetimes):
    rows = pd.DataFrame({"x": [1.0, 5.0], "kind": ["a", "c"]}, index=["ann", "bob"])
    times = np.array([0, 0.5, 3, 40])
    table = lifetimes.survival(rows, times, prob=0.8)
    mu = lifetimes.predict_draws(rows, kind="link").values.reshape(-1, 2, 1)
    sigma = lifetimes.idata.posterior["sigma"].values.reshape(-1, 1, 1)
    expected = stats.lognorm.sf(times, sigma, scale=np.exp(mu)).reshape(-1, 8)
    assert list(table) == ["row", "time", "mean", "sd", "lower", "upper"]
    assert table["row"].tolist() == ["ann"] * 4 + ["bob"] * 4
    assert_allclose(table["mean"], expected.mean(axis=0))
    assert_allclose(table["upper"], np.quantile(expected, 0.9, axis=0))


def test_without_rows_the_curve_is_that_of_a_typical_one(lifetimes):
    table = lifetimes.survival(by="kind", at={"x": 2})
    rows = {"x": [2, 2, 2], "kind": list("abc")}
    assert (table["time"].min(), table["time"].max()) == (0, 5)
    assert_allclose(table["mean"], lifetimes.survival(rows)["mean"])


def test_truncation_and_a_modelled_sigma_follow_each_row(quick, data):
    frame = data.assign(entry=data["time"] / 2)
    fit = quick(["time | trunc(lb=entry) ~ x", "sigma ~ x"], frame, family="lognormal")
    rows = pd.DataFrame({"x": [1.0, 5.0], "entry": [1.0, 2.0]})
    mu = fit.predict_draws(rows, kind="link").values
    sigma = np.exp(fit.predict_draws(rows, terms=["sigma_Intercept", "sigma_x"]).values)
    law = stats.lognorm(sigma, scale=np.exp(mu))
    expected = (law.sf(3) / law.sf([1, 2])).mean(axis=(0, 1))
    assert_allclose(fit.survival(rows, [1, 3])["mean"], [1, expected[0], 1, expected[1]])


def test_mistakes_are_named(quick, data, lifetimes):
    for times in (["soon"], [[1], [1, 2]]):
        with pytest.raises(hs.HsgpError, match="finite numbers"):
            lifetimes.survival(times=times)
    with pytest.raises(hs.HsgpError, match="leave out newdata"):
        lifetimes.survival(data, by="kind")
    with pytest.raises(hs.HsgpError, match="no survival curve"):
        quick("flag ~ x", data, family="bernoulli").survival()


def test_both_estimators_agree_with_scipy_under_right_censoring():
    rng = np.random.default_rng(1)
    time, censored = rng.integers(1, 20, 80).astype(float), rng.random(80) < 0.3
    reference = stats.ecdf(stats.CensoredData.right_censored(time, censored)).sf
    times, survival = kaplan_meier(time, ~censored)
    assert_allclose(survival, reference.evaluate(times))
    times, survival = turnbull(Outcome(time, censored.astype(int)), POSITIVE)
    assert_allclose(survival, reference.evaluate(times), atol=1e-5)


def test_turnbull_shares_an_interval_among_the_values_inside():
    y, upper = np.array([1.0, 1, 2, 0, 5]), np.array([np.nan, np.nan, np.nan, 3, np.nan])
    times, survival = turnbull(Outcome(y, np.array([0, 0, 0, 2, 0]), upper), POSITIVE)
    assert times.tolist() == [1, 2, 3, 5]
    assert_allclose(survival, [1 - 8 / 15, 0.2, 0.2, 0], atol=1e-5)
