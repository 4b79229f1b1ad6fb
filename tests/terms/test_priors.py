"""Default priors, given priors, and the prior alone."""

import re

import numpy as np
import pytest
from model.support import assert_moments, optimum, sample, stan_model, table
from numpy.testing import assert_allclose
from scipy import stats

import hsgp_stan as hs
from hsgp_stan.terms.priors.distributions import DISTRIBUTIONS

EXAMPLES = {
    "normal(0.5, 2)": stats.norm(0.5, 2),
    "student_t(3, 0.5, 2)": stats.t(3, 0.5, 2),
    "cauchy(0.5, 2)": stats.cauchy(0.5, 2),
    "double_exponential(0.5, 2)": stats.laplace(0.5, 2),
    "logistic(0.5, 2)": stats.logistic(0.5, 2),
    "gumbel(0.5, 2)": stats.gumbel_r(0.5, 2),
    "lognormal(0.5, 2)": stats.lognorm(2, scale=np.exp(0.5)),
    "exponential(3)": stats.expon(scale=1 / 3),
    "gamma(3, 2)": stats.gamma(3, scale=1 / 2),
    "inv_gamma(3, 2)": stats.invgamma(3, scale=2),
    "weibull(3, 2)": stats.weibull_min(3, scale=2),
    "frechet(3, 2)": stats.invweibull(3, scale=2),
    "rayleigh(2)": stats.rayleigh(scale=2),
    "chi_square(3)": stats.chi2(3),
    "inv_chi_square(3)": stats.invgamma(1.5, scale=0.5),
    "scaled_inv_chi_square(3, 2)": stats.invgamma(1.5, scale=6),
    "pareto(0.5, 3)": stats.pareto(3, scale=0.5),
    "beta(3, 2)": stats.beta(3, 2),
    "uniform(-1, 4)": stats.uniform(-1, 5),
}
EVERYTHING = "y ~ z + g + gp(x, w, m=3, c=2) + periodic(x, period=6, m=2) + (1 + z | h)"


def numbers(prior):
    return [float(text) for text in re.findall(r"-?\d[\d.]*(?:e[+-]?\d+)?", prior)]


def test_every_distribution_has_an_example():
    assert {text.partition("(")[0] for text in EXAMPLES} == DISTRIBUTIONS.keys() - {"lkj_corr"}


@pytest.mark.parametrize("name", ["sigma", "b_x"])
@pytest.mark.parametrize("text", EXAMPLES)
def test_stan_numpy_and_scipy_agree_on_a_prior(text, name):
    data, fixed = table(5), {"sigma": 9.0, "b_x": 0.3}
    model = hs.Model("y ~ 0 + x", data, priors=fixed | {name: text})
    parameter = next(p for p in model._problem.spec.parameters if p.name == name)
    program, gaps = stan_model(model), []
    for free in np.array([[-0.7], [0.2], [1.1]]):
        at = fixed | {name: parameter.constrain(free, {})}
        assert_allclose(program.unconstrain({name: float(at[name])}), free)
        slope = (parameter.constrain(free + 1e-6, {}) - parameter.constrain(free - 1e-6, {})) / 2e-6
        expected = EXAMPLES[text].logpdf(at[name]) + np.log(slope)
        likelihood = stats.norm.logpdf(data.y, at["b_x"] * data.x, at["sigma"]).sum()
        in_stan = program.log_prob_grad(free)[0] - likelihood
        gaps.append([in_stan - expected, parameter.log_density(free, at).item() - expected])
    assert_allclose(np.ptp(gaps, axis=0), 0, atol=1e-7)


def test_stan_and_numpy_agree_on_a_correlation():
    priors = {"g_cor": "lkj(1.7)", "g_sd": 1, "sigma": 1}
    model = hs.Model("y ~ 0 + (1 + x + z + w | g)", table(), priors=priors)
    parameter = next(p for p in model._problem.spec.parameters if p.name == "g_cor")
    program, gaps = stan_model(model), []
    for free in np.random.default_rng(0).normal(size=(3, 6)):
        values = {"g_cor": parameter.constrain(free, {})}
        point = program.unconstrain(
            {"g_cor_cholesky": np.linalg.cholesky(values["g_cor"]), "g_z": np.zeros(12)}
        )
        assert_allclose(point[:6], free)
        gaps.append(program.log_prob_grad(point)[0] - parameter.log_density(free, values).sum())
    assert np.ptp(gaps) < 1e-9


