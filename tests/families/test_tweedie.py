"""Tweedie's density against the sum that defines it, in NumPy and in Stan."""

import numpy as np
import pandas as pd
import pytest
from families.laws import compound_poisson
from families.reference import InStan, numpy_gradient
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import hsgp_stan as hs
from hsgp_stan.families import Likelihood, Outcome, choose_likelihood
from hsgp_stan.inference.likelihood.row_likelihood import RowLikelihood

TWEEDIE = choose_likelihood("tweedie")


def linked(mu, phi, power):
    return {"mu": np.log(mu), "phi": np.log(phi), "power": special.logit(power - 1)}


def amounts(n, phi, power, modelled=()):
    """Rows from far below their mean to far above it, with weights, and their predictors."""
    rng = np.random.default_rng(0)
    y = np.geomspace(1e-6, 300, n) * (np.arange(n) % 5 > 0)
    eta = linked(rng.uniform(0.5, 5, n), phi, power)
    eta |= {name: eta[name] + rng.uniform(-0.2, 0.2, n) for name in modelled}
    return Outcome(y=y, weights=rng.uniform(0, 2, n)), eta


def defined(outcome, eta):
    own = np.exp(eta["mu"]), np.exp(eta["phi"]), 1 + special.expit(eta["power"])
    return outcome.weights * compound_poisson(outcome.y, *own)


# A Chebyshev series serves unless the power is near 1 or varies, and in NumPy only for many rows.
@pytest.mark.parametrize(
    ("n", "phi", "power", "modelled"),
    [
        (20, 2.0, 1.5, ()),
        (20, 0.3, 1.01, ()),
        (20, 0.1, 1.99, ()),
        (20, 500.0, 1.9, ()),
        (20, 0.02, 1.5, ("power",)),
        (20, 2.0, 1.3, ("phi", "power")),
        (200, 2.0, 1.7, ()),
        (200, 2.0, 1.8, ("phi",)),
        (200, 2.0, 1.1, ()),
    ],
)
def test_stan_numpy_and_the_definition_agree(n, phi, power, modelled, stanc):
    outcome, eta = amounts(n, phi, power, modelled)
    pointwise = TWEEDIE.log_likelihood(outcome, eta)
    assert_allclose(pointwise, defined(outcome, eta), rtol=1e-9, atol=1e-9)
    stan = InStan(TWEEDIE, outcome, modelled)
    value, gradient = stan(eta)
    constant = outcome.weights @ np.log(outcome.y + (outcome.y == 0))
    assert value - constant == pytest.approx(pointwise.sum(), rel=1e-9)
    assert_allclose(gradient, numpy_gradient(TWEEDIE, outcome, eta), rtol=1e-6, atol=1e-6)
    stanc(stan.code)


def test_many_rows_and_draws_have_the_density_of_each_by_itself():
    outcome, eta = amounts(1500, 2.0, 1.5)
    eta = linked(np.exp(eta["mu"]), np.c_[[2.0, 1e-3, 30, 1]], np.c_[[1.6, 1.5, 1.25, 1.02]])
    together = TWEEDIE.log_likelihood(outcome, eta)
    for row in range(1, 1500, 83):
        own = eta | {"mu": eta["mu"][[row]]}
        alone = TWEEDIE.log_likelihood(outcome.take([row]), own)
        assert_allclose(together[:, [row]], alone, rtol=1e-10, atol=1e-9)


@pytest.mark.parametrize("phi", [1e-4, 1e-6, 1e-9])
def test_a_tiny_dispersion_has_the_normal_limit(phi):
    outcome, eta = Outcome(y=np.array([3.0])), linked(np.array([3.0]), phi, 1.4)
    expected = stats.norm.logpdf(0, scale=np.sqrt(phi * 3**1.4))
    assert TWEEDIE.log_likelihood(outcome, eta) == pytest.approx(expected, abs=max(phi, 1e-6))
    assert InStan(TWEEDIE, outcome)(eta)[0] == pytest.approx(
        expected + np.log(3), abs=max(phi, 1e-6)
    )


def test_the_density_and_the_draws_have_the_stated_moments():
    mu, phi, power, n = 3.0, 2.0, 1.4, 40_000
    eta, y = linked(mu, phi, power), np.linspace(0, 80, 8001)
    zero, *density = np.exp(TWEEDIE.log_likelihood(Outcome(y=y), eta))
    moments = [integrate.simpson(np.r_[0, density] * y**k, x=y) for k in range(3)]
    assert_allclose(moments, [1 - zero, mu, phi * mu**power + mu**2], rtol=1e-3)
    draws = TWEEDIE.draw(Outcome(), eta | {"mu": np.full(n, eta["mu"])}, np.random.default_rng(0))
    for values, expected in ((draws == 0, zero), (draws, mu), (draws**2, moments[2])):
        assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(n)


def test_absurd_predictors_give_no_nan_and_no_warning():
    grid = np.meshgrid(*[[-1e300, -800, -30, 0, 30, 800, 1e300]] * 3)
    eta = {name: v.reshape(-1, 1) for name, v in zip(("mu", "phi", "power"), grid, strict=True)}
    assert (TWEEDIE.log_likelihood(amounts(130, 1.0, 1.5)[0], eta) < np.inf).all()


@pytest.mark.parametrize("further", [[], ["phi ~ x", "power ~ x"]], ids=["constant", "modelled"])
def test_its_own_derivatives_are_those_by_differences(further, monkeypatch):
    rng = np.random.default_rng(0)
    y = rng.gamma(rng.poisson(1.0, 30))
    data = pd.DataFrame({"y": y, "x": np.arange(30) % 12, "w": rng.uniform(0, 2, 30)})
    spec = hs.Model(["y | weights(w) ~ x", *further], data, family="tweedie")._problem.spec
    rows, eta = RowLikelihood(spec, data), rng.normal(0, 0.5, (1 + len(further), 12))
    constants = {} if further else {"phi": np.array(0.3), "power": np.array(0.2)}
    assert spec.likelihood.gives_derivatives(spec.response.outcome(data))
    exact = rows.expand(eta, constants)
    monkeypatch.setattr(Likelihood, "gives_derivatives", lambda *_: False)
    rough = rows.expand(eta, constants)
    assert_allclose(exact.slope, rough.slope, atol=1e-5)
    assert_allclose(exact.curvature, rough.curvature, atol=1e-4)
