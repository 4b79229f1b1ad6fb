"""Fits with factors of many levels: alone, nested and crossed."""

import numpy as np
import pandas as pd
import pytest
from advice import finding, fit_and_warnings, silent_fit
from model.support import assert_recovers, sample
from numpy.testing import assert_allclose

import hsgp_stan as hs
from hsgp_stan.inference.linear import factor


def rows(levels, each=5):
    rng = np.random.default_rng(0)
    g, (x, z) = np.repeat(np.arange(levels), each), rng.normal(size=(2, levels * each))
    y = rng.normal(rng.normal(0, 2, levels)[g] + rng.normal(0, 1, levels)[g] * x, 0.5)
    return pd.DataFrame({"g": g, "h": rng.permutation(g), "x": x, "z": z, "y": y, "k": y > 0})


def test_two_terms_of_twelve_thousand_levels_need_no_dense_matrix():
    formula, options = "y ~ (1 | g) + (0 + x | g)", {"draws": 5, "chains": 1, "seed": 1}
    fit = hs.fit(formula, rows(12_000, 4), method="map", **options)
    found = fit.summary().loc[["g_sd", "g_2_sd", "sigma"], "mean"]
    assert_allclose(found, [2, 1, 0.5], rtol=0.03)


def crossed(levels, each):
    rng, n = np.random.default_rng(0), levels * each
    g, h = np.arange(n) % levels, rng.permutation(n) % levels
    eta = rng.normal(0, 0.8, levels)[g] + rng.normal(0, 0.4, levels)[h]
    return {"g": g, "h": h, "y": rng.normal(eta, 0.5), "k": rng.poisson(np.exp(2 + eta))}


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("k", "poisson")])
def test_two_crossed_factors_of_five_thousand_levels_are_fitted(response, family):
    options = {"family": family, "method": "map", "draws": 5, "chains": 1, "seed": 1}
    fit = hs.fit(f"{response} ~ (1 | g) + (1 | h)", crossed(5_000, 8), progress=False, **options)
    assert_allclose(fit.summary().loc[["g_sd", "h_sd"], "mean"], [0.8, 0.4], rtol=0.04)
    assert not finding(fit, "determinant").is_serious


def nested(outer):
    rng, inner = np.random.default_rng(0), np.repeat(np.arange(2 * outer), 3)
    y = rng.normal(
        rng.normal(0, 0.8, outer)[inner // 2] + rng.normal(0, 0.4, 2 * outer)[inner], 0.5
    )
    return {"y": y, "g": inner // 2, "h": inner % 2}


@pytest.mark.parametrize(("outer", "method"), [(600, "map"), (601, "map"), (700, "laplace")])
def test_nested_factors_have_the_variances_of_their_anova(outer, method):
    data = nested(outer)
    cells = data["y"].reshape(outer, 2, 3)
    noise, inner = cells.var(axis=2, ddof=1).mean(), cells.mean(axis=2).var(axis=1, ddof=1).mean()
    variances = [cells.mean(axis=(1, 2)).var(ddof=1) - inner / 2, inner - noise / 3, noise]
    fit = silent_fit("y ~ (1 | g/h)", data, method=method, draws=400)
    found = fit.summary().loc[["g_sd", "g_h_sd", "sigma"], "mean"]
    assert_allclose(found, np.sqrt(variances), rtol=0.01)
    assert not fit.diagnose().findings


def test_a_determinant_that_moves_the_hyperparameters_is_a_serious_finding(monkeypatch):
    monkeypatch.setattr(factor, "_MOST_OPERATIONS", 0)
    fit, warned = fit_and_warnings("y ~ (1 | g/h)", nested(700))
    assert finding(fit, "determinant").is_serious
    assert "method='nuts'" in warned


@pytest.mark.long
def test_nuts_samples_two_crossed_factors():
    fit = sample("y ~ (1 | g) + (1 | h)", crossed(700, 6))
    assert_recovers(fit, {"g_sd": 0.8, "h_sd": 0.4, "sigma": 0.5})


def test_nuts_samples_the_terms_of_one_block():
    fit = sample("y ~ 0 + (1 | g) + (0 + x | g)", rows(70, 8))
    assert_recovers(fit, {"g_sd": 2, "g_2_sd": 1, "sigma": 0.5})
