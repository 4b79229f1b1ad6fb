"""Every family finds the parameters that its data were simulated from."""

import numpy as np
import pytest
from model.support import assert_recovers, sample
from scipy.special import expit, gamma
from scipy.stats import nbinom, poisson

from hsgp_stan.families.table import FAMILIES


def zeroed(simulate):
    return lambda rng, eta: simulate(rng, eta) * (rng.random(len(eta)) > 0.3)


def positive_count(rng, law):
    return law.ppf(rng.uniform(law.pmf(0), 1))


def share(rng, eta, phi=30):
    return rng.beta(phi * expit(eta), phi * expit(-eta))


def leaning(rng, eta):
    return eta + 0.7 * 0.8 * np.sinh((np.arcsinh(rng.normal(size=len(eta))) + 0.5) / 0.8)


def catch(rng, eta):
    """Tweedie's law for phi = 2 and power = 1.5, as a Poisson number of exponential amounts."""
    return rng.gamma(rng.poisson(np.exp(eta / 2)), np.exp(eta / 2))


SIMULATIONS = {
    "gaussian": (lambda rng, eta: rng.normal(eta, 0.7), {"sigma": 0.7}),
    "student": (lambda rng, eta: eta + 0.7 * rng.standard_t(3, len(eta)), {"sigma": 0.7, "nu": 3}),
    "lognormal": (lambda rng, eta: rng.lognormal(eta, 0.7), {"sigma": 0.7}),
    "bernoulli": (lambda rng, eta: rng.binomial(1, expit(eta)), {}),
    "binomial": (lambda rng, eta: rng.binomial(9, expit(eta)), {}),
    "poisson": (lambda rng, eta: rng.poisson(np.exp(eta)), {}),
    "negbinomial": (lambda rng, eta: rng.poisson(rng.gamma(3, np.exp(eta) / 3)), {"shape": 3}),
    "gamma": (lambda rng, eta: rng.gamma(3, np.exp(eta) / 3), {"shape": 3}),
    "beta": (share, {"phi": 30}),
    "beta_binomial": (lambda rng, eta: rng.binomial(9, share(rng, eta, 4)), {"phi": 4}),
    "shash": (leaning, {"sigma": 0.7, "skew": 0.5, "tail": 0.8}),
    "tweedie": (catch, {"phi": 2, "power": 1.5}),
    "weibull": (lambda rng, eta: rng.weibull(2, len(eta)) * np.exp(eta) / gamma(1.5), {"shape": 2}),
    "exponential": (lambda rng, eta: rng.exponential(np.exp(eta)), {}),
    "zero_inflated_poisson": (zeroed(lambda rng, eta: rng.poisson(np.exp(eta))), {"zi": 0.3}),
    "zero_inflated_negbinomial": (
        zeroed(lambda rng, eta: rng.poisson(rng.gamma(3, np.exp(eta) / 3))),
        {"zi": 0.3, "shape": 3},
    ),
    "zero_inflated_binomial": (zeroed(lambda rng, eta: rng.binomial(9, expit(eta))), {"zi": 0.3}),
    "zero_inflated_beta": (zeroed(share), {"zi": 0.3, "phi": 30}),
    "hurdle_poisson": (
        zeroed(lambda rng, eta: positive_count(rng, poisson(np.exp(eta)))),
        {"hu": 0.3},
    ),
    "hurdle_negbinomial": (
        zeroed(lambda rng, eta: positive_count(rng, nbinom(2, 2 / (2 + np.exp(eta))))),
        {"hu": 0.3, "shape": 2},
    ),
    "hurdle_lognormal": (
        zeroed(lambda rng, eta: rng.lognormal(eta, 0.7)),
        {"hu": 0.3, "sigma": 0.7},
    ),
    "hurdle_gamma": (
        zeroed(lambda rng, eta: rng.gamma(3, np.exp(eta) / 3)),
        {"hu": 0.3, "shape": 3},
    ),
}


@pytest.mark.parametrize("family", sorted(FAMILIES.keys() - {"categorical", "cox", "cumulative"}))
def test_a_family_recovers_its_parameters_and_a_function(family):
    (simulate, auxiliary), rng = SIMULATIONS[family], np.random.default_rng(5)
    x, z = rng.uniform(-np.pi, np.pi, 500), rng.uniform(-1.5, 1.5, 500)
    data = {"x": x, "z": z, "y": simulate(rng, 1 + np.sin(x) - 0.8 * z)}
    response = "y | trials(9)" if FAMILIES[family].takes_trials else "y"
    fit = sample(
        f"{response} ~ z + gp(x, m=10, c=2.5, lengthscale=(1, 4))", data, family=family, draws=500
    )
    assert_recovers(fit, {"b_z": -0.8, **auxiliary})
    grid = np.linspace(-2.5, 2.5, 7)
    link = fit.predict({"x": grid, "z": 0 * grid}, kind="link")
    assert (np.abs(link["mean"] - 1 - np.sin(grid)) < 3.5 * link["sd"]).all()
    assert link["sd"].max() < 0.35
