"""Additions, dates, group effects, further formulas and the horseshoe, end to end."""

import numpy as np
import pandas as pd
import pytest
from model.support import assert_moments, assert_recovers, optimum, run, sample, table
from numpy.testing import assert_allclose
from scipy import stats

import hsgp_stan as hs


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def assert_line(fit):
    assert_recovers(fit, {"Intercept": 1, "b_x": 2, "sigma": 1.5})


def line(rng, n=400):
    x = rng.normal(size=n)
    return pd.DataFrame({"x": x, "y": 1 + 2 * x + 1.5 * rng.normal(size=n)})


@pytest.mark.parametrize("strategy", ["direct", "marginal", "whitened"])
def test_an_offset_is_part_of_the_predictor(strategy, rng):
    data = line(rng).assign(e=rng.uniform(0, 50, 400))
    fit = sample(
        "y ~ x + offset(e) + offset(-e / 2)", data.assign(y=data.y + data.e / 2), strategy=strategy
    )
    assert_line(fit)
    assert np.diff(fit.predict({"x": [0, 0], "e": [0, 8]})["mean"]) == pytest.approx(4)


def test_an_exposure_scales_the_expected_count(rng):
    t = rng.uniform(1, 100, 200)
    fit = sample("y ~ offset(log(t))", {"t": t, "y": rng.poisson(0.2 * t)}, family="poisson")
    assert fit.predict({"t": [1000]})["mean"].item() == pytest.approx(200, rel=0.08)


@pytest.mark.parametrize("strategy", ["direct", "marginal", "whitened"])
def test_a_weight_counts_its_row_so_many_times(strategy, rng):
    data = line(rng, 30).assign(w=rng.integers(0, 4, 30))
    priors = {"Intercept": "normal(0, 1000)", "b": "normal(0, 1000)", "sigma": "lognormal(0, 1000)"}
    fit = sample("y | weights(w) ~ x", data, priors=priors, strategy=strategy)
    # Under these flat priors the slope is Student's t about least squares.
    repeated = data.loc[data.index.repeat(data.w)]
    ols, freedom = stats.linregress(repeated.x, repeated.y), len(repeated) - 2
    sd = ols.stderr * np.sqrt(freedom / (freedom - 2))
    assert_moments(fit.idata.posterior["b_x"], ols.slope, sd)


def test_trials_give_the_conjugate_posterior_and_scale_predictions():
    data = {"y": [3, 0, 9, 0], "n": [10, 2, 20, 0]}
    # The logistic prior on the log odds is uniform on the probability.
    fit = sample(
        "y | trials(n) ~ 1", data, family="binomial", priors={"Intercept": "logistic(0, 1)"}
    )
    exact = stats.beta(13, 21)
    assert_moments(fit.predict_draws({"n": [100]})[..., 0], 100 * exact.mean(), 100 * exact.std())
    assert set(np.unique(fit.predict_draws({"n": [2]}, kind="response"))) == {0, 1, 2}


def test_truncation_is_undone_in_the_fit_and_kept_in_predictions(rng):
    data = line(rng, 1500).assign(top=np.tile([4, np.nan], 750))
    fit = sample(
        "y | trunc(lb=-1, ub=top) ~ x", data[(data.y > -1) & ~(data.y > data.top)], draws=250
    )
    assert_line(fit)
    new = fit.predict_draws({"x": [-2, 3], "top": [4, 4]}, kind="response")
    assert -1 < new.min() < new.max() < 4


def test_censoring_of_every_kind_is_undone(rng):
    data = line(rng)
    code = np.select([data.y > 3, data.y < -1, data.index % 2 == 0], [1, -1, 2], 0)
    low = np.where(code == 2, np.floor(data.y), data.y.clip(-1, 3))
    data = data.assign(y=low, end=np.where(code == 2, low + 1, np.nan), code=code)
    assert_line(sample("y | cens(code, end) ~ x", data))


def test_all_spellings_of_censoring_are_one_model():
    data = table()
    data = data.assign(number=data.flag * 1, word=np.where(data.flag, "right", "none"))
    codes = ("flag", "number", "word", "1 - (number == 0)", "word != 'none'")
    for code in codes:
        given = hs.Model(f"y | cens({code}) ~ x", data).stan_data("direct")
        assert_allclose(given["right_rows"], np.flatnonzero(data.flag) + 1)


