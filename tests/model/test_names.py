"""Labels and parameter names, and users' text that Stan must never read as code."""

import numpy as np
import pytest
from model.support import optimum, run, table

import hsgp_stan as hs

ODD = ["real", "target", "a.b", "a_b", "my var", "größe", "1st", "x*/y", "x\ny", "{z}", "日本", "é"]
ODD += ["N", "mu", "sigma", "Intercept", "linear", "x__", "x_lpdf", "#include", "a" * 200]
KEYWORDS = ["for", "in", "data", "model", "vector", "lower", "row", "cov", "cholesky_factor"]
KEYWORDS += ["right", "observed", "pilot", "hilbert", "exp_quad", "chain", "std", "b"]


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("y ~ gp(x)", "Intercept gp_x_sd gp_x_lengthscale sigma"),
        ("y ~ 0 + hsgp(x, k=5, c=2)", "gp_x_sd gp_x_lengthscale sigma"),
        ("y ~ 0 + gp(log(x + 1))", "gp_x_sd gp_x_lengthscale sigma"),
        ("y ~ 0 + gp(x, z, m=3)", "gp_x_z_sd gp_x_z_lengthscale[x] gp_x_z_lengthscale[z] sigma"),
        ("y ~ 0 + gp(x, z, m=3, iso=True, name='f')", "f_sd f_lengthscale sigma"),
        (
            "y ~ 0 + gp(x, m=3) + gp(x, m=4, by=h, share=True)",
            "gp_x_sd gp_x_lengthscale gp_x_2_sd gp_x_2_lengthscale sigma",
        ),
        (
            "y ~ 0 + periodic(x, period=6, m=2, by=h, name='f')",
            "f_sd[u] f_sd[v] f_lengthscale[u] f_lengthscale[v] sigma",
        ),
        ("y ~ z + g + z:h", "Intercept b_z b_g[b] b_g[c] b_z:h[v] sigma"),
        ("y ~ 0 + horseshoe(g, name='s')", "s_tau s_slab_variance sigma"),
        ("y ~ 0 + (1 | g/h)", "g_sd g_h_sd sigma"),
        (
            ["y ~ 1", "sigma ~ z + gp(x, m=3)"],
            "Intercept sigma_Intercept sigma_b_z sigma_gp_x_sd sigma_gp_x_lengthscale",
        ),
    ],
)
def test_parameters_have_their_documented_names(formula, names):
    for strategy in ("auto", "direct"):
        fit = run(formula, table(), strategy=strategy)
        assert sorted(fit.summary().index) == sorted(names.split())
        for name in (name.partition("[")[0] for name in names.split()):
            assert name in fit.idata.posterior
            assert f" {name.replace(':', '_')}" in fit.stan_code


def test_vectors_carry_labels():
    posterior = run("y ~ g + gp(x, z, by=h, m=2) + (1 + z | g)", table()).idata.posterior
    labels = {
        name: [posterior[axis].values.tolist() for axis in posterior[name].dims[2:]]
        for name in ("b_g", "gp_x_z_lengthscale", "g_2_effects")
    }
    assert labels == {
        "b_g": [["b", "c"]],
        "gp_x_z_lengthscale": [["u", "v"], ["x", "z"]],
        "g_2_effects": [["a", "b", "c"], ["Intercept", "z"]],
    }


@pytest.mark.parametrize("strategy", ["direct", "marginal", "whitened"])
def test_odd_columns_keep_their_own_coefficients(strategy, stanc):
    rng, slopes = np.random.default_rng(0), np.arange(1, len(ODD) + 1)
    x = rng.normal(size=(len(ODD), 200))
    data = dict(zip(ODD, x, strict=True)) | {"y": slopes @ x + 0.1 * rng.normal(size=200)}
    formula = "y ~ " + " + ".join(f"`{name}`" for name in ODD)
    fit = run(formula, data, strategy=strategy, warmup=50)
    means = fit.summary()["mean"]
    assert [means[f"b_{name}"] for name in ODD] == pytest.approx(slopes, abs=0.1)
    assert len(fit.idata.posterior) == len(ODD) + 2
    stanc(fit.stan_code)


@pytest.mark.long
@pytest.mark.parametrize("strategy", ["direct", "whitened"])
@pytest.mark.parametrize(
    "term",
    [
        "gp(x, m=2, c=2, name='{0}')",
        "periodic(x, period=5, m=1, by=`{0}`, name='{0}', share=True)",
        "horseshoe(`{0}`, name='{0}')",
        "(1 | `{0}`)",
        "(1 + z | `{0}`)",
    ],
)
def test_odd_labels_and_stans_keywords_fit(term, strategy, stanc):
    names = [name for name in ODD + KEYWORDS if name not in ("Intercept", "linear")]
    data = table(30)
    data = data.assign(**dict.fromkeys(names, data.h))
    formula = "y | cens(flag) ~ 0 + " + " + ".join(term.format(name) for name in names)
    suffix = "tau" if "horseshoe" in term else "sd"
    # Dozens of copies of one term have no single optimum to search for.
    priors = dict.fromkeys(hs.Model(formula, data).priors, 0.5)
    fit = run(formula, data, strategy=strategy, priors=priors, warmup=0)
    reported = {name.partition("[")[0] for name in fit.summary().index}
    assert {f"{name}_{suffix}" for name in names} <= reported
    assert np.isfinite(fit.predict(terms=names[:5])).all().all()
    assert fit.idata.posterior.sizes["draw"] == 5
    stanc(fit.stan_code)


def test_odd_levels_are_reported_as_typed_and_stay_out_of_the_program():
    levels = ["{z}", "\\", "*/", "=1+1", "a, b", "größe", "x]\n#include y"]
    data = table(70).assign(g=levels * 10)
    fit = run("y ~ 0 + g + gp(x, by=g, m=2, c=2) + horseshoe(g:z) + (1 | g)", data)
    assert {f"b_g[{level}]" for level in levels} <= set(fit.summary().index)
    assert fit.idata.posterior["gp_x_level"].values.tolist() == sorted(levels)
    assert fit.stan_code.isascii()
    assert "include" not in fit.stan_code


def test_a_column_may_be_named_like_the_levels_of_another():
    data = table().rename(columns={"z": "g_level"})
    posterior = optimum("y ~ g + g_level", data).idata.posterior
    assert posterior["b_g_level"].shape == (1, 200)
    assert posterior["b_g"].shape == (1, 200, 2)


def test_a_caret_is_a_power():
    fit = optimum("y ~ I(x^2)", table(), priors={"b": 1})
    assert fit.predict({"x": [1, 2, 3]}, terms="I(x^2)")["mean"].tolist() == [1, 4, 9]
