"""Whole fits in CmdStan, which must agree with the embedded engine."""

import subprocess
import sys

import numpy as np
import pytest
from model.support import assert_recovers, moment_errors, sample, table

import hsgp_stan as hs
from hsgp_stan.stan.engines.compiler import in_its_environment
from hsgp_stan.stan.engines.installation import find_cmdstan

pytestmark = pytest.mark.cmdstan


def assert_agree(first, second):
    for (a, error_a), (b, error_b) in zip(moment_errors(first), moment_errors(second), strict=True):
        assert abs(a - b) < 4 * np.hypot(error_a, error_b)


@pytest.mark.parametrize(
    ("formula", "family", "strategy"),
    [
        ("y ~ z + periodic(x, period=2 * pi, m=4) + horseshoe(g:h)", "gaussian", "marginal"),
        ("y | cens(flag) ~ z + gp(x, m=12, c=2) + (1 | g:h)", "lognormal", "whitened"),
        (["y | weights(w) ~ z + gp(x, m=12, c=2)", "sigma ~ z"], "gaussian", "marginal"),
        ("overdispersed ~ z + gp(x, m=12, c=2)", "negbinomial", "surrogate"),
        (
            "y ~ z + periodic(x, period=6.3, m=2):gp(w, m=3, c=2) + (gp(x, m=4, c=2) | g:h)"
            " + ti(z, w, m=3, c=2)",
            "gaussian",
            "whitened",
        ),
        ("y ~ z + (1 + w | g:h) + (0 + gp(x, m=4, c=2) | g:h)", "gaussian", "marginal"),
        ("grade ~ z + gp(x, basis='mercer', m=8)", "cumulative", "whitened"),
        (
            ["I(count * (1 - flag)) ~ z + gp(x, m=12, c=2)", "zi ~ w"],
            "zero_inflated_poisson",
            "whitened",
        ),
        ("I(y * (1 - flag)) ~ z + gp(x, m=12, c=2)", "hurdle_gamma", "surrogate"),
    ],
)
def test_the_engines_agree(formula, family, strategy):
    data = table(150).assign(grade=lambda rows: np.digitize(rows.y + 2 * rows.w, [4.5, 5.5, 6.5]))
    mean = np.exp(data.y - 1)
    data["overdispersed"] = np.random.default_rng(1).negative_binomial(3, 3 / (3 + mean))
    compiled, embedded = (
        sample(formula, data, family=family, strategy=strategy, engine=engine, draws=1000)
        for engine in ("cmdstan", "stanli")
    )
    assert (compiled.plan.engine, compiled.plan.strategy) == ("cmdstan", strategy)
    assert ("level by level" in str(compiled.plan)) == (strategy == "marginal" and "| g" in formula)
    for name in {"b_z", "sigma", "sigma_Intercept", "shape", "hu"} & set(compiled.idata.posterior):
        assert_agree(compiled.idata.posterior[name], embedded.idata.posterior[name])
    first, second = (fit.predict_draws(kind="link") for fit in (compiled, embedded))
    for row in range(5):
        assert_agree(first[..., row], second[..., row])


@pytest.mark.parametrize(
    ("formula", "family", "strategy"),
    [
        ("y ~ z + ar(step, gr=h, p=2)", "gaussian", "marginal"),
        (
            "y ~ z + car(W, gr=g) + gp(x, cov='matern32', basis='markov') + ar(step, gr=h)",
            "gaussian",
            "whitened",
        ),
        (
            "count ~ z + gp(x, w, cov='matern12', basis='vecchia', neighbours=3) + ar(step, gr=h)",
            "poisson",
            "whitened",
        ),
    ],
)
def test_the_engines_agree_on_sparse_terms(formula, family, strategy):
    data = table(100).round({"x": 0, "w": 0}).assign(step=np.arange(100))
    options = {"family": family, "strategy": strategy, "data2": {"W": [("a", "b"), ("b", "c")]}}
    # The counts have no autocorrelation, so only priors identify a latent autoregression.
    latent = {"sderr": "lognormal(-2, 0.3)", "ar": "normal(0.3, 0.2)"}
    priors = latent if family == "poisson" else None
    compiled, embedded = (
        sample(
            formula, data, engine=engine, priors=priors, target_accept=0.95, draws=1000, **options
        )
        for engine in ("cmdstan", "stanli")
    )
    for name in ("b_z", "ar"):
        assert_agree(
            *(
                fit.idata.posterior[name].values.reshape(2, 1000, -1)[..., 0]
                for fit in (compiled, embedded)
            )
        )
    first, second = (fit.predict_draws(kind="link") for fit in (compiled, embedded))
    for row in range(5):
        assert_agree(first[..., row], second[..., row])


def test_the_birthday_model_fits_as_in_the_embedded_engine():
    formula = (
        "births ~ gp(date) + periodic(date, period=365.25, name='year')"
        " + periodic(date, period=7, name='week') + horseshoe(C(day_of_year), name='special')"
    )
    births = hs.datasets.births()
    compiled = sample(formula, births, engine="cmdstan", check=True, draws=500)
    embedded = sample(formula, births, draws=500)
    assert compiled.plan.engine == "cmdstan"
    for name in ("gp_date_lengthscale", "year_lengthscale", "special_tau", "sigma"):
        assert_agree(compiled.idata.posterior[name], embedded.idata.posterior[name])
    christmas = births[births.date.isin(np.array(["1985-12-18", "1985-12-25"], "datetime64[ns]"))]
    week_before, on_the_day = compiled.predict(christmas)["mean"]
    assert on_the_day < week_before - 1500


def test_a_censored_lognormal_fit_recovers_the_truth():
    rng, data = np.random.default_rng(1), table(600)
    time = rng.lognormal(np.sin(data.x) + 0.5 * data.z, 0.4)
    data = data.assign(y=np.minimum(time, 1.8), flag=time > 1.8)
    assert data.flag.mean() > 0.3
    options = {"family": "lognormal", "engine": "cmdstan", "check": True, "draws": 1000}
    fit = sample("y | cens(flag) ~ z + gp(x)", data, **options)
    assert fit.plan.engine == "cmdstan"
    assert_recovers(fit, {"b_z": 0.5, "sigma": 0.4})


def test_the_code_and_data_run_in_plain_cmdstanpy(tmp_path, monkeypatch):
    import cmdstanpy

    monkeypatch.setenv("CMDSTAN", str(find_cmdstan().stanc.parents[1]))
    formula, data = "y ~ z + g + gp(x, m=15, c=2)", table(150)
    model, source = hs.Model(formula, data), tmp_path / "model.stan"
    source.write_text(model.stan_code(), encoding="utf-8")
    script = "import cmdstanpy, sys; cmdstanpy.compile_stan_file(sys.argv[1])"
    command = [sys.executable, "-c", script, str(source)]
    subprocess.run(in_its_environment(find_cmdstan(), command), check=True)
    plain = cmdstanpy.CmdStanModel(stan_file=source).sample(
        model.stan_data(), chains=2, parallel_chains=1, seed=1, show_progress=False
    )
    ours = sample(formula, data, draws=1000).idata.posterior
    for name in ("Intercept", "b_z", "gp_x_lengthscale", "sigma"):
        assert_agree(plain.stan_variable(name).reshape(2, -1), ours[name])
