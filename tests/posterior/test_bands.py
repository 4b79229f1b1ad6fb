"""Differences of curves, and bands that hold a whole curve."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from model.support import kernel
from numpy.testing import assert_allclose
from scipy import stats

import hsgp_stan as hs
from hsgp_stan.posterior.bands import simultaneous_band

A_TO_C = {"kind": ("a", "c")}


@pytest.fixture(scope="module")
def curves(quick, data):
    formula = "count ~ kind + flag + gp(x, by=kind, m=8, c=2, share=True)"
    return quick(formula, data, family="poisson", draws=500)


def draws_at(fit, table, **columns):
    rows = table[["x"]].assign(**columns)
    return fit.predict_draws(rows).stack(sample=["chain", "draw"]).transpose("sample", ...).values


def share_within(draws, table):
    is_inside = (draws >= table["lower"].to_numpy()) & (draws <= table["upper"].to_numpy())
    return is_inside.all(axis=1).mean()


def test_a_difference_is_taken_within_each_draw(curves):
    table = curves.conditional_effects("x", by="flag", difference=A_TO_C, points=7)
    assert list(table) == ["x", "flag", "mean", "sd", "lower", "upper"]
    a, c = (draws_at(curves, table, flag=table["flag"], kind=kind) for kind in "ac")
    assert_allclose(table["mean"], (c - a).mean(axis=0))
    assert_allclose(table["lower"], np.quantile(c - a, 0.025, axis=0))


def test_each_curve_has_a_band_that_holds_its_draws_whole(curves):
    options = {"by": "kind", "at": {"flag": True}, "points": 30, "prob": 0.9}
    bands = curves.conditional_effects("x", simultaneous=True, **options)
    pointwise = curves.conditional_effects("x", **options)
    assert_allclose(bands[["mean", "sd"]], pointwise[["mean", "sd"]])
    for kind, band in bands.groupby("kind", observed=True):
        draws = draws_at(curves, band, kind=kind, flag=True)
        assert share_within(draws, band) == pytest.approx(0.9, abs=0.002)
        assert share_within(draws, pointwise.loc[band.index]) < 0.7


def test_the_band_of_a_difference_of_categories(quick, data):
    rows = data.assign(rank=1 + np.digitize(data["count"], [2, 5]))
    fit = quick("rank ~ x * kind", rows, family="cumulative")
    table = fit.conditional_effects("x", difference=A_TO_C, simultaneous=True, points=9)
    top = table[table["category"] == 3]
    a, c = (draws_at(fit, top, kind=kind)[..., 2] for kind in "ac")
    assert_allclose(top["mean"], (c - a).mean(axis=0))
    assert share_within(c - a, top) == pytest.approx(0.95, abs=0.006)


def test_the_two_curves_of_an_exact_process_are_joint(quick, data):
    fit = quick(
        "y ~ gp(x, by=flag, basis='exact', cov='matern12') + gp(z, basis='exact')", data[::12]
    )
    table = fit.conditional_effects("x", difference={"flag": (False, True)}, points=5)
    rows = table[["x"]].assign(flag=True)
    assert_allclose(table["sd"], fit.predict(rows, terms="gp_x")["sd"], rtol=0.3)


def test_independent_points_get_the_band_of_sidak():
    draws = np.random.default_rng(0).normal(size=(40_000, 10)) * np.append(np.ones(9), 0)
    edge = stats.norm.ppf((1 + 0.95 ** (1 / 9)) / 2)
    assert_allclose(
        simultaneous_band(draws, 0.95, False), [[-edge, edge]] * 9 + [[0, 0]], rtol=0.04
    )


def test_the_band_of_a_probability_stays_within_zero_and_one(quick, data):
    rows = data.assign(hit=data["count"] > 2)[::6]
    fit = quick("hit ~ gp(x, m=8, c=2)", rows, family="bernoulli")
    band = fit.conditional_effects("x", simultaneous=True, prob=0.99)
    assert 0 < band["lower"].min() < band["upper"].max() < 1


@pytest.mark.long
def test_bands_hold_curves_that_are_drawn_from_the_prior(quick):
    """The 400 levels of `by` are as many problems, whose posteriors are independent."""
    rng, grid, count = np.random.default_rng(0), np.linspace(0, 1, 25), 400
    truth = rng.multivariate_normal(0 * grid, kernel(np.inf, grid, grid, 1, 0.25), count)
    seen = truth[:, ::3]
    rows = {"x": np.tile(grid[::3], count), "id": np.repeat(np.arange(count), seen.shape[1])}
    rows["y"] = rng.normal(seen, 0.3).ravel()
    priors = {"gp_x_sd": 1, "gp_x_lengthscale": 0.25, "sigma": 0.3}
    formula = "y ~ 0 + gp(x, by=C(id), share=True, m=16, c=2.5)"
    fit = quick(formula, rows, priors=priors, draws=500)
    band = fit.conditional_effects("x", by="id", at={"x": grid}, simultaneous=True)
    is_held = (band["lower"] <= truth.ravel()) & (truth.ravel() <= band["upper"])
    assert 0.92 <= is_held.groupby(band["id"]).all().mean() <= 0.98


def test_the_plot_says_what_it_shows(curves):
    (axes,) = curves.plot_effect("x", difference=A_TO_C, simultaneous=True).axes
    assert axes.get_ylabel() == "count: kind = c less a"
    assert axes.get_title("left") == "at flag = False, simultaneous band"
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"difference": "kind"}, "one column with two values"),
        ({"difference": {"kind": ("a", "q")}}, "never 'q'"),
        ({"difference": {"kind": ("a", "b", "c")}}, "two values of kind"),
        ({"difference": A_TO_C, "by": "kind"}, "varied only once"),
        ({"difference": A_TO_C, "at": {"kind": "a"}}, "Take it out of at"),
        ({"difference": A_TO_C, "kind": "response"}, "Leave out kind"),
        ({"simultaneous": True, "kind": "response"}, "Leave out kind"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(curves, options, message):
    for method in (curves.conditional_effects, curves.plot_effect):
        with pytest.raises(hs.HsgpError, match=message):
            method("x", **options)
