"""The text and the data of generated programs."""

import os
from pathlib import Path

import numpy as np
import pytest
from model.support import stan_model, table

import hsgp_stan as hs
from hsgp_stan.stan.engines.comments import without_comments

GOLDEN = Path(__file__).parents[1] / "golden"
STRATEGIES = ("direct", "marginal", "whitened")
TERMS = {
    "intercept": "1",
    "linear": "z * g + I(x^2)",
    "no intercept": "0 + z + g + offset(w)",
    "gp": "gp(x, m=5, c=2) + gp(z, w, m=2, c=2, cov='matern32', iso=True)",
    "gp by": "gp(x, z, m=2, c=2, by=g) + gp(count, m=3, c=2, by=z)",
    "gp shared": "gp(w, m=2, c=2, by=h, share=True)",
    "periodic": "periodic(x, period=6, m=3) + periodic(date, period=7, m=2, by=h, constant=True)",
    "exact": "gp(x, basis='exact', cov='matern52') + gp(z, w, basis='exact', by=h)",
    "horseshoe": "horseshoe(g) + horseshoe(z + w, scale_slab=None) + horseshoe(h:z)",
    "groups": "(1 | g) + (0 + z | h) + (1 + z || g:h) + (1 + w | g)",
    "wide": "gp(x, m=60, c=2) + (1 | z)",
}
OTHERS = {
    "sampled coefficients": ("y ~ z + g", {"priors": {"b_g": "student_t(3, 0, 1)"}}),
    "sampled intercept": ("y ~ gp(x, m=12, c=2)", {"priors": {"Intercept": "cauchy(0, 5)"}}),
    "bounded intercept": ("y ~ z + g", {"priors": {"Intercept": "gamma(3, 1)"}}),
    "fixed": ("y ~ z + (1 + z | g)", {"priors": {"Intercept": 3, "g_cor": 0.2, "sigma": 1}}),
    "sampled margins": ("y ~ z * g * h + w * z", {"priors": {"b": "cauchy(0, 1), centred"}}),
    "thresholds": ("I(count % 3) ~ z * g + w", {"family": "cumulative", "priors": {"b_w": 1}}),
    "weights": ("y | weights(w) ~ z + gp(x, m=4, c=2)", {"family": "lognormal"}),
    "censored": ("y | cens(flag) + trunc(lb=0) ~ gp(x, m=4, c=2)", {"family": "weibull"}),
    "intervals": ("count | cens(2 * flag, count + 2) + weights(w) ~ z", {"family": "negbinomial"}),
    "sampled beside rows": (
        "count ~ z + gp(x, m=12, c=2)",
        {"family": "poisson", "priors": {"Intercept": "cauchy(0, 5)"}},
    ),
    "glm": ("flag ~ gp(x, m=4, c=2) + offset(z)", {"family": "bernoulli"}),
    "trials": ("count | trials(count + 3) ~ (1 | g)", {"family": "binomial", "link": "probit"}),
    "log link": ("y ~ gp(x, m=4, c=2)", {"link": "log"}),
    "modelled sigma": (["y ~ z + gp(x, m=4, c=2)", "sigma ~ gp(x, m=3, c=2)"], {}),
    "modelled sigma, sampled mean": (
        ["y | weights(w) ~ horseshoe(g) + gp(x, m=4, c=2, by=h) + offset(z)", "sigma ~ (1 | g)"],
        {"family": "lognormal"},
    ),
    "modelled sigma, nothing to integrate": (["y ~ 0 + horseshoe(g)", "sigma ~ 1"], {}),
    "further": (["y ~ z", "sigma ~ gp(x, m=3, c=2) + (1 | g)", "nu ~ 1"], {"family": "student"}),
}
MODELS = {name: (f"y ~ {terms}", {}) for name, terms in TERMS.items()} | OTHERS
NORMAL = {
    *TERMS,
    *(kind for kind in OTHERS if kind.startswith("modelled sigma")),
    "fixed",
    "weights",
    "sampled coefficients",
    "sampled intercept",
    "bounded intercept",
}


def compiled(model, strategy):
    return without_comments(model.stan_code(strategy))


