"""Advice applies to the fit that gets it, and following it makes the warning go."""

import ast
import re
from dataclasses import replace

import numpy as np
import pytest
from advice import call_in, finding, fit_and_warnings, noisy, silent_fit

import hsgp_stan as hs
from hsgp_stan.inference.methods.map import Map
from hsgp_stan.inference.methods.nuts import Nuts
from hsgp_stan.posterior import diagnosis
from hsgp_stan.support.limits import Budget

X = np.linspace(0, 10, 120)
WAVE = noisy(X, np.sin(X))
NUTS = {"method": "nuts", "chains": 2, "draws": 500}


def setting_in(text, name):
    return {name: ast.literal_eval(re.search(rf"{name}=(\d+(\.\d+)?)", text)[1])}


def limit_to(monkeypatch, weights):
    for method in (Map, Nuts):
        monkeypatch.setattr(method, "budget", lambda *_: Budget(weights))


@pytest.fixture
def small_budget(monkeypatch):
    limit_to(monkeypatch, 40)


@pytest.mark.usefixtures("small_budget")
@pytest.mark.parametrize("option", ["gp[(]x, m=", "gp[(]x, cov='exp_quad'"])
def test_each_alternative_beyond_the_budget_passes_the_check(option):
    _, warned = fit_and_warnings("y ~ gp(x, cov='matern32')", WAVE)
    assert "beyond the budget" in warned
    assert "stops at 40 weights" in warned
    assert "tolerance=" not in warned
    silent_fit(f"y ~ {call_in(warned, option)}", WAVE)


@pytest.mark.usefixtures("small_budget")
def test_a_basis_that_will_fail_is_named_once_before_nuts_runs(monkeypatch):
    formula = "y ~ gp(x, cov='matern32')"
    _, warned = fit_and_warnings(formula, WAVE, **NUTS)
    assert warned.count("beyond the budget") == 1
    assert "Use method='laplace'" in warned
    assert silent_fit(formula, WAVE, method="laplace").adequacy().ok
    for slow in ("preview", "run"):
        monkeypatch.setattr(Nuts, slow, lambda *_: pytest.fail("Draws came before the warning."))
    with pytest.raises(hs.AdequacyWarning, match="beyond the budget"):
        hs.fit(formula, WAVE, progress=False)


def test_the_limit_and_the_alternatives_are_those_of_the_fit(monkeypatch):
    limit_to(monkeypatch, 100)
    x, z = np.random.default_rng(0).uniform(0, 1, (2, 400))
    y = np.random.default_rng(1).poisson(np.exp(2 + np.sin(25 * x) + np.sin(25 * z)))
    data = {"x": x, "z": z, "y": y}
    fit, warned = fit_and_warnings("y ~ gp(x, z, basis='hilbert')", data, family="poisson")
    assert fit.adequacy().table["functions"].max() == 100
    assert "stops at 100 weights" in warned
    assert "smoother" not in warned
    assert "fewer inputs" in warned
    silent_fit("y ~ gp(x) + gp(z)", data, family="poisson")


def test_a_small_basis_is_not_blamed_on_the_budget():
    _, warned = fit_and_warnings("y ~ gp(x, m=4, c=1.1)", WAVE)
    assert "budget" not in warned
    assert "stops at" not in warned
    silent_fit(f"y ~ {call_in(warned, '(?<=Use )gp')}", WAVE)


def test_too_many_levels_of_a_gp_are_blamed_on_that_gp():
    rng = np.random.default_rng(0)
    data = noisy(rng.uniform(size=12_000), np.zeros(12_000)) | {"g": np.arange(12_000) // 2}
    with pytest.raises(hs.HsgpError, match=r"of them in gp_x.*each of the 6,000 levels of g"):
        fit_and_warnings("y ~ gp(x, by=C(g))", data)
    assert finding(silent_fit("y ~ (1 + x | g)", data, draws=5), "adequacy") is None


def test_the_tree_depth_that_is_advised_is_enough():
    _, warned = fit_and_warnings("y ~ gp(x)", WAVE, max_treedepth=2, **NUTS)
    assert "strategy" not in warned
    fit = silent_fit("y ~ gp(x)", WAVE, **NUTS | setting_in(warned, "max_treedepth"))
    assert finding(fit, "tree depth") is None


def test_the_acceptance_target_that_is_advised_ends_divergences():
    data = {"g": np.arange(40) % 8, "y": np.random.default_rng(0).normal(size=40)}
    options = NUTS | {"strategy": "direct", "priors": {"g_sd": "normal(0, 0.3)"}, "draws": 1000}
    _, warned = fit_and_warnings("y ~ (1 | g)", data, target_accept=0.2, **options)
    assert "diverged" in warned
    silent_fit("y ~ (1 | g)", data, **options | setting_in(warned, "target_accept"))


def test_a_tiny_effective_sample_size_warns_and_the_advised_draws_mend_it():
    fit, warned = fit_and_warnings("y ~ gp(x)", WAVE, **NUTS | {"draws": 12})
    assert finding(fit, "ESS").is_serious
    assert "effective sample size" in warned
    assert "drop one" not in warned
    longer = silent_fit(
        "y ~ gp(x)", WAVE, **NUTS | setting_in(finding(fit, "ESS").message, "draws")
    )
    assert finding(longer, "ESS") is None


@pytest.fixture(scope="module")
def posterior():
    return silent_fit("y ~ gp(x) + x", WAVE, **NUTS)._posterior


@pytest.mark.parametrize(
    ("column", "value", "expected"),
    [
        ("r_hat", 1.0104, []),
        ("r_hat", 1.011, [("R-hat", False)]),
        ("r_hat", 1.021, [("R-hat", False)]),
        ("r_hat", 1.2, [("R-hat", True)]),
        ("ess_tail", 150, [("ESS", False)]),
        ("ess_tail", 19, [("ESS", True)]),
    ],
)
def test_a_figure_is_reported_only_if_it_fails_as_printed(
    posterior, column, value, expected, monkeypatch
):
    summary = diagnosis.summarise(posterior).assign(r_hat=1.0, ess_bulk=900, ess_tail=900)
    monkeypatch.setattr(diagnosis, "summarise", lambda _: summary.assign(**{column: value}))
    calm = replace(posterior, stats=posterior.stats | {"diverging": np.zeros((2, 500), bool)})
    found = list(diagnosis.sampler_findings(calm, 10, 0.9))
    assert [(one.check, one.is_serious) for one in found] == expected
    for message in (one.message for one in found if one.check == "R-hat"):
        assert ("disagree" in message) == ("drop one" in message) == (value > 1.02)


@pytest.mark.parametrize(
    ("strategy", "warmup", "expected"),
    [
        ("marginal", None, "only finds a step size"),
        ("marginal", 500, "adapts the metric"),
        ("marginal", 0, "nothing is adapted"),
        ("direct", None, "adapts the metric"),
        ("direct", 50, "only finds a step size"),
    ],
)
def test_the_plan_says_what_the_warm_up_that_ran_does(strategy, warmup, expected):
    options = {"method": "nuts", "strategy": strategy, "warmup": warmup, "draws": 5, "check": False}
    assert expected in str(fit_and_warnings("y ~ gp(x, m=10, c=2)", WAVE, **options)[0].plan)
