"""One block for all terms of a grouping factor gives what dense algebra gives."""

import numpy as np
import pandas as pd
import pytest
from model.support import assert_recovers, sample
from numpy.testing import assert_allclose

import hsgp_stan as hs
from hsgp_stan.inference.hyperparameters.coordinates import Coordinates, log_posterior
from hsgp_stan.inference.hyperparameters.pilot import marginal_for, typical_values
from hsgp_stan.inference.linear import layout


def rows(levels, each=5):
    rng = np.random.default_rng(0)
    g, (x, z) = np.repeat(np.arange(levels), each), rng.normal(size=(2, levels * each))
    y = rng.normal(rng.normal(0, 2, levels)[g] + rng.normal(0, 1, levels)[g] * x, 0.5)
    return pd.DataFrame({"g": g, "h": rng.permutation(g), "x": x, "z": z, "y": y, "k": y > 0})


def solved(formula, **options):
    problem = hs.Model(formula, rows(70), **options)._problem
    marginal, spec = marginal_for(problem.spec, problem.table), problem.spec
    coordinates = Coordinates(spec.hyperparameters)
    point = coordinates.point(typical_values(spec)) + np.linspace(-0.3, 0.3, coordinates.size)
    weights = marginal.evaluate(coordinates.values(point)).conditional.mean
    return (
        marginal.layout,
        log_posterior(marginal, coordinates, point),
        marginal.layout.publish(weights),
    )


@pytest.mark.parametrize(
    ("formula", "options", "block"),
    [
        ("y ~ (1 | g) + gp(x, m=5, c=2) + (0 + x | g)", {}, 2),
        ("y ~ (1 + x | g) + (1 | h) + (0 + z | g)", {}, 3),
        ("k ~ (1 + x || g) + (0 + z | g)", {"family": "bernoulli"}, 3),
        (["y ~ (1 + x | g)", "sigma ~ z + (1 | g)"], {}, 3),
    ],
)
def test_the_block_equals_the_dense_core(formula, options, block, monkeypatch):
    laid_out, (value, gradient), weights = solved(formula, **options)
    assert (len(laid_out.wide), laid_out.factors[0].block) == (2, block)
    monkeypatch.setattr(layout, "_NARROW", 10**6)
    dense, (dense_value, dense_gradient), dense_weights = solved(formula, **options)
    assert not dense.wide
    assert value == pytest.approx(dense_value, abs=1e-4)
    assert_allclose(gradient, dense_gradient, atol=1e-3)
    for name, expected in dense_weights.items():
        assert_allclose(weights[name], expected, atol=1e-4)


def test_two_terms_of_twelve_thousand_levels_need_no_dense_matrix():
    formula, options = "y ~ (1 | g) + (0 + x | g)", {"draws": 5, "chains": 1, "seed": 1}
    fit = hs.fit(formula, rows(12_000, 4), method="map", **options)
    found = fit.summary().loc[["g_sd", "g_2_sd", "sigma"], "mean"]
    assert_allclose(found, [2, 1, 0.5], rtol=0.03)


def test_crossed_factors_have_the_dense_means_and_draws(monkeypatch):
    problem = hs.Model("y ~ z + (1 + x | g) + (1 | h)", rows(70))._problem
    values, results = typical_values(problem.spec), []
    for most in (64, 10**6):
        monkeypatch.setattr(layout, "_CROSSED", most)
        marginal = marginal_for(problem.spec, problem.table)
        conditional = marginal.evaluate(values).conditional
        order = marginal.layout.positions(problem.spec.terms)
        spread = conditional.standard_at(np.eye(len(order))) - conditional.standard_mean[:, None]
        results.append((len(marginal.layout.factors), conditional.mean[order], spread[order]))
    (two, mean, spread), (one, dense_mean, dense_spread) = results
    assert (two, one) == (2, 1)
    assert_allclose(mean, dense_mean, atol=1e-7)
    sds = np.linalg.norm(dense_spread, axis=1)
    errors = (spread @ spread.T - dense_spread @ dense_spread.T) / np.outer(sds, sds)
    assert np.abs(errors).max() < 0.01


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


def test_nuts_samples_two_crossed_factors():
    fit = sample("y ~ (1 | g) + (1 | h)", crossed(700, 6))
    assert_recovers(fit, {"g_sd": 0.8, "h_sd": 0.4, "sigma": 0.5})


def test_nuts_samples_the_terms_of_one_block():
    fit = sample("y ~ 0 + (1 | g) + (0 + x | g)", rows(70, 8))
    assert_recovers(fit, {"g_sd": 2, "g_2_sd": 1, "sigma": 0.5})
