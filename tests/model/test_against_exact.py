"""The generated Stan code and the predictions, against Gaussian processes in closed form."""

import re

import numpy as np
import pandas as pd
import pytest
from model.support import SMOOTHNESS, block, kernel, optimum, run, sample, stan_values, table
from numpy.testing import assert_allclose
from scipy import special, stats

import hsgp_stan as hs

KERNELS = {f"cov='{name}'": nu for name, nu in SMOOTHNESS.items()} | {"cov='matern', nu=3.3": 3.3}
LENGTHSCALES = np.array([1.0, 2.0, 0.5])


def implied_covariance(term, data, lengthscale):
    model = hs.Model(f"y ~ 0 + {term}", data, priors={"f_sd": 2, "f_lengthscale": lengthscale})
    statement = "matrix[N, N] result = tcrossprod(diag_post_multiply(f_basis, f_scale));"
    return stan_values(model, statement).reshape(len(data), -1)


def points(n, dimension, seed=0, reach=1.0):
    x = np.random.default_rng(seed).uniform(-reach, reach, (n, dimension))
    x[:2] = [[-reach], [reach]]
    return pd.DataFrame(x * LENGTHSCALES[:dimension], columns=list("uvw"[:dimension]))


@pytest.mark.parametrize(("dimension", "m", "c"), [(1, 400, 12), (2, 36, 8), (3, 12, 5)])
@pytest.mark.parametrize("cov", KERNELS)
def test_the_stan_code_implies_the_exact_kernel(cov, dimension, m, c):
    x, nu = points(6, dimension, reach=0.5), KERNELS[cov]
    lengthscale = LENGTHSCALES[:dimension]
    term = f"gp({', '.join(x)}, {cov}, m={m}, c={c}, name='f')"
    implied = implied_covariance(term, x.assign(y=np.arange(6)), lengthscale.squeeze().tolist())
    # The error is at most the spectrum's mass beyond the basis, and the reflections in the walls.
    cut = (np.pi * m / c) ** 2
    tail = (
        stats.chi2.sf(cut, dimension)
        if nu == np.inf
        else stats.f.sf(cut / dimension, dimension, 2 * nu)
    )
    reflections = 2 * dimension * kernel(nu, [0], [c - 1], 1, 1).item()
    assert_allclose(
        implied, kernel(nu, x, x, 2, lengthscale), atol=4 * (tail + reflections) + 1e-12
    )


@pytest.mark.parametrize("lengthscale", [0.3, 1.0, 5.0])
def test_the_periodic_kernel_has_its_stated_form(lengthscale):
    x = np.array([0, 3.5, 1.1, 9.3, -20.2])
    data = pd.DataFrame({"x": x, "y": np.arange(5)})
    exact = 4 * np.exp(-2 * np.sin(np.pi * np.subtract.outer(x, x) / 7) ** 2 / lengthscale**2)
    term = "periodic(x, period=7, m=30, constant={}, name='f')"
    whole = implied_covariance(term.format(True), data, lengthscale)
    assert whole[0, 1] == pytest.approx(4 * np.exp(-2 / lengthscale**2), abs=1e-9)
    assert_allclose(whole, exact, atol=1e-9)
    level = 4 * special.ive(0, lengthscale**-2)
    assert_allclose(
        implied_covariance(term.format(False), data, lengthscale), exact - level, atol=1e-9
    )


@pytest.mark.parametrize("lengthscale", [0.01, 0.03, 10])
def test_periodic_weights_are_scaled_bessel_functions(lengthscale):
    priors = {"f_sd": 2, "f_lengthscale": lengthscale}
    formula = "y ~ periodic(x, period=7, m=40, constant=True, name='f')"
    scale = stan_values(hs.Model(formula, table(), priors=priors), "vector[f_M] result = f_scale;")
    j = np.arange(1, 82) // 2
    assert_allclose(scale**2, 4 * (2 - (j == 0)) * special.ive(j, lengthscale**-2), rtol=1e-8)


@pytest.mark.parametrize(
    "terms",
    [
        "gp(x, by=g, m=4, c=2) + gp(x, by=h, m=5, c=2, share=True)",
        "gp(x, by=z, m=4, c=2) + gp(x, by=flag, m=5, c=2)",
        "gp(x, z, by=g, m=(2, 3), c=2) + periodic(x, period=3, by=h, m=2, constant=True)",
        "gp(count, by=w, m=4, c=2) + periodic(date, period=7, by=g, m=2)",
        "gp(x, by=g, basis='exact') + gp(count, by=z, basis='exact')",
        "(1 + x + h | g) + (0 + z | h) + (1 + w || g:h) + offset(w)",
        "horseshoe(g:z) + horseshoe(x + h)",
    ],
)
def test_pythons_predictor_is_stans(terms):
    # Censoring keeps the predictor whole; a GLM density would take it in parts.
    formula, data = f"y | cens(flag) ~ 0 + {terms}", table(40)
    model, fit = hs.Model(formula, data), run(formula, data, strategy="direct")
    weights = {
        name: draws.values[0, -1].ravel()
        for name, draws in fit.idata.posterior.items()
        if name.endswith(("_weights", "_effects"))
    }
    statement = re.search(r"vector\[N\] mu = .*?;", block(fit.stan_code, "model"), re.DOTALL)[0]
    mu = stan_values(model, statement.replace(" mu ", " result "), **weights)
    assert_allclose(fit.predict_draws(kind="link")[0, -1], mu, atol=1e-10)
    assert_allclose(
        fit.predict_draws(fit._table.frame[::-3], kind="link")[0, -1], mu[::-3], atol=1e-10
    )


