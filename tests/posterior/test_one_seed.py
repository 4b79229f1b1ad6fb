"""Separate calls with one seed give parts of the same draws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose


def correlation(a, b):
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]


@pytest.fixture(scope="module")
def catches(quick):
    rng, lake = np.random.default_rng(3), np.arange(600) % 15
    is_empty = rng.logistic(rng.normal(0, 1.5, 15)[lake]) > 0
    mass = rng.lognormal(rng.normal(0, 1, 15)[lake], 0.3)
    frame = pd.DataFrame({"lake": lake, "mass": np.where(is_empty, 0, mass)})
    formulas = ["mass ~ (1 | lake)", "hu ~ (1 | lake)"]
    return quick(formulas, frame, family="hurdle_lognormal", draws=500)


@pytest.fixture(scope="module")
def subjects(quick, data):
    frame = data.assign(y=data["y"] * (1 + 0.2 * data["site"]) + data["site"])
    return quick("y ~ gp(x, m=10, c=2) + (1 + gp(x, m=8, c=2) | site)", frame, draws=500)


@pytest.mark.parametrize("seed", [None, 7])
def test_the_parameters_of_a_new_level_are_independent_and_give_its_mean(catches, seed):
    new = {"newdata": {"lake": [70, 3, 71]}, "new_levels": True, "seed": seed}
    mu, hu, sigma = (catches.predict_draws(dpar=p, **new) for p in ("mu", "hu", "sigma"))
    assert abs(correlation(mu[..., 0], hu[..., 0])) < 0.2
    assert_allclose(catches.predict_draws(**new), (1 - hu) * np.exp(mu + sigma**2 / 2))


def test_the_terms_of_a_new_level_add_up(subjects):
    new = {"newdata": {"x": [1.0, 4.0], "site": [40, 41]}, "new_levels": True}
    labels = subjects._posterior.spec.components
    total = sum(subjects.predict_draws(terms=label, **new) for label in labels)
    assert_allclose(total, subjects.predict_draws(**new), atol=1e-10)


def test_a_new_level_is_the_same_in_any_company_and_unlike_any_other(subjects):
    def draws(*sites):
        rows = {"x": [2.0] * len(sites), "site": sites}
        return subjects.predict_draws(rows, new_levels=True).values

    assert_allclose(draws(41, 2, 40)[..., ::2], np.dstack([draws(41), draws(40)]), atol=1e-10)
    assert abs(correlation(draws(40) - draws(41), draws(42) - draws(43))) < 0.2
    assert np.std(draws(40) - draws(41)) > 1


def test_exact_processes_add_up_at_new_points(quick, data):
    priors = {"gp_x_lengthscale": 0.2, "gp_z_lengthscale": 1, "gp_x_sd": 1, "gp_z_sd": 1}
    formula = "y ~ 0 + gp(x, basis='exact') + gp(z, basis='exact')"
    fit = quick(formula, data.iloc[::20], priors=priors | {"sigma": 0.1})
    rows = {"x": [0.8, 2.3], "z": data["z"].iloc[::20].nsmallest(2).to_numpy() + 0.5}
    parts = (fit.predict_draws(rows, terms=label) for label in ("gp_x", "gp_z"))
    assert_allclose(sum(parts), fit.predict_draws(rows))


def test_the_slope_of_a_new_level_is_that_of_its_curve(subjects):
    ends = subjects.predict_draws({"x": [2.999, 3.001], "site": [40, 40]}, new_levels=True)
    slope = subjects.predict_draws({"x": [3.0], "site": [40]}, derivative="x", new_levels=True)
    assert_allclose(slope, np.diff(ends) / 0.002, atol=1e-3)
    assert slope.mean() == pytest.approx(1.5 * np.cos(3), abs=0.5)
