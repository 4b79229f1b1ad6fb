"""method="laplace" has the posterior of NUTS, honest sample sizes, and knows its limits."""

import numpy as np
import pytest
from advice import finding, fit_and_warnings
from inference.every_family import GP, MODELS, PRIORS, responses
from model.support import QUIET, assert_same_posterior, kernel
from scipy import stats

import hsgp_stan as hs
from hsgp_stan.cli import main
from hsgp_stan.inference.hyperparameters import integration
from hsgp_stan.inference.hyperparameters.importance import Importance

LAPLACE = QUIET | {"method": "laplace", "chains": 2, "draws": 700}


@pytest.mark.filterwarnings("ignore:.*diverged:hsgp_stan.SamplingWarning")
@pytest.mark.parametrize("name", ["gaussian", "censored", "poisson", "modelled sigma"])
def test_it_has_the_posterior_of_nuts(name):
    formula, family = MODELS[name]
    model = hs.Model(formula, responses(400), family=family, priors=PRIORS)
    fit = model.fit(**LAPLACE)
    assert (fit.plan.method, fit.plan.engine, fit.stan_code) == ("laplace", "lapack", "")
    assert_same_posterior(fit, model.fit(**LAPLACE | {"method": "nuts", "strategy": "whitened"}))


def test_an_exact_gp_has_the_posterior_of_dense_quadrature():
    data, lengthscales = responses(150), np.geomspace(0.1, 4, 200)
    priors = {"f_sd": 1, "sigma": 0.6, "f_lengthscale": "lognormal(-0.5, 0.7)"}
    fit = hs.fit(
        "normal ~ 0 + gp(x, basis='exact', cov='matern32', name='f')",
        data,
        priors=priors,
        **LAPLACE,
    )
    priors = [kernel(1.5, data.x, data.x, 1, length) for length in lengthscales]
    noisy = [prior + 0.36 * np.eye(150) for prior in priors]
    logs = [stats.multivariate_normal.logpdf(data.normal, cov=one) for one in noisy]
    mass = Importance(logs + stats.norm.logpdf(np.log(lengthscales), -0.5, 0.7)).weights / 200
    drawn, centre = np.log(fit.idata.posterior["f_lengthscale"]), mass @ np.log(lengthscales)
    spread = np.sqrt(mass @ (np.log(lengthscales) - centre) ** 2)
    assert (drawn.mean(), drawn.std()) == pytest.approx((centre, spread), abs=0.05 * spread)
    means = mass @ [k @ np.linalg.solve(c, data.normal) for k, c in zip(priors, noisy, strict=True)]
    fitted = fit.predict()
    assert (np.abs(fitted["mean"] - means) / fitted["sd"]).max() < 0.15


def test_few_points_give_a_small_ess_and_a_finding(monkeypatch):
    monkeypatch.setattr(integration, "_WORK", 0)
    fit = hs.fit(f"normal ~ {GP}", responses(100), **LAPLACE)
    points = len(np.unique(fit.idata.posterior["sigma"]))
    assert points <= 96
    assert fit.summary().loc[["f_sd", "f_lengthscale", "sigma"], "ess_bulk"].max() < 1.5 * points
    assert "Raise draws" in finding(fit, "ESS").message
    assert (
        finding(hs.fit(f"normal ~ {GP}", responses(100), **LAPLACE | {"draws": 6_000}), "ESS")
        is None
    )


def test_a_horseshoe_is_refused_in_favour_of_nuts():
    with pytest.raises(hs.HsgpError, match=r"a scale for each effect.*method='nuts'"):
        hs.fit("normal ~ horseshoe(g)", responses(50), method="laplace")


def test_a_poor_stand_in_is_a_serious_finding_that_names_nuts():
    x = np.linspace(0, 10, 150)
    options = {"family": "bernoulli", "method": "laplace", "check": False}
    fit, warned = fit_and_warnings(f"y ~ {GP}", {"x": x, "y": x > 5}, **options)
    assert finding(fit, "importance weights").is_serious
    assert "method='nuts'" in warned


def test_a_model_without_hyperparameters_is_drawn_directly():
    fit = hs.fit("count ~ z", responses(300), family="poisson", **LAPLACE)
    assert fit.diagnose().ok
    assert fit.summary()["ess_bulk"].min() > 700


def test_the_command_saves_a_fit_with_loo_and_a_report(tmp_path):
    responses(120).to_csv(tmp_path / "rows.csv", index=False)
    arguments = ["count ~ gp(x)", str(tmp_path / "rows.csv"), "--family", "poisson", "--seed", "1"]
    assert (
        main(["fit", *arguments, "--method", "laplace", "--out", str(tmp_path / "out"), "--quiet"])
        == 0
    )
    fit = hs.load(tmp_path / "out" / "fit.nc")
    assert fit.plan.method == "laplace"
    assert 2 < fit.loo().p < 15
    assert "sets of hyperparameters" in (tmp_path / "out" / "report.html").read_text("utf-8")