@pytest.mark.long
@pytest.mark.parametrize("kind", MODELS)
def test_the_official_compiler_accepts_every_kind_of_program(kind, stanc):
    formula, options = MODELS[kind]
    # The planner takes other forms for few rows than for many. Rounding keeps exact GPs small.
    digits = dict.fromkeys("xzw", 0 if kind == "exact" else 9)
    models = [hs.Model(formula, table(n).round(digits), **options) for n in (25, 300)]
    for strategy in STRATEGIES if kind in NORMAL else ("direct", "whitened"):
        for code, model in {model.stan_code(strategy): model for model in models}.items():
            assert f"by the {strategy} strategy" in code
            stanc(code)
            program = stan_model(model, strategy)
            gradient = program.log_prob_grad(np.full(program.n_unconstrained, 0.1))[1]
            assert np.isfinite(gradient).all()


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_text_survives_a_change_of_data_and_of_m(strategy):
    formula = "y ~ z + g + gp(x, m={0}, c={1}) + periodic(w, period={1}, m={0}) + (1 | h)"
    other = table(500, seed=1).assign(y=lambda d: 1000 * d.y, x=lambda d: d.x / 7 - 3)
    other.loc[:20, ["g", "h"]] = "another"
    first = hs.Model(formula.format(4, 1.5), table(300))
    second = hs.Model(formula.format(6, 2), other)
    assert compiled(first, strategy) == compiled(second, strategy)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_text_survives_other_numbers_in_the_priors(strategy):
    formula = (
        "y ~ z + w + gp(x, m=4, c=2, cov='matern', nu=(1.5, {0})) + (1 + z | h) "
        "+ horseshoe(g, df={0}, df_slab={0}, scale_global={0})"
    )
    priors = {
        "Intercept": "normal({0}, {0})",
        "b_w": "student_t({0}, 0, {0})",
        "gp_x_sd": "{0}",
        "gp_x_lengthscale": "uniform({1}, {0})",
        "h_sd": "gamma([2, {0}], {0})",
        "h_cor": "lkj({0})",
        "sigma": "pareto(0.0{0:.0f}, {0})",
    }
    first, second = (
        hs.Model(formula.format(a), table(), priors={k: v.format(a, b) for k, v in priors.items()})
        for a, b in ((3, 0), (4.5, 0.5))
    )
    assert compiled(first, strategy) == compiled(second, strategy)
    assert "// h_cor ~ lkj_corr(4.5)" in second.stan_code(strategy)
    given = second.stan_data(strategy)
    assert (given["h_cor_prior_eta"], given["gp_x_lengthscale_lower"]) == (4.5, 0.5)


def test_a_given_prior_of_the_defaults_kind_needs_no_other_program():
    priors = {
        "sigma": "student_t(4, 0.1, 2)",
        "gp_x_lengthscale": "gamma(2, 1)",
        "b": "normal(1, 1)",
    }
    first, second = (hs.Model("y ~ z + gp(x)", table(), priors=one) for one in (None, priors))
    assert compiled(first, "auto") == compiled(second, "auto")


@pytest.mark.parametrize(
    ("term", "distinct"),
    [
        ("gp(day, m=5, c=2", 50),
        ("gp(day, day % 2, m=3, c=2, by=g", 50),
        ("gp(day, m=5, c=2, by=z", 50),
        ("periodic(day, period=7, m=3", 7),
        ("gp(day, basis='exact', cov='matern32'", 50),
    ],
)
def test_repeated_inputs_share_their_basis_rows(term, distinct):
    data = table(1000).assign(day=np.arange(1000) % 50)
    given = hs.Model(f"count ~ {term}, name='f')", data, family="poisson").stan_data("direct")
    assert (len(given["f_x"]), len(given["f_row"])) == (distinct, 1000)


@pytest.mark.parametrize(
    ("name", "formula", "family"),
    [
        (
            "seasons",
            "y ~ gp(x, m=20, c=1.5) + periodic(date, period=7, m=3) + horseshoe(g)",
            "gaussian",
        ),
        (
            "survival",
            "y | cens(flag) ~ z + h + gp(x, w, m=4, c=2, cov='matern32') + (1 + z | g)",
            "lognormal",
        ),
    ],
)
def test_golden_programs(name, formula, family):
    code = hs.Model(formula, table(), family=family).stan_code("direct")
    path = GOLDEN / f"{name}.stan"
    if os.environ.get("HSGP_STAN_REWRITE_GOLDEN"):
        path.write_text(code, encoding="utf-8")
    advice = "If the change is meant, set HSGP_STAN_REWRITE_GOLDEN=1, run again and read the diff."
    assert code == path.read_text(encoding="utf-8"), advice
