"""se() gives each row of a gaussian or student response its scale."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from families.reference import (
    InStan,
    numpy_gradient,
    scipy_log_likelihood,
    typical_eta,
    typical_outcome,
)
from families.test_contract import ADDITIONS
from model.support import assert_moments, assert_recovers, optimum, sample
from numpy.testing import assert_allclose
from scipy import stats

import hsgp_stan as hs
from hsgp_stan.families import choose_likelihood
from hsgp_stan.families.known_errors import KnownErrors


def with_errors(name, adds_sigma, additions):
    """The likelihood with se(), its rows, and the plain likelihood that it wraps."""
    plain = choose_likelihood(name)
    outcome = replace(typical_outcome(plain, **ADDITIONS[additions]), se=np.linspace(0.5, 1.5, 16))
    return replace(plain, family=KnownErrors(plain.family, adds_sigma)), outcome, plain


@pytest.mark.parametrize("additions", ["plain", "cens+trunc+weights"])
@pytest.mark.parametrize("sigma", ["absent", "constant", "modelled"])
@pytest.mark.parametrize("name", ["gaussian", "student"])
def test_stan_numpy_and_scipy_agree(name, sigma, additions, stanc):
    likelihood, outcome, plain = with_errors(name, sigma != "absent", additions)
    modelled = ("sigma",) * (sigma == "modelled")
    eta = typical_eta(likelihood, 16, modelled, seed=1)
    scale = np.sqrt(outcome.se**2 + np.exp(2 * eta.get("sigma", -np.inf)))
    expected = scipy_log_likelihood(plain, outcome, eta | {"sigma": np.log(scale)})
    assert_allclose(likelihood.log_likelihood(outcome, eta), expected, atol=1e-11)
    stan = InStan(likelihood, outcome, modelled)
    assert_allclose(stan(eta)[1], numpy_gradient(likelihood, outcome, eta), rtol=1e-7, atol=1e-8)
    stanc(stan.code)


def studies(n=200, between=0.0, unit=1.0):
    rng = np.random.default_rng(0)
    x, s = rng.uniform(-1, 1, n), rng.lognormal(-1, 1, n)
    y = rng.normal(1 + 2 * x, np.hypot(s, between))
    return pd.DataFrame({"y": unit * y, "x": x, "s": unit * s})


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("method", ["nuts", "laplace", "map"])
def test_the_posterior_is_that_of_weighted_least_squares_in_any_unit(method, unit):
    data = studies(unit=unit)
    fit = (sample if method == "nuts" else optimum)("y | se(s) ~ x", data, method=method)
    (slope, _), covariance = np.polyfit(data["x"], data["y"], 1, w=1 / data["s"], cov="unscaled")
    assert "sigma" not in fit.summary().index
    assert_moments(fit.idata.posterior["b_x"], slope, np.sqrt(covariance[0, 0]))


def test_sigma_is_what_the_known_errors_leave(tmp_path):
    data = studies(between=0.5)
    sample("y | se(s, sigma=True) ~ x", data).save(tmp_path / "fit.nc")
    fit = hs.load(tmp_path / "fit.nc")
    assert_recovers(fit, {"b_x": 2, "sigma": 0.5})
    assert fit.predict({"x": [0.0]})["mean"][0] == pytest.approx(1, abs=0.2)
    new = fit.predict({"x": [0.0, 0.0], "s": [0.01, 3.0]}, kind="response")
    assert_allclose(new["sd"], [0.5, np.hypot(0.5, 3)], rtol=0.25)
    with pytest.raises(hs.DataError, match="'s'"):
        fit.predict({"x": [0.0]}, kind="response")
    with warnings.catch_warnings():
        # A precise row that lies far out may have a high Pareto k.
        warnings.simplefilter("ignore", hs.SamplingWarning)
        elpd = fit.loo().elpd
    exact = stats.norm.logpdf(data["y"], 1 + 2 * data["x"], np.hypot(data["s"], 0.5)).sum()
    assert elpd == pytest.approx(exact, abs=6)


def test_errors_that_explain_all_noise_leave_sigma_near_zero():
    fit = sample("y | se(s, sigma=True) ~ x", studies())
    assert fit.summary().loc["sigma", "mean"] < 0.1


@pytest.mark.parametrize(
    ("formula", "s", "family", "message"),
    [
        ("y | se(s) ~ x", 0.0, "gaussian", r"error 's' is zero.* in row 3. Give each row a pos"),
        ("y | se(s, sigma=True) ~ x", -1.0, "student", r"error 's' is zero, negative"),
        ("y | se(s) ~ x", np.nan, "gaussian", r"error 's' is missing in row 3. Fill it in"),
        ("y | se(s) ~ x", 1.0, "shash", r"takes no se\(\). Remove it"),
        ("y | se(sigma=True) ~ x", 1.0, "gaussian", r"lacks an argument. Write se\(s\)"),
        ("y | se(s, sigma=2) ~ x", 1.0, "gaussian", r"sigma must be True or False"),
        (["y | se(s) ~ x", "sigma ~ x"], 1.0, "gaussian", r"no sigma.*sigma=True"),
        ("y | se(s) ~ ar(t)", 1.0, "gaussian", r"weights or se\(\). For a latent process"),
    ],
)
def test_bad_input_names_its_cause_and_the_remedy(formula, s, family, message):
    data = studies(10).assign(t=range(10))
    data.loc[3, "s"] = s
    with pytest.raises(hs.HsgpError, match=message):
        hs.Model(formula, data, family=family)
