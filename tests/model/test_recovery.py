"""Every family finds the parameters that its data were simulated from."""

import numpy as np
import pytest
from model.support import assert_recovers, sample
from scipy.special import expit, gamma
from scipy.stats import poisson

from hsgp_stan.families.table import FAMILIES


def zeroed(simulate):
    return lambda rng, eta: simulate(rng, eta) * (rng.random(len(eta)) > 0.3)


def positive_count(rng, eta):
    law = poisson(np.exp(eta))
    return law.ppf(rng.uniform(law.pmf(0), 1))


SIMULATIONS = {
    "gaussian": (lambda rng, eta: rng.normal(eta, 0.7), {"sigma": 0.7}),
    "student": (lambda rng, eta: eta + 0.7 * rng.standard_t(3, len(eta)), {"sigma": 0.7, "nu": 3}),
    "lognormal": (lambda rng, eta: rng.lognormal(eta, 0.7), {"sigma": 0.7}),
    "bernoulli": (lambda rng, eta: rng.binomial(1, expit(eta)), {}),
    "binomial": (lambda rng, eta: rng.binomial(9, expit(eta)), {}),
    "poisson": (lambda rng, eta: rng.poisson(np.exp(eta)), {}),
    "negbinomial": (lambda rng, eta: rng.poisson(rng.gamma(3, np.exp(eta) / 3)), {"shape": 3}),
    "gamma": (lambda rng, eta: rng.gamma(3, np.exp(eta) / 3), {"shape": 3}),
    "beta": (lambda rng, eta: rng.beta(30 * expit(eta), 30 * expit(-eta)), {"phi": 30}),
    "weibull": (lambda rng, eta: rng.weibull(2, len(eta)) * np.exp(eta) / gamma(1.5), {"shape": 2}),
    "exponential": (lambda rng, eta: rng.exponential(np.exp(eta)), {}),
    "zero_inflated_poisson": (zeroed(lambda rng, eta: rng.poisson(np.exp(eta))), {"zi": 0.3}),
    "zero_inflated_negbinomial": (
        zeroed(lambda rng, eta: rng.poisson(rng.gamma(3, np.exp(eta) / 3))),
        {"zi": 0.3, "shape": 3},
    ),
    "hurdle_poisson": (zeroed(positive_count), {"hu": 0.3}),
    "hurdle_lognormal": (
        zeroed(lambda rng, eta: rng.lognormal(eta, 0.7)),
        {"hu": 0.3, "sigma": 0.7},
    ),
    "hurdle_gamma": (
        zeroed(lambda rng, eta: rng.gamma(3, np.exp(eta) / 3)),
        {"hu": 0.3, "shape": 3},
    ),
}


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "cumulative"])
def test_a_family_recovers_its_parameters_and_a_function(family):
    (simulate, auxiliary), rng = SIMULATIONS[family], np.random.default_rng(5)
    x, z = rng.uniform(-np.pi, np.pi, 500), rng.uniform(-1.5, 1.5, 500)
    data = {"x": x, "z": z, "y": simulate(rng, 1 + np.sin(x) - 0.8 * z)}
    response = "y | trials(9)" if family == "binomial" else "y"
    fit = sample(
        f"{response} ~ z + gp(x, m=10, c=2.5, lengthscale=(1, 4))", data, family=family, draws=250
    )
    assert_recovers(fit, {"b_z": -0.8, **auxiliary})
    grid = np.linspace(-2.5, 2.5, 7)
    link = fit.predict({"x": grid, "z": 0 * grid}, kind="link")
    assert (np.abs(link["mean"] - 1 - np.sin(grid)) < 3.5 * link["sd"]).all()
    assert link["sd"].max() < 0.35
