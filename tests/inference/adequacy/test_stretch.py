"""A stretched input is fitted as the exact GP fits it, or the warning has a remedy that works."""

import numpy as np
import pandas as pd
import pytest
from advice import call_in, estimate, fit_and_warnings, noisy, silent_fit
from pandas.testing import assert_frame_equal
from scipy.special import ndtri

import hsgp_stan as hs


def outlier(n=150):
    x = np.append(np.random.default_rng(2).uniform(0, 2, n - 1), 5000)
    return noisy(x, np.cos(4 * x))


def clusters(n=150):
    x = np.random.default_rng(2).uniform(0, 2, n) + 3000 * (np.arange(n) % 3)
    return noisy(x, np.cos(4 * x))


def skewed(n=150):
    x = np.random.default_rng(2).lognormal(0, 3, n)
    return noisy(x, np.cos(1.5 * np.log(x.clip(0.3, 30))))


def two_tailed(n=150):
    x = np.sinh(3 * ndtri((np.arange(n) + 0.5) / n))
    return noisy(x, np.sin(2 * np.arcsinh(x.clip(-10, 10))))


def assert_right(fit):
    assert estimate(fit, "sigma") == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize("rows", [outlier, clusters, skewed, two_tailed])
def test_by_default_the_fit_is_the_exact_gps(rows):
    fit, exact = (silent_fit(f"y ~ gp(x{basis})", rows()) for basis in ("", ", basis='exact'"))
    assert_right(fit)
    assert_frame_equal(fit.summary().iloc[1:], exact.summary().iloc[1:], rtol=0.02)
    assert "is the exact GP" in str(fit.plan)


def test_nuts_samples_the_exact_stand_in_and_the_fit_is_saved_whole(tmp_path):
    fit = silent_fit("y ~ gp(x)", outlier(50), method="nuts", draws=400)
    assert_right(fit)
    fit.save(tmp_path / "fit.nc")
    loaded, new = hs.load(tmp_path / "fit.nc"), {"x": [0.5, 1.5]}
    assert_frame_equal(loaded.predict(new), fit.predict(new))
    assert loaded.adequacy().table["verdict"].item() == "exact"
    assert loaded.predict(new)["mean"].tolist() == pytest.approx(np.cos([2, 6]), abs=0.3)


@pytest.mark.parametrize(
    ("rows", "cause", "remedy"),
    [
        (outlier, "but for row 149, far beyond", "gp[(]x, basis='exact'"),
        (clusters, "3 distant clusters", "gp[(]I"),
        (skewed, "heavy tail", "gp[(]log"),
        (two_tailed, "heavy tail", "gp[(]asinh"),
    ],
)
def test_a_basis_that_was_asked_for_warns_with_the_cause_and_a_remedy(rows, cause, remedy):
    _, warned = fit_and_warnings("y ~ gp(x, basis='hilbert')", rows())
    assert cause in warned
    assert_right(silent_fit(f"y ~ {call_in(warned, remedy)}", rows()))


def test_leaving_out_the_rows_at_fault_mends_counts_too():
    data = pd.DataFrame(outlier())
    data["y"] = np.random.default_rng(0).poisson(np.exp(2 + np.cos(4 * data["x"])))
    options = {"family": "poisson", "method": "nuts", "draws": 500}
    _, warned = fit_and_warnings("y ~ gp(x)", data, **options)
    assert "row 149" in warned
    assert "Use method='laplace'" in warned
    silent_fit("y ~ gp(x)", data.drop(index=149), **options)


def test_clusters_of_dates_are_laid_over_each_other():
    data = clusters()
    data["x"] = pd.Timestamp("2000-01-01") + pd.to_timedelta(data["x"], unit="D")
    _, warned = fit_and_warnings("y ~ gp(x, basis='hilbert')", data)
    assert_right(silent_fit("y ~ " + call_in(warned, "gp[(]I"), data))


def test_a_domain_far_wider_than_the_data_is_named():
    x = np.linspace(0, 2, 150)
    formula = "y ~ gp(x, basis='hilbert', domain=(0, 5000))"
    data = noisy(x, np.cos(4 * x))
    assert "narrow domain=" in fit_and_warnings(formula, data)[1]
    assert_right(silent_fit(formula.replace("5000", "3"), data))
