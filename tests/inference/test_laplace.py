"""method="laplace" has the posterior of NUTS, honest sample sizes, and knows its limits."""

from collections import Counter

import numpy as np
import pytest
from advice import finding, fit_and_warnings
from inference.every_family import GP, MODELS, PRIORS, responses
from model.support import QUIET, assert_same_posterior, kernel
from scipy import stats
from scipy.special import gammaln, softmax

import hsgp_stan as hs
from hsgp_stan.cli import main
from hsgp_stan.inference.adequacy import at_sites
from hsgp_stan.inference.hyperparameters.importance import Importance
from hsgp_stan.inference.likelihood import propagation
from hsgp_stan.inference.likelihood.marginal import QuadraticMarginal
from hsgp_stan.inference.methods import laplace
from hsgp_stan.inference.strategies import surrogate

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


@pytest.mark.long
def test_slow_solves_give_the_same_posterior_from_an_interpolant(monkeypatch):
    model = hs.Model("normal ~ gp(x, name='f')", responses(100))
    options = QUIET | {"method": "laplace", "chains": 4, "draws": 5_000}
    point_by_point = model.fit(**options)
    monkeypatch.setattr(QuadraticMarginal, "seconds", 0.1)
    fit = model.fit(**options)
    assert "interpolant" in fit.plan.reasons[0]
    assert fit.summary().loc[["f_sd", "f_lengthscale", "sigma"], "ess_bulk"].min() > 400
    assert not fit.diagnose().findings
    sd = point_by_point.predict()["sd"]
    assert (
        np.abs(fit.predict() - point_by_point.predict()).div(sd, axis=0)[["mean", "sd"]] < 0.1
    ).all(axis=None)
    ours, theirs = (
        np.log(one.idata.posterior["f_lengthscale"].values) for one in (fit, point_by_point)
    )
    assert (ours.mean(), ours.std()) == pytest.approx(
        (theirs.mean(), theirs.std()), abs=0.15 * theirs.std()
    )


def test_few_points_without_an_interpolant_are_a_finding(monkeypatch):
    monkeypatch.setattr(QuadraticMarginal, "seconds", 10.0)
    monkeypatch.setattr("hsgp_stan.inference.hyperparameters.integration._MOST_ERROR", 0)
    options = QUIET | {"method": "laplace", "chains": 4, "draws": 1_000}
    fit, _ = fit_and_warnings("normal ~ gp(x, name='f')", responses(100), **options)
    assert len(np.unique(fit.idata.posterior["sigma"])) <= 96
    # So few points can also leave a heavy tail by chance, which is then said instead.
    assert finding(fit, "Pareto k") or "Raise draws" in finding(fit, "ESS").message
    assert "Pareto k of" in fit.plan.reasons[0]


def counts_by_group(groups, each):
    rng, g = np.random.default_rng(0), np.repeat(np.arange(groups), each)
    return {"g": g, "y": rng.poisson(np.exp(rng.normal(size=groups)[g]))}


def by_quadrature(counts, sds):
    """For each sd: the groups' log likelihoods, and the first two moments of their mean counts."""
    z = np.linspace(-7, 7, 281)
    eta = np.multiply.outer(sds, z)[:, None]
    mass = np.exp(counts.sum(axis=1)[:, None] * eta - counts.shape[1] * np.exp(eta) - z**2 / 2)
    total = mass.sum(axis=2)
    logs = np.log(total / np.exp(-(z**2) / 2).sum()) - gammaln(counts + 1).sum(axis=1)
    return logs, *((mass * np.exp(power * eta)).sum(axis=2) / total for power in (1, 2))


@pytest.mark.long
@pytest.mark.parametrize("each", [1, 3])
def test_many_latent_counts_have_the_posterior_of_quadrature(each, monkeypatch):
    data, sds = counts_by_group(600, each), np.geomspace(0.7, 1.4, 60)
    priors = {"g_sd": "lognormal(0, 1)"}
    fit = hs.fit("y ~ 0 + (1 | g)", data, family="poisson", priors=priors, **LAPLACE)
    assert "expectation propagation" in fit.plan.reasons[0]
    assert not fit.diagnose().findings
    logs, first, second = by_quadrature(data["y"].reshape(600, each), sds)
    mass = softmax(logs.sum(axis=1) + stats.norm.logpdf(np.log(sds)))
    drawn, spread = fit.idata.posterior["g_sd"], np.sqrt(mass @ sds**2 - (mass @ sds) ** 2)
    assert (drawn.mean(), drawn.std()) == pytest.approx((mass @ sds, spread), abs=0.1 * spread)
    # Normal draws of the link would make the sds of small counts' means a fifth too large.
    fitted, sd = fit.predict().iloc[::each], np.sqrt(mass @ second - (mass @ first) ** 2)
    assert (np.abs(fitted["mean"] - mass @ first) / sd).max() < 0.15
    is_zero = data["y"].reshape(600, each).sum(axis=1) == 0
    assert np.mean((fitted["sd"] / sd)[is_zero]) == pytest.approx(1, abs=0.04)
    if each == 1:
        # The largest count's density changes much with the sd, and needs all its draws.
        monkeypatch.setattr("hsgp_stan.inference.methods.laplace._LEFT_OUT_SETS", 1_000)
        loo = fit.loo()
        assert loo.elpd_i.values == pytest.approx(-np.log(mass @ np.exp(-logs)), abs=0.03)
        assert not loo.warning


