"""The ranges of a quadrature, and the estimated Matérn order."""

import numpy as np
import pandas as pd
import pytest
from gp.bases.cases import at_optimum, observations, prior_features, term_of
from model.support import kernel, stan_model

import hsgp_stan as hs
from hsgp_stan.inference.likelihood.moments import ByMoments
from hsgp_stan.inference.likelihood.passes import Passes
from hsgp_stan.inference.likelihood.statistics import Statistics, normal_summands
from hsgp_stan.inference.likelihood.sums import exact_sums
from hsgp_stan.inference.linear.layout import WeightLayout

DATA = observations()
RANGES = "basis='fourier', lengthscales=(4, 6), accuracy=1e-3, name='f'"
FREE = {"fourier": RANGES, "hilbert": "m=150, c=6, name='f'"}


@pytest.mark.parametrize("basis", FREE)
def test_one_basis_serves_every_nu(basis):
    fit = at_optimum(f"y ~ gp(x, cov='matern', {FREE[basis]})", DATA)
    assert 1.5 < fit.summary().loc["f_nu", "mean"] < 3.5
    for nu in (1.5, 2.2, 3.5):
        features = prior_features(term_of(fit), DATA, {"f_sd": 1, "f_lengthscale": 5, "f_nu": nu})
        assert np.abs(features @ features.T - kernel(nu, DATA["x"], DATA["x"], 1, 5)).max() < 1e-3


@pytest.mark.parametrize("basis", FREE)
def test_stan_follows_nu(basis, stanc):
    priors = {"f_sd": 2, "f_lengthscale": 5, "sigma": 0.4}
    model = hs.Model(f"y ~ 0 + gp(x, cov='matern', {FREE[basis]})", DATA, priors=priors)
    pilot, program = model._problem.pilot(), stan_model(model, "marginal")
    stanc(model.stan_code("marginal"))
    gaps = []
    for free in np.array([[-2.0], [0.0], [2.0]]):
        values = pilot.coordinates.values(free)
        ours = pilot.marginal.evaluate(values).log_marginal
        gaps.append(
            program.log_prob_grad(free)[0] - ours - pilot.coordinates.log_prior(free, values)
        )
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize(("nu", "low", "high"), [(0.6, 0.5, 0.9), (3.0, 1.8, 4.0)])
def test_nu_is_learnt(nu, low, high):
    rng, x = np.random.default_rng(1), np.linspace(0, 1, 200)
    y = np.linalg.cholesky(kernel(nu, x, x, 1, 0.2) + 1e-4 * np.eye(200)) @ rng.normal(size=200)
    term = "gp(x, cov='matern', nu=(0.5, 4), m=300, c=1.5)"
    fit = at_optimum(f"y ~ {term}", {"x": x, "y": y}, priors={"sigma": 0.01})
    assert low < fit.summary().loc["gp_x_nu", "mean"] < high


@pytest.mark.parametrize(
    ("cov", "priors", "argument"),
    [
        ("'exp_quad'", {"f_lengthscale": 6.1}, "lengthscales"),
        ("'matern'", {"f_lengthscale": 5, "f_nu": 3.7}, "nu"),
    ],
)
def test_leaving_the_range_fails_the_check(cov, priors, argument):
    options = {"priors": priors, "check": True}
    with pytest.warns(hs.AdequacyWarning, match=f"leaves the range of {argument}"):
        fit = at_optimum(f"y ~ gp(x, cov={cov}, {RANGES})", DATA, **options)
    assert at_optimum(f"y ~ {fit.adequacy().table['advice'][0]}", DATA, **options).adequacy().ok


def test_statistics_by_transform_equal_those_by_rows():
    fit = at_optimum(f"y ~ z + gp(x, by=g, {RANGES})", DATA)
    layout = WeightLayout(fit._posterior.spec)
    fast = Statistics.of(ByMoments.of(layout).gather(Passes(layout.spec, fit._table), {}))
    plain = Statistics.of(exact_sums(layout, Passes(layout.spec, fit._table), normal_summands))
    np.testing.assert_allclose(fast.gram.summed.core, plain.gram.summed.core, atol=1e-8)
    np.testing.assert_allclose(fast.projection, plain.projection, atol=1e-8)


def test_waves_are_not_continued_beyond_the_domain():
    fit = at_optimum(f"y ~ gp(x, domain=(100, 111), {RANGES})", DATA)
    fit.predict(pd.DataFrame({"x": [100, 111]}))
    with pytest.raises(hs.DataError, match=r"x from 100 to 111.*domain="):
        fit.predict(pd.DataFrame({"x": [111.1]}))
