"""What the residuals say against a model, and that the advice mends it."""

import numpy as np
import pandas as pd
import pytest
from advice import call_in, finding, fit_and_warnings, noisy, silent_fit
from scipy import signal, stats

import hsgp_stan as hs
from benchmarks.adequacy import residuals
from benchmarks.adequacy.problems import Problem
from hsgp_stan.posterior.quantiles import MeanFit

DAYS = pd.date_range("2021-01-01", periods=500)
TREND = np.sin(np.arange(500) / 60)


def test_a_pattern_of_weekdays_is_named_everywhere_and_its_advice_mends_it(tmp_path):
    data = noisy(DAYS, TREND + 0.25 * (DAYS.day_of_week == 6))
    fit = silent_fit("y ~ gp(x)", data)
    found = finding(fit, "residuals")
    assert "repeats every 7 days" in found.message
    assert not found.is_serious
    fit.save(tmp_path / "fit.nc")
    page = hs.load(tmp_path / "fit.nc").report(tmp_path / "report.html").read_text("utf-8")
    assert page.count("repeats every 7 days") == 2
    assert "the model can be improved" in page
    assert silent_fit(f"y ~ gp(x) + {call_in(found.message, 'periodic')}", data).diagnose().ok


def test_a_pattern_that_changes_is_not_advised_twice():
    is_late = np.arange(500) >= 250
    data = noisy(DAYS, np.where(is_late, 1, 0.4) * np.sin(2 * np.pi * np.arange(500) / 7))
    message = finding(silent_fit("y ~ periodic(x, period=7)", data), "residuals").message
    assert "every 7 days. periodic_x has that period" in message
    by_part = silent_fit("y ~ periodic(x, period=7, by=C(late))", data | {"late": is_late})
    assert finding(by_part, "residuals") is None


@pytest.mark.parametrize("series", [1, 12])
def test_autocorrelation_is_named_and_its_advice_mends_it(series):
    rng, t = np.random.default_rng(0), np.arange(1_200 // series)
    errors = signal.lfilter([1], [1, -0.5], rng.normal(0, 0.3, (series, len(t))))
    data = {"t": np.tile(t, series), "g": np.repeat(np.arange(series), len(t))}
    data["y"] = (np.sin(5 * t / len(t)) + errors).ravel()
    formula = f"y ~ gp(t, lengthscale={len(t) // 3})" + " + (1 | g)" * (series > 1)
    advice = call_in(finding(silent_fit(formula, data), "residuals").message, r"ar\(")
    assert advice == ("ar(t, gr=g)" if series > 1 else "ar(t)")
    assert silent_fit(f"{formula} + {advice}", data).diagnose().ok


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_a_real_peak_and_autocorrelation_are_told_apart(correlation):
    t = np.arange(2_000)
    errors = signal.lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=len(t)))
    data = {"t": t, "y": errors + 9 * (np.abs(t - 700) < 10)}
    said = str(silent_fit("y ~ gp(t, lengthscale=700)", data).diagnose())
    assert said.count("The fit misses the data") == 1
    assert ("Add ar(t)" in said) == bool(correlation)


def test_too_short_an_autoregression_is_told_its_order():
    errors = signal.lfilter([1], [1, -1.1, 0.4], np.random.default_rng(0).normal(size=800))
    data, formula = {"t": np.arange(800), "y": errors}, "y ~ gp(t, lengthscale=300) + ar(t, p={})"
    assert "Give ar_t p=2." in finding(silent_fit(formula.format(1), data), "residuals").message
    assert silent_fit(formula.format(2), data).diagnose().ok


def test_the_edge_of_a_truncated_basis_is_no_cycle():
    errors = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=3_000))
    data = {"t": np.arange(3_000), "y": errors}
    fit, _ = fit_and_warnings("y ~ gp(t, m=300, c=1.1, cov='matern12')", data)
    assert "Add ar(t)." in finding(fit, "residuals").message


def test_a_cycle_is_found_in_unevenly_spaced_counts():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 100, 600)
    y = rng.poisson(np.exp(1 + np.sin(x / 15) + 0.25 * np.sin(2 * np.pi * x / 1.3)))
    fit = silent_fit("y ~ gp(x)", {"x": x, "y": y}, family="poisson")
    assert "periodic(x, period=1.3)" in finding(fit, "residuals").message


