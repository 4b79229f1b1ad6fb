"""Whole fits in CmdStan, which must agree with the embedded engine."""

import numpy as np
import pytest
from model.support import moment_errors, sample, table

import hsgp_stan as hs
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
        ("count ~ z + gp(x, m=12, c=2)", "negbinomial", "surrogate"),
        (
            "y ~ z + periodic(x, period=6.3, m=2):gp(w, m=3, c=2) + (gp(x, m=4, c=2) | g:h)",
            "gaussian",
            "whitened",
        ),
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
    compiled, embedded = (
        sample(formula, data, family=family, strategy=strategy, engine=engine, draws=1000)
        for engine in ("cmdstan", "stanli")
    )
    assert (compiled.plan.engine, compiled.plan.strategy) == ("cmdstan", strategy)
    for name in {"b_z", "sigma", "sigma_Intercept", "shape", "hu"} & set(compiled.idata.posterior):
        assert_agree(compiled.idata.posterior[name], embedded.idata.posterior[name])
    first, second = (fit.predict_draws(kind="link") for fit in (compiled, embedded))
    for row in range(5):
        assert_agree(first[..., row], second[..., row])


def test_the_code_and_data_run_in_plain_cmdstanpy(tmp_path, monkeypatch):
    import cmdstanpy

    monkeypatch.setenv("CMDSTAN", str(find_cmdstan().stanc.parents[1]))
    formula, data = "y ~ z + g + gp(x, m=15, c=2)", table(150)
    model, source = hs.Model(formula, data), tmp_path / "model.stan"
    source.write_text(model.stan_code(), encoding="utf-8")
    plain = cmdstanpy.CmdStanModel(stan_file=source).sample(
        model.stan_data(), chains=2, parallel_chains=1, seed=1, show_progress=False
    )
    ours = sample(formula, data, draws=1000).idata.posterior
    for name in ("Intercept", "b_z", "gp_x_lengthscale", "sigma"):
        assert_agree(plain.stan_variable(name).reshape(2, -1), ours[name])
