"""Lengthscales, noise, tails and sizes at which a careless implementation fails."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from model.support import block, run, sample, stan_model, table
from scipy import stats

import hsgp_stan as hs
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.strategies import planner
from hsgp_stan.support import limits


def peak_bytes(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("strategy", ["direct", "marginal", "whitened"])
@pytest.mark.parametrize(
    ("term", "n"),
    [
        ("gp(x, m=200, c=1.5)", 400),
        ("gp(x, m=200, c=1.5)", 30),
        ("gp(x, m=200, c=1.5, cov='matern52')", 400),
        ("periodic(x, period=2, m=200)", 30),
        ("periodic(x, period=2, m=100)", 400),
        ("gp(x, basis='exact')", 30),
    ],
)
def test_density_and_gradient_are_finite_at_any_lengthscale(term, n, strategy):
    data = table(n)
    model = hs.Model(f"y ~ 0 + {term}", data.assign(x=data.x / 5, y=data.y - 3))
    declared = block(model.stan_code(strategy), "parameters").split(";")
    assert declared[1].endswith("_lengthscale")
    program, densities = stan_model(model, strategy), set()
    for lengthscale in np.logspace(-3, 2, 11):
        point = np.full(program.n_unconstrained, 0.1)
        point[1] = np.log(lengthscale)
        density, gradient = program.log_prob_grad(point)
        assert np.isfinite([density, *gradient]).all(), lengthscale
        densities.add(density)
    assert len(densities) == 11


@pytest.mark.parametrize("strategy", ["auto", "whitened"])
@pytest.mark.parametrize("noise", [1e-3, 1e-4])
def test_low_noise_does_not_stall_the_sampler(noise, strategy):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 200)
    y = 50 + np.sin(4 * x) + 0.5 * np.cos(7 * x) + noise * rng.normal(size=200)
    fit = sample("y ~ gp(x, m=30, c=2.5)", {"x": x, "y": y}, strategy=strategy, draws=300)
    assert not fit.idata.sample_stats["diverging"].any()
    assert fit.idata.sample_stats["tree_depth"].max() < 10
    assert fit.summary().loc["sigma", "mean"] == pytest.approx(noise, rel=0.2)


@pytest.mark.parametrize(
    ("code", "low", "high"), [(1, 40, 0), (-1, -40, 0), (2, 40, 40.01), (2, -40.01, -40)]
)
def test_a_row_censored_forty_sds_out_has_scipys_likelihood(code, low, high):
    data = {"y": np.exp([0, low]), "end": np.exp([0, high]), "code": [0, code]}
    model = hs.Model("y | cens(code, end) ~ 1", data, family="lognormal", priors={"Intercept": 0})
    scale = float(model.priors["sigma"].split(",")[-1].strip(")"))

    def expected(sigma):
        near, far = stats.norm.logsf(np.sort(np.abs([low, high or np.inf])) / sigma)
        rest = stats.norm.logpdf(0, 0, sigma) + stats.t.logpdf(sigma, 3, 0, scale) + np.log(sigma)
        return near + np.log1p(-np.exp(far - near)) + rest

    program = stan_model(model)
    (at_one, gradient), (at_ten, _) = (program.log_prob_grad([np.log(s)]) for s in (1, 10))
    assert np.isfinite(gradient).all()
    assert at_one - at_ten == pytest.approx(expected(1) - expected(10), rel=1e-8)


def test_a_million_rows_build_in_linear_memory():
    n, rng = 10**6, np.random.default_rng(0)
    x, z = rng.uniform(0, 10, (2, n))
    data = pd.DataFrame({"x": x, "z": z, "y": np.sin(x) + rng.normal(size=n)})
    formula = "y ~ z + gp(x, m=30, c=1.5) + periodic(z, period=3, m=3)"
    stan_data, peak = peak_bytes(lambda: hs.Model(formula, data).stan_data())
    assert peak < 25 * 8 * n  # The design matrix alone has 38 columns.
    assert sum(np.size(value) for value in stan_data.values()) < 10_000
    others = "y ~ gp(x, z) + horseshoe(x + z) + (1 + x | I(z > 5))"
    assert peak_bytes(lambda: hs.Model(others, data))[1] < 25 * 8 * n


def test_five_thousand_levels_need_no_dense_matrix():
    levels, rng = 5000, np.random.default_rng(0)
    g, effects = np.repeat(np.arange(levels), 2), rng.normal(0, 2, levels)
    data = pd.DataFrame({"g": g, "y": 5 + effects[g] + rng.normal(size=len(g))})
    assert sum(np.size(v) for v in hs.Model("y ~ (1 | g)", data).stan_data().values()) < 50 * levels
    short = {"warmup": 60, "draws": 40, "max_treedepth": 6}
    fit, peak = peak_bytes(lambda: run("y ~ (1 | g)", data, **short))
    assert peak < 8 * levels**2 / 2
    means = fit.idata.posterior.mean(["chain", "draw"])
    assert [means["g_sd"], means["sigma"]] == pytest.approx([2, 1], rel=0.06)
    assert np.corrcoef(means["g_effects"], effects)[0, 1] > 0.9


@pytest.mark.parametrize(
    ("terms", "remedy"),
    [
        ("gp(x, z, w, m=1000)", "1,000,000,000 weights.*lower m"),
        ("gp(x, m=1e14)", "lower m"),
        ("gp(x, m=4000, by=g)", "12,000 weights"),
        ("gp(x, m=6000) + gp(z, m=6000)", "12,001 weights"),
        ("periodic(x, period=3, m=1e9)", "lower m"),
        ("gp(x, basis='exact')", "Remove basis='exact'"),
        ("C(x)", r"\(1 \| g\)"),
        ("horseshoe(C(x) + z)", "limit is 10,000"),
        ("(C(x) | g)", "1 to 100 coefficients"),
    ],
)
def test_a_model_that_is_too_large_is_refused_before_its_memory_is_taken(terms, remedy):
    data = table(12_000)

    def refused():
        with pytest.raises(hs.HsgpError, match=remedy):
            hs.Model(f"y ~ {terms}", data)

    assert peak_bytes(refused)[1] < 100e6


@pytest.mark.parametrize("terms", ["z + gp(x, m=40, c=2)", "horseshoe(x + z)"])
@pytest.mark.parametrize("strategy", ["direct", "whitened"])
def test_a_design_that_stan_cannot_hold_is_refused_before_the_pilot(terms, strategy, monkeypatch):
    for module in (limits, planner):
        monkeypatch.setattr(module, "MAX_DESIGN_ENTRIES", 199 if "horseshoe" in terms else 3_999)
    monkeypatch.setattr(Problem, "pilot", lambda *a: pytest.fail("The pilot ran."))
    model = hs.Model(f"y ~ {terms}", table(100), family="student")
    with pytest.raises(limits.TooLargeError, match="design matrix"):
        model.fit(strategy=strategy, engine="stanli")