def test_loo_of_a_normal_model_with_a_value_for_each_row_is_exact():
    data, priors = responses(80), {"f_sd": 1, "f_lengthscale": 0.05, "sigma": 0.1}
    formula = "normal ~ 0 + gp(x, basis='exact', cov='matern12', name='f')"
    loo = hs.fit(formula, data, priors=priors, **LAPLACE).loo()
    precision = np.linalg.inv(kernel(0.5, data.x, data.x, 1, 0.05) + 0.01 * np.eye(80))
    sds = np.diag(precision) ** -0.5
    exact = stats.norm.logpdf(precision @ data.normal * sds**2, 0, sds)
    assert loo.elpd_i.values == pytest.approx(exact, abs=1e-3)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*diverged:hsgp_stan.SamplingWarning")
@pytest.mark.parametrize("name", ["student", "cumulative", "hurdle lognormal", "weibull"])
def test_expectation_propagation_has_the_posterior_of_nuts(name, monkeypatch):
    monkeypatch.setattr(laplace, "_by_stand_in", lambda *_: None)
    formula, family = MODELS[name]
    model = hs.Model(formula, responses(150), family=family, priors=PRIORS)
    fit = model.fit(**LAPLACE)
    assert "expectation propagation" in fit.plan.reasons[0]
    assert_same_posterior(fit, model.fit(**LAPLACE | {"method": "nuts", "strategy": "whitened"}))


def test_most_sets_of_hyperparameters_take_one_sweep(monkeypatch):
    calls = Counter()
    for name in ("settled", "_sweep"):
        own = getattr(propagation.Propagation, name)
        monkeypatch.setattr(
            propagation.Propagation,
            name,
            lambda *given, name=name, own=own: calls.update([name]) or own(*given),
        )
    hs.fit("y ~ (1 | g)", counts_by_group(600, 1), family="poisson", **LAPLACE)
    assert 0 < calls["_sweep"] < 1.15 * calls["settled"]


@pytest.mark.parametrize(("share", "is_kept"), [(0.3, True), (0.2, False)])
def test_a_stand_in_is_given_up_during_the_integration_only_if_it_is_useless(
    monkeypatch, share, is_kept
):
    trial = Importance(np.where(np.arange(100) < 100 * share, 0, -np.inf))
    monkeypatch.setattr(surrogate, "tried_ahead", lambda *_: (trial, False))
    formula, family = MODELS["poisson"]
    fit = hs.fit(formula, responses(400), family=family, priors=PRIORS, **LAPLACE)
    assert ("stand-in" if is_kept else "expectation propagation") in fit.plan.reasons[0]


def test_a_basis_gives_way_to_the_exact_gp_at_half_its_cost_and_the_fits_agree(monkeypatch):
    x, z = np.random.default_rng(0).uniform(0, 1, (2, 500))
    y = np.random.default_rng(1).poisson(np.exp(2 + np.sin(10 * x) * np.cos(10 * z)))
    fits = []
    for factor in (100, 0.01):
        monkeypatch.setattr(at_sites, "_WITH_CHOICE", factor)
        fit = hs.fit(
            "y ~ gp(x, z, iso=True)", {"x": x, "z": z, "y": y}, family="poisson", **LAPLACE
        )
        fits.append(fit)
    assert [fit.adequacy().table["verdict"].iloc[0] for fit in fits] == ["exact", "ok"]
    exact, in_basis = (fit.predict(kind="link") for fit in fits)
    assert (np.abs(exact["mean"] - in_basis["mean"]) / exact["sd"]).max() < 0.25


def test_sites_that_do_not_settle_are_a_serious_finding(monkeypatch):
    monkeypatch.setattr(propagation, "_SETTLED", 0)
    monkeypatch.setattr(propagation, "_MOST_SWEEPS", 2)
    options = {"family": "poisson", "method": "laplace"}
    _, warned = fit_and_warnings("y ~ (1 | g)", counts_by_group(600, 1), **options)
    assert "did not settle" in warned


def test_a_horseshoe_is_refused_in_favour_of_nuts():
    with pytest.raises(hs.HsgpError, match=r"a scale for each effect.*method='nuts'"):
        hs.fit("normal ~ horseshoe(g)", responses(50), method="laplace")


def test_separated_classes_are_a_serious_finding_that_names_nuts():
    x = np.linspace(0, 10, 150)
    options = {"family": "bernoulli", "method": "laplace", "check": False}
    fit, warned = fit_and_warnings(f"y ~ {GP}", {"x": x, "y": x > 5}, **options)
    assert finding(fit, "Laplace").is_serious
    assert "method='nuts'" in warned


def test_a_model_without_hyperparameters_is_drawn_directly():
    fit = hs.fit("count ~ z", responses(300), family="poisson", **LAPLACE)
    # The curve that the formula leaves out does overdisperse the counts.
    assert [finding.check for finding in fit.diagnose().findings] == ["distribution"]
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