def assert_posterior(fit, new, covariance, y, sigma):
    """`covariance` is the prior's, over the training rows and then the new ones."""
    n = len(y)
    gain = np.linalg.solve(covariance[:n, :n] + sigma**2 * np.eye(n), covariance[:n, n:]).T
    mean, joint = gain @ y, covariance[n:, n:] - gain @ covariance[:n, n:]
    draws = fit.predict_draws(new).values.reshape(-1, len(new))
    sd, error = np.sqrt(np.diag(joint)), 1 / np.sqrt(len(draws))
    # With fixed hyperparameters the draws are independent.
    assert_allclose((draws.mean(axis=0) - mean) / sd, 0, atol=4.5 * error)
    assert_allclose(draws.std(axis=0) / sd, 1, atol=4.5 * error / np.sqrt(2))
    assert_allclose(np.corrcoef(draws.T), joint / np.outer(sd, sd), atol=5 * error)


@pytest.mark.parametrize(
    ("dimension", "cov", "basis", "fitter"),
    [
        (1, "exp_quad", "m=30, c=4", sample),
        (1, "matern32", "m=400, c=5", optimum),
        (2, "exp_quad", "m=14, c=4", optimum),
        (2, "matern52", "m=32, c=3.5", optimum),
        (3, "exp_quad", "m=10, c=3.2", optimum),
        (1, "matern12", "basis='exact'", sample),
        (2, "matern52", "basis='exact'", optimum),
        (3, "exp_quad", "basis='exact'", sample),
    ],
)
def test_predictions_are_the_closed_form(dimension, cov, basis, fitter):
    x, new = points(30, dimension), points(8, dimension, seed=1)
    y = 1 + np.sin(2 * x.sum(axis=1)) + 0.3 * np.random.default_rng(2).normal(size=30)
    lengthscale = LENGTHSCALES[:dimension]
    priors = {"f_sd": 2, "f_lengthscale": lengthscale.squeeze(), "sigma": 0.4}
    fit = fitter(
        f"y ~ u + gp({', '.join(x)}, cov='{cov}', {basis}, name='f')",
        x.assign(y=y),
        priors=priors | {"Intercept": "normal(0, 3)", "b": "normal(0, 0.5)"},
        chains=1,
        draws=4000,
        strategy="marginal",
    )
    both = pd.concat([x, new])
    prior = (
        9 + 0.25 * np.outer(both.u, both.u) + kernel(SMOOTHNESS[cov], both, both, 2, lengthscale)
    )
    assert_posterior(fit, new, prior, y.to_numpy(), 0.4)


def test_periodic_predictions_are_the_closed_form():
    data, new = table(30), pd.DataFrame({"x": [-4.0, 0.3, 5.0, 77.7]})
    priors = {"f_sd": 2, "f_lengthscale": 0.7, "sigma": 0.4}
    formula = "y ~ 0 + periodic(x, period=6, m=14, constant=True, name='f')"
    fit = sample(formula, data, priors=priors, chains=1, draws=4000, strategy="marginal")
    x = np.concatenate([data.x, new.x])
    prior = 4 * np.exp(-2 * np.sin(np.pi * np.subtract.outer(x, x) / 6) ** 2 / 0.7**2)
    assert_posterior(fit, new, prior, data.y.to_numpy(), 0.4)


@pytest.mark.parametrize("basis", ["m=40, c=3", "basis='exact'"])
def test_each_level_has_its_own_process(basis):
    data = table(40)
    new = pd.DataFrame({"x": [3.0, 3.0, 3.5, 7.0], "g": list("cabc")})
    sds, lengthscales = [1.0, 2.0, 3.0], [1.5, 1.0, 2.0]
    priors = {"f_sd": sds, "f_lengthscale": lengthscales, "sigma": 0.4}
    fit = optimum(f"y ~ 0 + gp(x, by=g, {basis}, name='f')", data, priors=priors, draws=4000)
    both = pd.concat([data, new])
    prior = sum(
        np.outer(both.g == level, both.g == level) * kernel(np.inf, both.x, both.x, *own)
        for level, *own in zip("abc", sds, lengthscales, strict=True)
    )
    assert_posterior(fit, new, prior, data.y.to_numpy(), 0.4)