@pytest.mark.parametrize("count", [11, 120, 500])
def test_the_default_lengthscale_follows_the_range_and_not_the_spacing(count):
    x = np.linspace(5, 25, count)
    prior = hs.Model("y ~ gp(x)", {"x": x, "y": np.sin(x)}).priors["gp_x_lengthscale"]
    assert prior == "gamma(3, 0.5)"


def test_the_other_defaults_are_as_documented():
    data = table()
    s, unit = data.y.std(), data.z.std()
    priors = hs.Model("y ~ z + gp(x) + (1 + z | g) + horseshoe(h)", data).priors
    expected = {
        "Intercept": [data.y.mean(), 2.5 * s],
        "b_z": [0, 2.5 * s / unit],
        "gp_x_sd": [3, 0, s],
        "g_sd": [3, 0, s, s / unit],
        "g_cor": [2],
        "horseshoe_h_tau": [0, 1],
        "horseshoe_h_lambda": [1, 0, 1],
        "horseshoe_h_slab_variance": [2, 2 * (2 * s) ** 2],
        "sigma": [3, 0, s],
    }
    for name, arguments in expected.items():
        assert numbers(priors[name]) == pytest.approx(arguments), name


@pytest.mark.parametrize(
    ("family", "argument", "prior"),
    [
        ("gaussian", "scale_global=0.1", "cauchy(0, 0.1 * sigma)"),
        ("gaussian", "par_ratio=0.5", "cauchy(0, 0.05 * sigma)"),
        ("poisson", "scale_global=0.1", "cauchy(0, 0.1)"),
    ],
)
def test_the_global_scale_is_in_units_of_sigma_if_there_is_one(family, argument, prior):
    model = hs.Model(f"I(count^3) ~ horseshoe(g, {argument})", table(100), family=family)
    assert model.priors["horseshoe_g_tau"] == prior


def test_defaults_do_not_depend_on_the_basis():
    bases = ["", ", m=5, c=1.2", ", m=50, c=4", ", basis='exact'", ", domain=(-50, 50)"]
    first, *others = (hs.Model(f"y ~ gp(x{basis})", table()).priors for basis in bases)
    assert others == [first] * len(others)


def test_the_priors_that_are_shown_can_be_given_back():
    model = hs.Model(EVERYTHING, table())
    again = hs.Model(EVERYTHING, table(), priors=model.priors)
    assert again.priors == model.priors
    first, second = stan_model(model), stan_model(again)
    points = np.random.default_rng(0).normal(size=(2, first.n_unconstrained))
    assert np.ptp([first.log_prob_grad(q)[0] - second.log_prob_grad(q)[0] for q in points]) < 1e-6


@pytest.mark.parametrize("strategy", ["direct", "marginal", "whitened"])
def test_every_given_prior_changes_the_density(strategy):
    formula, data = "y ~ z + gp(x, m=3, c=2) + (1 + z | h) + horseshoe(g)", table(30)
    default = hs.Model(formula, data)
    program = stan_model(default, strategy)
    point = np.full(program.n_unconstrained, 0.3)
    for name in [*default.priors, "b"]:
        priors = {name: "lkj(9)" if name == "h_cor" else "normal(0.1, 0.2)"}
        changed = stan_model(hs.Model(formula, data, priors=priors), strategy)
        assert not np.allclose(changed.log_prob_grad(point)[1], program.log_prob_grad(point)[1])


def test_b_sets_the_coefficients_that_have_no_prior_of_their_own():
    priors = {"b": "cauchy(0, 1)", "b_z": 2, "sigma_b": "normal(0, 3)"}
    given = hs.Model(["y ~ x + z + g", "sigma ~ x"], table(), priors=priors).priors
    names = ("b_x", "b_g", "b_z", "sigma_b_x")
    assert [given[name] for name in names] == ["cauchy(0, 1)", "cauchy(0, 1)", "2", "normal(0, 3)"]


