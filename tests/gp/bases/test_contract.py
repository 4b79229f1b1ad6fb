"""What every basis must do."""

import numpy as np
import pandas as pd
import pytest
from gp.bases.cases import (
    CASES,
    SD,
    SIGMA,
    assert_close_to_laplace,
    assert_posterior,
    at_optimum,
    observations,
    prior_features,
    term_of,
)
from model.support import run, stan_model
from scipy import stats

import hsgp_stan as hs
from hsgp_stan.gp.bases.table import BASES
from hsgp_stan.support.algebra.products import dense

DATA = observations()
every_case = pytest.mark.parametrize("case", CASES, ids=str)


def test_the_cases_cover_the_table():
    # Those whose weights are values at the data have contracts of their own.
    assert {case.basis for case in CASES} == BASES.keys() - {"exact", "markov", "vecchia"}


@every_case
def test_prior_covariance_is_the_kernel(case):
    fit = at_optimum(f"y ~ {case.term(case.rich)}", DATA, priors=case.fixed)
    features = prior_features(term_of(fit), DATA, case.fixed)
    error = features @ features.T - case.covariance(DATA, DATA)
    assert np.abs(error).max() < case.error * SD**2


@every_case
def test_automatic_basis_predicts_as_the_exact_gp(case):
    priors, draws = case.fixed | {"sigma": SIGMA}, 10_000
    fit = at_optimum(f"y ~ 0 + {case.term()}", DATA, priors=priors, draws=draws, check=True)
    columns = DATA[list(case.inputs)]
    new = pd.concat([columns.rolling(2).mean().dropna(), columns.agg(["min", "max"])])
    covariances = case.covariance(DATA, DATA), case.covariance(new, DATA), SD**2
    assert_posterior(fit.predict(new), draws, *covariances, DATA["y"].to_numpy())
    table = fit.adequacy().table
    assert table["ok"].all()
    assert table["input"].tolist() == list(case.inputs)


@every_case
def test_poor_basis_fails_and_its_advice_passes(case):
    options = {"priors": case.fixed | {"sigma": SIGMA}, "check": True}
    with pytest.warns(hs.AdequacyWarning, match="too small"):
        fit = at_optimum(f"y ~ {case.term(case.small)}", DATA, **options)
    advice = fit.adequacy().table["advice"][0]
    assert at_optimum(f"y ~ {advice}", DATA, **options).adequacy().ok


SMALL = {"hilbert": "m=6, c=2", "fourier": "m=4, lengthscales=(2, 4)", "disk": "m=9, c=2"}


@pytest.mark.parametrize("by", ["", "by=z", "by=g", "by=g, share=True"])
@every_case
def test_stan_has_the_density_of_numpy(case, by):
    term = case.term(SMALL.get(case.basis, "m=3"), *[by] * bool(by))
    priors = {"f_sd": "lognormal(0, 1)", "f_lengthscale": "lognormal(1, 1)", "sigma": 1}
    model = hs.Model(f"y ~ 0 + {term}", DATA, priors=priors)
    pilot, rng, y = model._problem.pilot(), np.random.default_rng(0), DATA["y"].to_numpy()
    (own,) = pilot.spec.terms
    direct, marginal = stan_model(model, "direct"), stan_model(model, "marginal")
    gaps = []
    for _ in range(3):
        free, z = pilot.centre + rng.normal(0, 0.3, len(pilot.centre)), rng.normal(size=own.size)
        values = pilot.coordinates.values(free)
        prior = pilot.coordinates.log_prior(free, values).sum()
        features = prior_features(own, DATA, values)
        joint = -0.5 * (np.sum((y - features @ z) ** 2) + z @ z)
        integrated = stats.multivariate_normal(cov=features @ features.T + np.eye(len(y))).logpdf(y)
        in_stan = direct.log_prob_grad(np.append(free, z))[0], marginal.log_prob_grad(free)[0]
        gaps.append(np.subtract(in_stan, [prior + joint, prior + integrated]))
    assert np.ptp(gaps, axis=0).max() < 1e-6


@every_case
def test_official_compiler_accepts_the_programs(case, stanc):
    term = case.term(SMALL.get(case.basis, "m=3"), "by=g")
    model = hs.Model(f"y ~ {term}", DATA)
    for strategy in ("direct", "marginal"):
        stanc(model.stan_code(strategy))


@pytest.mark.parametrize("case", [case for case in CASES if case.nu == np.inf], ids=str)
def test_counts_are_sampled_and_reloaded(case, tmp_path):
    options = {"family": "poisson", "priors": {"f_lengthscale": case.lengthscale}}
    fit = run(f"count ~ {case.term()}", DATA, draws=100, warmup=60, max_treedepth=6, **options)
    prediction = fit.predict(DATA)
    assert_close_to_laplace(prediction, f"count ~ {case.term()}", DATA, **options)
    assert fit.adequacy().ok
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(hs.load(tmp_path / "fit.nc").predict(DATA), prediction)


@every_case
@pytest.mark.filterwarnings("ignore:The posterior has a second mode")
def test_levels_are_separate_processes(case):
    term = term_of(at_optimum(f"y ~ {case.term(SMALL.get(case.basis, 'm=3'), 'by=g')}", DATA))
    lengthscales = np.multiply.outer([1, 1.3], case.lengthscale)
    features = prior_features(term, DATA, {"f_sd": [1, 3], "f_lengthscale": lengthscales})
    is_a = (DATA["g"] == "a").to_numpy()
    assert not (features[is_a] @ features[~is_a].T).any()
    np.testing.assert_allclose(
        dense(term.design(DATA))[~is_a, 1::2], dense(term.basis.design(term.locate(DATA).x[~is_a]))
    )
    alike = prior_features(term, DATA, {"f_sd": [1, 1], "f_lengthscale": lengthscales[[1, 1]]})
    np.testing.assert_allclose(features[~is_a], 3 * alike[~is_a], atol=1e-12)


@pytest.mark.parametrize("case", [c for c in CASES if c.basis != "sphere" and c.nu > 3], ids=str)
def test_units_do_not_matter(case):
    formula = f"y ~ {case.term()}"
    moved = DATA.assign(x=1000 * DATA["x"] + 1e6, z=1000 * DATA["z"])
    fits = [at_optimum(formula, data) for data in (DATA, moved)]
    np.testing.assert_allclose(*(fit.predict()["mean"] for fit in fits), atol=1e-3)