def test_short_range_structure_gets_a_lengthscale_and_its_advice_mends_it():
    x, rng = np.linspace(0, 10, 400), np.random.default_rng(0)
    rough = rng.multivariate_normal(0 * x, 0.05 * np.exp(-50 * (x - x[:, None]) ** 2))
    data, formula = noisy(x, np.sin(x / 2) + rough), "y ~ gp(x, lengthscale=3)"
    message = finding(silent_fit(formula, data), "residuals").message
    assert 0.05 < float(message.split("about ")[1].split(". ")[0]) < 0.2
    assert silent_fit(f"{formula} + {call_in(message, 'gp[(]x')}", data).diagnose().ok


def test_structure_is_found_in_two_inputs():
    x, z = np.random.default_rng(0).uniform(0, 1, (2, 500))
    data = noisy(x, x + 0.3 * np.sin(20 * x) * np.sin(20 * z)) | {"z": z}
    found = finding(silent_fit("y ~ gp(x, z, lengthscale=1)", data), "residuals")
    assert "along x, z" in found.message


def test_the_size_of_the_residuals_is_checked_along_a_gp_of_sigma():
    y = np.random.default_rng(0).normal(0, np.where(DAYS.day_of_week > 4, 3, 1))
    fit, _ = fit_and_warnings(["y ~ 1", "sigma ~ gp(x, lengthscale=200)"], {"x": DAYS, "y": y})
    assert "period=7) to the formula for sigma" in finding(fit, "residuals").message


@pytest.mark.long
def test_it_is_quiet_on_a_seeded_part_of_the_well_specified_study():
    problems = (Problem.random(seed, most_rows=200) for seed in range(48))
    assert sum(residuals.fires(problem) for problem in problems if problem.inputs == 1) <= 1


@pytest.mark.parametrize("family", ["poisson", "bernoulli", "cumulative", "hurdle_gamma"])
def test_the_quantiles_of_discrete_responses_are_uniform_on_either_side_of_x(family):
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    y = {
        "poisson": rng.poisson(np.exp(x - 1)),
        "bernoulli": rng.logistic(x) > 0,
        "cumulative": np.digitize(rng.logistic(x), [-1, 0, 2]) + 1,
        "hurdle_gamma": rng.gamma(3, np.exp(x) / 3) * (rng.random(3000) > 0.3),
    }
    assert_uniform("y ~ x", pd.DataFrame({"x": x, "y": y[family]}), family)


@pytest.mark.parametrize("addition", ["cens(late)", "trunc(lb=0.5)", "weights(2)"])
def test_the_quantiles_of_censored_truncated_and_weighted_rows_are_uniform(addition):
    rng = np.random.default_rng(0)
    x, limit = rng.normal(size=3000), rng.lognormal(0.5, 1, 3000)
    data = pd.DataFrame({"x": x, "y": rng.lognormal(x, 0.6)})
    censored = data.assign(y=data["y"].clip(upper=limit), late=data["y"] > limit)
    rows = censored if "cens" in addition else data[data["y"] > 0.5 * ("lb" in addition)]
    assert_uniform(f"y | {addition} ~ x", rows, "lognormal")


def assert_uniform(formula, data, family):
    quantiles = MeanFit.of(silent_fit(formula, data, family=family)._posterior).quantiles(data)
    for side in (data["x"] < 0, data["x"] >= 0):
        assert stats.kstest(quantiles[side], "uniform").pvalue > 1e-4


def test_a_gp_that_acts_as_noise_is_named_and_a_group_effect_relieves_it():
    day = np.repeat(np.arange(60), 6)
    data = noisy(day, 0.5 * np.sin(day / 10) + np.random.default_rng(1).normal(size=60)[day])
    found = finding(fit_and_warnings("y ~ gp(x)", data)[0], "lengthscale")
    assert "acts as noise" in found.message
    assert not found.is_serious
    assert silent_fit(f"y ~ gp(x) + {call_in(found.message, '[(]1')}", data).diagnose().ok


def test_a_gp_that_takes_up_overdispersion_points_to_the_negative_binomial():
    x, rng = np.arange(100), np.random.default_rng(0)
    data = {"x": x, "y": rng.poisson(rng.gamma(3, 20 * np.exp(0.3 * np.sin(x / 15))))}
    fit, _ = fit_and_warnings("y ~ gp(x)", data, family="poisson")
    assert "family='negbinomial'" in finding(fit, "lengthscale").message
    assert finding(silent_fit("y ~ gp(x)", data, family="negbinomial"), "lengthscale") is None
