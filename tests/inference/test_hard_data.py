"""Data without noise, with wild outliers, with runs of zeros and with separated classes."""

import ast
from itertools import chain, repeat

import numpy as np
import pytest
from advice import estimate, finding, fit_and_warnings, noisy, silent_fit
from model.support import table

import hsgp_stan as hs
from hsgp_stan.inference.hyperparameters import optimiser
from hsgp_stan.inference.linear import in_weights
from hsgp_stan.inference.methods import nuts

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


def test_heavy_weights_that_leave_no_noise_are_named_and_the_advice_gives_a_fit():
    x = np.random.default_rng(0).uniform(0, 10, 150)
    data = noisy(x, np.cos(2 * x), sd=0.3) | {"w": np.where(np.arange(150) < 6, 1_000.0, 1)}
    with pytest.raises(hs.DataError, match=r"weights\(w\) counts.*divide them by their mean"):
        fit_and_warnings("y | weights(w) ~ gp(x)", data)
    fit, _ = fit_and_warnings("y | weights(w) ~ gp(x)", data | {"w": data["w"] / data["w"].mean()})
    assert np.abs(fit.predict()["mean"] - np.cos(2 * x)).mean() < 0.3


def not_positive_definite(*arguments, **options):
    raise np.linalg.LinAlgError("7-th leading minor of the array is not positive definite")


@pytest.mark.parametrize("sound_factors", [0, 40])
def test_a_breakdown_is_told_in_our_own_words(sound_factors, monkeypatch, capfd):
    factors = chain(repeat(in_weights.cholesky, sound_factors), repeat(not_positive_definite))
    monkeypatch.setattr(in_weights, "cholesky", lambda *a, **k: next(factors)(*a, **k))
    with pytest.raises(hs.HsgpError, match=r"[Cc]heck any fixed values") as refusal:
        fit_and_warnings("y ~ gp(x)", noisy(X, np.cos(X)))
    assert "minor" not in str(refusal.value)
    assert capfd.readouterr() == ("", "")


def test_nuts_runs_without_a_pilot_that_breaks_down_while_it_plans(monkeypatch):
    monkeypatch.setattr(nuts, "arrange", not_positive_definite)
    fit, _ = fit_and_warnings("y ~ x", noisy(X, 2 * X), method="nuts")
    assert fit.plan.strategy == "direct"
    assert estimate(fit, "b_x") == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("rows_a_level", [2, 3])
def test_a_formula_for_sigma_beside_many_levels_does_not_shrink_the_noise(rows_a_level):
    rng, g = np.random.default_rng(0), np.repeat(np.arange(150), rows_a_level)
    data = {"g": g, "z": rng.normal(size=len(g)), "y": rng.normal(rng.normal(size=150)[g], 0.7)}
    constant = estimate(silent_fit("y ~ (1 | g)", data), "sigma")
    found = fit_and_warnings(["y ~ (1 | g)", "sigma ~ z"], data, draws=2_000)[0].summary()
    assert found.loc["sigma_Intercept", "mean"] == pytest.approx(np.log(constant), abs=0.03)
    within = len(g) - 150
    assert found.loc["sigma_Intercept", "sd"] == pytest.approx((2 * within) ** -0.5, rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_curves_with_more_weights_than_rows_leave_a_modelled_sigma_its_noise(seed):
    rng = np.random.default_rng(seed)
    data = {"x": rng.uniform(0, 8, 45), "z": rng.normal(size=45), "id": np.arange(45) % 15}
    data["y"] = rng.lognormal(np.cos(data["x"]), 0.5) * (np.arange(45) % 4 > 0)
    formulas = ["y ~ (0 + gp(x) | id)", "sigma ~ z"]
    fit, _ = fit_and_warnings(formulas, data, family="hurdle_lognormal")
    found = fit.summary().loc["sigma_Intercept"]
    assert abs(found["mean"] - np.log(0.5)) < 4 * found["sd"] < 6


def test_wild_outliers_leave_a_student_fit_on_the_curve():
    data = noisy(np.linspace(0, 8, 120), np.cos(np.linspace(0, 8, 120)))
    data["y"][[5, 60, 61]] = 2e6
    fit, _ = fit_and_warnings("y ~ gp(x)", data, family="student")
    assert np.abs(fit.predict()["mean"] - np.cos(data["x"])).max() < 0.4
    assert estimate(fit, "sigma") < 0.25


def test_an_optimiser_that_stops_short_says_so(monkeypatch):
    data, formula = noisy(X, np.cos(X)), "y ~ gp(x, m=20, c=2)"
    silent_fit(formula, data)
    minimize = optimiser.minimize
    monkeypatch.setattr(optimiser, "_MOST_SCORING_STEPS", 0)
    monkeypatch.setattr(
        optimiser, "minimize", lambda *a, **k: minimize(*a, **k | {"options": {"maxiter": 1}})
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
    again, _ = fit_and_warnings(formula, data.assign(x=data["x"] * (1 + 1e-13)), family="lognormal")
    shifts = again.adequacy().table["mean_shift"].to_numpy()
    assert shifts == pytest.approx(verdicts["mean_shift"], rel=0.05)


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