@pytest.mark.parametrize("strategy", ["direct", "marginal", "whitened"])
@pytest.mark.parametrize(
    ("intercept", "slope"),
    [
        ("normal(0.5, 2)", "normal(0.5, 2)"),
        ("normal(0.5, 2)", "double_exponential(0.5, 2)"),
        ("gumbel(0.5, 2)", "normal(0.5, 2)"),
        ("gamma(3, 2)", "uniform(-1, 4)"),
    ],
)
def test_the_posterior_of_a_line_is_right_under_any_priors(intercept, slope, strategy):
    # x is far enough from zero for a prior on the centred intercept to give another answer.
    data = table(6).assign(x=lambda d: d.x / 5 + 3)
    priors = {"Intercept": intercept, "b_x": slope, "sigma": 2}
    fit = sample("y ~ x", data, priors=priors, strategy=strategy, draws=1000, target_accept=0.95)
    a, b = np.meshgrid(np.linspace(-15, 25, 600), np.linspace(-6, 6, 600))
    squares = sum((y - a - b * x) ** 2 for x, y in zip(data.x, data.y, strict=True))
    mass = np.exp(-squares / 8) * EXAMPLES[intercept].pdf(a) * EXAMPLES[slope].pdf(b)
    for name, grid in (("Intercept", a), ("b_x", b)):
        mean = np.average(grid, weights=mass)
        sd = np.sqrt(np.average((grid - mean) ** 2, weights=mass))
        assert_moments(fit.idata.posterior[name], mean, sd)


@pytest.mark.parametrize("fitter", [optimum, sample])
def test_a_number_fixes_a_parameter(fitter):
    priors = {"Intercept": 3, "b_g": [0.1, -0.1], "gp_x_lengthscale": 1.5, "h_cor": -0.4}
    fit = fitter(
        "y ~ z + g + gp(x, m=10, c=2) + (1 + z | h)", table(), priors=priors | {"h_sd": 0.1}
    )
    names = ["Intercept", "b_g[b]", "b_g[c]", "gp_x_lengthscale", "h_cor[Intercept, z]"]
    assert_allclose(
        fit.summary().loc[names, ["mean", "sd"]].T, [[3, 0.1, -0.1, 1.5, -0.4], [0] * 5], atol=1e-12
    )


def test_prior_only_has_the_moments_of_the_prior():
    priors = {
        "Intercept": "normal(10, 2)",
        "b_x": "normal(-1, 0.5)",
        "f_sd": "normal(0, 2)",
        "f_lengthscale": "gamma(100, 50)",
        "g_sd": [1.5, 0.5],
        "g_cor": "lkj(3)",
        "sigma": "exponential(2)",
    }
    formula = "y ~ x + gp(x, m=20, c=2.5, name='f') + (1 + z | g)"
    fit = sample(formula, table(), priors=priors, prior_only=True, draws=1000)
    posterior = fit.idata.posterior
    assert_moments(posterior["Intercept"], 10, 2)
    assert_moments(posterior["b_x"], -1, 0.5)
    assert_moments(posterior["f_sd"], stats.halfnorm.mean(0, 2), stats.halfnorm.std(0, 2))
    assert_moments(posterior["f_lengthscale"], 2, 0.2)
    assert_moments(posterior["g_cor"][..., 0, 1], 0, np.sqrt(1 / 7))
    new = {"x": [4.0], "z": [2.0], "g": ["b"]}
    variance = 2**2 + (4 * 0.5) ** 2 + 2**2 + 1.5**2 + (2 * 0.5) ** 2 + 2 * 0.5**2
    assert_moments(fit.predict_draws(new, kind="response")[..., 0], 6, np.sqrt(variance))


def test_the_printed_model_says_what_will_be_fitted():
    data = table().assign(code=np.repeat([0, 1, -1], [60, 15, 5]))
    formula = (
        "y | cens(code) ~ z + gp(x, m=12, c=1.5) + periodic(x, period=6) + (1 | g) + offset(w)"
    )
    model = hs.Model(formula, data, family="lognormal", priors={"sigma": 2, "b": "cauchy(0, 1)"})
    lines = [" ".join(line.split()) for line in str(model).splitlines()]
    for line in [
        f"Formula: {formula}",
        "Family: lognormal, identity link",
        "Rows: 80 used: 60 observed, 20 censored (15 right, 5 left)",
        "gp_x Hilbert-space exp_quad GP of x; m = 12; c = 1.5; 12 functions",
        "periodic_x periodic GP of x; m automatic",
        "g group effects (1 | g); 3 levels",
        "offset w",
        "b_z cauchy(0, 1)",
        "sigma 2 (fixed)",
        f"g_sd student_t(3, 0, {(np.log(data.y) - data.w).std():.4g}) (default)",
    ]:
        assert line in lines
    assert [line.split()[0] for line in lines[lines.index("Priors:") + 1 :]] == list(model.priors)
