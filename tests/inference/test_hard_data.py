"""Data without noise, with wild outliers, with runs of zeros and with separated classes."""

import ast

import numpy as np
import pytest
from advice import estimate, finding, fit_and_warnings, noisy, silent_fit
from model.support import table

import hsgp_stan as hs
from hsgp_stan.inference.solvers import climb

X = np.linspace(0, 8, 50)


@pytest.mark.parametrize("method", ["map", "nuts"])
@pytest.mark.parametrize(
    ("formula", "y", "family"),
    [
        ("y ~ gp(x)", np.cos(X), "gaussian"),
        ("y ~ gp(x)", 3 * X - 1, "gaussian"),
        ("y ~ gp(x)", 0 * X + 5, "gaussian"),
        ("y ~ x", 3 * X - 1, "gaussian"),
        ("y ~ periodic(x, period=2 * pi)", np.cos(X), "student"),
        ("y ~ x", np.exp(X / 4), "lognormal"),
        ("y ~ x", np.exp(X / 4), "gamma"),
        ("y ~ gp(x)", np.exp(np.cos(X)), "weibull"),
    ],
)
def test_no_noise_is_one_message_whose_advice_interpolates(formula, y, family, method):
    data, options = {"x": X, "y": y}, {"family": family, "method": method}
    with pytest.raises(hs.DataError, match="without any noise") as refusal:
        fit_and_warnings(formula, data, **options)
    priors = ast.literal_eval(str(refusal.value).split("priors=")[1].rstrip("."))
    fit = silent_fit(formula, data, priors=priors, **options | {"draws": 600})
    assert np.abs(fit.predict()["mean"] - y).max() < 0.02 * np.abs(y).max()


def test_no_noise_under_a_formula_for_sigma_says_to_remove_it():
    with pytest.raises(hs.DataError, match="Remove the formula for sigma"):
        fit_and_warnings(["y ~ gp(x)", "sigma ~ x"], {"x": X, "y": np.cos(X)})


@pytest.mark.parametrize("sigma", [1e-9, 1e-60])
def test_a_breakdown_is_told_in_our_own_words(sigma, capfd):
    with pytest.raises(hs.HsgpError, match=r"[Cc]heck any fixed values") as refusal:
        fit_and_warnings("y ~ gp(x)", {"x": X, "y": np.cos(X)}, priors={"sigma": sigma})
    assert "minor" not in str(refusal.value)
    assert capfd.readouterr() == ("", "")


def test_wild_outliers_leave_a_student_fit_on_the_curve():
    data = noisy(np.linspace(0, 8, 120), np.cos(np.linspace(0, 8, 120)))
    data["y"][[5, 60, 61]] = 2e6
    fit, _ = fit_and_warnings("y ~ gp(x)", data, family="student")
    assert np.abs(fit.predict()["mean"] - np.cos(data["x"])).max() < 0.4
    assert estimate(fit, "sigma") < 0.25


def test_an_optimiser_that_stops_short_says_so(monkeypatch):
    data, formula = noisy(X, np.cos(X)), "y ~ gp(x, m=20, c=2)"
    silent_fit(formula, data)
    minimize = climb.minimize
    monkeypatch.setattr(climb, "_MOST_RESTARTS", 0)
    monkeypatch.setattr(
        climb, "minimize", lambda *a, **k: minimize(*a, **k | {"options": {"maxiter": 1}})
    )
    assert "short of a mode" in fit_and_warnings(formula, data, check=False)[1]
    silent_fit(formula, data, method="nuts", draws=600)


@pytest.mark.parametrize("seed", range(6))
def test_a_censored_model_with_levels_and_a_formula_for_sigma_gets_a_verdict(seed):
    data = table(70, seed).assign(t=lambda rows: np.exp(rows.y))
    formula = ["t | cens(flag) ~ z + gp(x, cov='matern32', by=g, m=7, c=2)", "sigma ~ z"]
    fit, _ = fit_and_warnings(formula, data, family="lognormal")
    verdicts = fit.adequacy().table
    assert verdicts["verdict"].str.contains("too small").all()
    assert (verdicts["mean_shift"] < 50).all()


def outbreak():
    day = np.arange(120)
    y = np.random.default_rng(0).poisson(150 * np.exp(-((day - 85) ** 2) / 150))
    return {"x": day, "y": y}, "poisson"


def separated():
    x = np.random.default_rng(0).uniform(-1, 1, 80)
    return {"x": x, "y": x > 0.2}, "bernoulli"


@pytest.mark.parametrize("case", [outbreak, separated])
def test_map_warns_of_laplaces_approximation_and_nuts_does_not_diverge(case):
    data, family = case()
    assert (
        "Laplace's approximation is poor" in fit_and_warnings("y ~ gp(x)", data, family=family)[1]
    )
    fit, warned = fit_and_warnings(
        "y ~ gp(x)", data, family=family, method="nuts", chains=2, draws=1000
    )
    assert not fit.idata.sample_stats["diverging"].any()
    assert "Laplace" not in warned
    assert fit.predict({"x": [data["x"].min()]})["mean"].item() < 0.1


def test_map_is_quiet_where_laplaces_approximation_is_good():
    rng, g = np.random.default_rng(0), np.arange(2000) // 5
    x = rng.uniform(0, 8, 2000)
    y = rng.poisson(np.exp(2 + np.cos(x) + rng.normal(0, 0.5, 400)[g]))
    for formula, rows in [("y ~ gp(x) + (1 | g)", slice(None)), ("y ~ gp(x) + C(g)", slice(60))]:
        data = {"x": x[rows], "g": g[rows], "y": y[rows]}
        assert finding(silent_fit(formula, data, family="poisson"), "Laplace") is None