@pytest.mark.parametrize(
    "convert",
    [
        lambda dates: dates,
        lambda dates: dates.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        lambda dates: dates.dt.date,
        lambda dates: dates - dates.min(),
    ],
    ids=["naive", "zoned", "date objects", "durations"],
)
def test_dates_and_durations_count_in_days(convert):
    data = table()
    days = data.assign(t=(data.date - data.date.min()).dt.days)
    formula = "y ~ gp(t, m=10, c=2) + periodic(t, period={}, m=2)"
    expected = optimum(formula.format(7.5), days)
    for period in (7.5, "'180h'"):
        fit = optimum(formula.format(period), data.assign(t=convert(data.date)))
        assert_allclose(fit.summary()["mean"], expected.summary()["mean"], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:The prediction reaches")
def test_a_domain_of_dates_allows_a_forecast():
    fit = optimum("y ~ gp(date, domain=(None, '2020-12-31'), m=30, c=1.2)", table())
    with pytest.warns(hs.AdequacyWarning, match="returns to its mean"):
        forecast = fit.predict({"date": pd.to_datetime(["2020-02-01", "2020-12-31"])})
    assert forecast["sd"].iloc[1] > 2 * forecast["sd"].iloc[0]
    with pytest.warns(hs.AdequacyWarning, match="to 2020-12-31"):
        fit.predict({"date": pd.to_datetime(["2021-01-05"])})


@pytest.fixture(scope="module")
def grouped():
    rng = np.random.default_rng(3)
    effects = rng.multivariate_normal([0, 0], [[4, 1.4], [1.4, 1]], 60)
    g, x = np.repeat(np.arange(60), 5), rng.normal(size=300)
    y = 3 + effects[g, 0] + (2 + effects[g, 1]) * x + rng.normal(size=300)
    return sample("y ~ x + (1 + x | g)", {"g": g, "x": x, "y": y}, draws=2500), effects


def test_correlated_group_effects_are_recovered(grouped):
    fit, effects = grouped
    truth = {"Intercept": 3, "b_x": 2, "g_sd[Intercept]": 2, "g_sd[x]": 1, "sigma": 1}
    assert_recovers(fit, truth | {"g_cor[Intercept, x]": 0.7})
    draws = fit.idata.posterior["g_effects"].values
    errors = (draws.mean(axis=(0, 1)) - effects) / draws.std(axis=(0, 1))
    assert errors.std() == pytest.approx(1, abs=0.3)


def test_new_levels_are_drawn_from_the_population_under_a_seed(grouped):
    fit, new = grouped[0], {"g": [100, 100, 101, 100, 3], "x": [0, 1, 0, 0, 0]}
    with pytest.raises(hs.DataError, match="new_levels=True"):
        fit.predict(new)
    first, again, other = (
        fit.predict_draws(new, terms="g", new_levels=True, seed=seed).values.reshape(-1, 5).T
        for seed in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first[:4] != other[:4]).all()
    assert (first[4] == other[4]).all()
    assert (first[0] == first[3]).all()
    means = fit.summary()["mean"]
    intercept, slope = first[0], first[1] - first[0]
    assert [intercept.std(), slope.std()] == pytest.approx(
        means[["g_sd[Intercept]", "g_sd[x]"]].values, rel=0.12
    )
    correlations = np.corrcoef([intercept, slope, first[2]])[0, 1:]
    assert correlations == pytest.approx([means["g_cor[Intercept, x]"], 0], abs=0.14)


def test_nested_and_uncorrelated_group_effects_are_recovered(rng):
    room, x = np.repeat(np.arange(120), 4), rng.normal(size=480)
    school = room // 3
    y = rng.normal(0, 2, 40)[school] + rng.normal(0, 1, 120)[room] + rng.normal(0, 0.5, 480)
    data = {"school": school, "room": room % 3, "x": x, "y": y + rng.normal(size=40)[school] * x}
    fit = sample("y ~ (1 | school/room) + (0 + x || school)", data)
    assert_recovers(fit, {"school_sd": 2, "school_room_sd": 1, "school_2_sd": 1, "sigma": 0.5})
    assert fit.idata.posterior["school_room_level"].values[:4].tolist() == [
        "0:0",
        "0:1",
        "0:2",
        "1:0",
    ]


@pytest.mark.parametrize(
    ("family", "parameter", "draw"),
    [
        ("gaussian", "sigma", lambda rng, v: rng.normal(0, v)),
        ("student", "nu", lambda rng, v: rng.standard_t(v)),
        ("gamma", "shape", lambda rng, v: rng.gamma(v, 5 / v)),
        ("weibull", "shape", lambda rng, v: rng.weibull(v) / stats.weibull_min.mean(v)),
        ("negbinomial", "shape", lambda rng, v: rng.negative_binomial(v, v / (v + 20))),
        ("beta", "phi", lambda rng, v: rng.beta(v / 2, v / 2)),
    ],
)
def test_a_further_formula_models_its_parameter(family, parameter, draw, rng):
    x = rng.uniform(-1, 1, 1000 if family == "student" else 300)
    data = {"x": x, "y": draw(rng, np.exp(1.2 + 0.9 * x))}
    fit = sample(["y ~ 1", f"{parameter} ~ x"], data, family=family, draws=200)
    assert_recovers(fit, {f"{parameter}_Intercept": 1.2, f"{parameter}_b_x": 0.9})


def test_every_kind_of_term_serves_for_sigma(rng):
    data = table(300)
    log_sigma = np.sin(data.x) + np.log(data.w) + 0.8 * (data.h == "u")
    data["y"] = rng.normal(0, np.exp(log_sigma))
    terms = "periodic(x, period=2 * pi, m=2) + (1 | h) + horseshoe(z) + offset(log(w))"
    fit = run(["y ~ 1", f"sigma ~ {terms}"], data, warmup=100, draws=100, max_treedepth=6)
    labels = ["Intercept", "periodic_x", "h", "horseshoe_z", "offset"]
    fitted = fit.predict(terms=[f"sigma_{label}" for label in labels])
    assert (np.abs(fitted["mean"] - log_sigma) < 4 * fitted["sd"]).all()
    assert fitted["sd"].max() < 0.25


@pytest.mark.parametrize("slab", ["", ", scale_slab=None"])
def test_the_horseshoe_keeps_large_effects_and_shrinks_the_rest(slab, rng):
    effects, g = np.zeros(40), np.tile(np.arange(40), 5)
    effects[[3, 17, 30]] = 4, -5, 3
    data = {"g": g, "y": 10 + effects[g] + rng.normal(size=200)}
    fit = sample(f"y ~ horseshoe(C(g), name='s'{slab})", data, draws=300)
    assert_recovers(fit, {"s_effects[3]": 4, "s_effects[17]": -5, "s_effects[30]": 3}, effects=True)
    means = fit.idata.posterior["s_effects"].mean(["chain", "draw"]).values
    assert means[effects == 0].std() < 0.5 / np.sqrt(5)  # half the error of a group's own mean
