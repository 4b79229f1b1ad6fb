"""ti() against the exact product of centred kernels, and beside the main effects."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from advice import call_in, finding, fit_and_warnings, silent_fit
from gp.bases.cases import SIGMA, assert_posterior, at_optimum, prior_features, term_of
from model.support import assert_same_posterior, kernel, run, sample, stan_values
from numpy.testing import assert_allclose

import hsgp_stan as hs

SD = 1.5


def rows(n=120, seed=0):
    """Inputs that are skewed and tied, so that no average over the domain would do."""
    rng = np.random.default_rng(seed)
    a, b, c = 100 + 6 * rng.beta(2, 4, n), rng.integers(0, 9, n) / 4, rng.uniform(-1, 1, n)
    f = np.sin(a) + b + (a - a.mean()) * (b - b.mean())
    columns = {"a": a, "b": b, "c": c, "g": rng.choice(["u", "v"], n), "id": np.arange(n) % 12}
    return pd.DataFrame(columns | {"y": rng.normal(f, SIGMA)})


DATA = rows()
NEW = DATA.sample(30, random_state=0).assign(a=np.linspace(*DATA.a.quantile([0, 1]), 30))


def covariance(first, second, lengthscales, nu=np.inf, same=None):
    product = SD**2
    for name, lengthscale in lengthscales.items():
        x, y, seen = first[name], second[name], DATA[name]
        plain, left, right, both = (
            kernel(nu, *pair, 1, lengthscale)
            for pair in ((x, y), (x, seen), (seen, y), (seen, seen))
        )
        product = product * (plain - left.mean(1)[:, None] - right.mean(0) + both.mean())
    return product * (np.equal.outer(*(f[same].to_numpy() for f in (first, second))) if same else 1)


def fixed(lengthscales):
    label = "_".join(["ti", *lengthscales])
    return {f"{label}_sd": SD, f"{label}_lengthscale": list(lengthscales.values())}


AB, ABC = {"a": 2.0, "b": 1.2}, {"a": 3.0, "b": 1.5, "c": 1.5}


def test_a_rich_basis_has_the_product_of_the_centred_kernels():
    fit = at_optimum("y ~ ti(a, b, m=(24, 20), c=(5, 6))", DATA, priors=fixed(AB))
    features = prior_features(term_of(fit, "ti_a_b"), NEW, fixed(AB))
    assert features.shape[1] == 24 * 20
    assert_allclose(features @ features.T, covariance(NEW, NEW, AB), atol=1e-7)


@pytest.mark.parametrize(
    ("term", "lengthscales", "options"),
    [
        ("ti(a, b)", AB, {}),
        ("ti(a, b, c)", ABC, {}),
        ("ti(a, b, cov='matern52')", AB, {"nu": 2.5}),
        ("ti(a, b, by=g, share=True)", AB, {"same": "g"}),
        ("ti(a, b, by=C(id), share=True)", AB, {"same": "id"}),
    ],
)
def test_the_automatic_basis_predicts_as_the_dense_gp(term, lengthscales, options):
    draws, priors = 10_000, fixed(lengthscales) | {"sigma": SIGMA}
    fit = at_optimum(f"y ~ 0 + {term}", DATA, priors=priors, draws=draws, check=True)
    seen, cross, own = (
        covariance(*pair, lengthscales, **options)
        for pair in ((DATA, DATA), (NEW, DATA), (NEW, NEW))
    )
    assert_posterior(fit.predict(NEW), draws, seen, cross, np.diag(own), DATA["y"].to_numpy())
    assert fit.adequacy().ok


@pytest.fixture(scope="module")
def fit():
    ranges = "lengthscale=((3, 9), (1, 3))"
    return silent_fit(f"y ~ gp(a) + gp(b) + ti(a, b, {ranges})", DATA)


def test_every_draw_averages_zero_over_either_input(fit):
    for held in ({"a": 103.0}, {"b": 0.1}):
        draws = fit.predict_draws(DATA.assign(**held), terms="ti_a_b")
        assert draws.std("row").mean() > 0.3
        assert abs(draws.mean("row")).max() < 1e-7


def test_the_main_effects_stay_in_their_own_terms(fit):
    ends = fit.predict_draws({"b": [0.0, 2.0]}, terms="gp_b").diff("row")
    assert ends.std() < 0.25
    assert abs(ends.mean() - 2) < 3.5 * ends.std()
    assert finding(fit, "interaction") is None


def test_it_is_saved_plotted_and_reported(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = hs.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.predict(NEW), fit.predict(NEW))
    assert "ti_a_b" in loaded.report(tmp_path / "report.html").read_text("utf-8").replace(
        "<wbr>", ""
    )
    covariances = [axes for axes in fit.plot_adequacy("ti_a_b").axes if "sd²" in axes.get_ylabel()]
    assert len(covariances) == 2
    for axes in covariances:
        exact, *implied = (line.get_ydata() for line in axes.lines)
        for curve in implied:
            assert_allclose(curve, exact[: len(curve)], atol=0.02)


def test_three_inputs_are_drawn_as_two_surfaces():
    figure = at_optimum("y ~ ti(a, b, c, m=3, c=2)", DATA).plot("ti_a_b_c")
    titles = [axes.get_title("left") for axes in figure.axes if axes.get_title("left")]
    assert [re.search(r"c = (-?)0\.", title)[1] for title in titles] == ["-", ""]


def test_a_dask_frame_has_the_same_averages():
    formula, priors = "y ~ ti(a, b, m=4, c=2)", fixed(AB)
    whole, parts = (
        term_of(at_optimum(formula, data, priors=priors), "ti_a_b").design(NEW)
        for data in (DATA, dd.from_pandas(DATA, npartitions=3))
    )
    assert_allclose(parts, whole, atol=1e-12)


@pytest.mark.parametrize("more", ["", ", iso=True", ", by=g", ", by=c", ", cov='matern'"])
def test_stan_has_the_same_term(more, stanc):
    formula = f"y ~ 0 + ti(a, b, m=(3, 4), c=2{more})"
    fit = run(formula, DATA, strategy="direct")
    stanc(fit.stan_code)
    model, term = hs.Model(formula, DATA), term_of(fit, "ti_a_b")
    assert {"ti_a_b_sd", "ti_a_b_lengthscale"} <= set(model.priors)
    values = {p.name: np.linspace(2, 3, np.prod(p.shape, dtype=int)) for p in term.parameters}
    values = {p.name: values[p.name].reshape(p.shape) for p in term.parameters}
    held = hs.Model(formula, DATA, priors={name: v.tolist() for name, v in values.items()})
    scale = stan_values(held, f"vector[{term.size}] result = ti_a_b_scale;")
    assert_allclose(scale, term.prior(values).scale, rtol=1e-6)
    if "by=g" not in more and "by=c" not in more:
        weights = np.cos(np.arange(term.size))
        effect = stan_values(held, "vector[N] result = ti_a_b_basis * given;", given=weights)
        assert_allclose(effect, term.design(DATA) @ weights, atol=1e-6)


@pytest.mark.long
def test_every_strategy_and_method_has_one_posterior():
    term = "ti(a, b, m=3, c=2.5, lengthscale=((2, 6), (1, 3)))"
    model = {"formula": f"y ~ a + b + {term}", "data": DATA, "draws": 800}
    marginal = sample(**model, strategy="marginal")
    for how in ({"strategy": "whitened"}, {"method": "laplace"}):
        assert_same_posterior(sample(**model, **how), marginal)


def test_a_poor_basis_fails_and_its_advice_passes():
    options = {"priors": fixed(AB) | {"sigma": SIGMA}}
    fit, warned = fit_and_warnings("y ~ a + b + ti(a, b, m=2, c=1.1)", DATA, **options)
    assert "too small" in warned
    silent_fit(f"y ~ a + b + {fit.adequacy().table['advice'][0]}", DATA, **options)


def test_a_gp_of_the_same_inputs_is_no_twin():
    priors = hs.Model("y ~ gp(a, b) + ti(a, b)", DATA).priors
    assert priors["gp_a_b_lengthscale"] == priors["ti_a_b_lengthscale"]


def gp(inputs):
    return f"gp({inputs}, m=3, c=2)"


@pytest.mark.parametrize(
    ("terms", "advice"),
    [
        (f"{gp('a')} * {gp('b')}", "ti(a, b)"),
        (f"{gp('c')} + {gp('a, b')}:{gp('c')}", "ti(a, c) + ti(b, c) + ti(a, b, c)"),
        (f"{gp('a, by=c')} + {gp('a')}:{gp('b, by=c')}", "ti(a, b, by=c)"),
        (f"{gp('a')}:{gp('b')}", None),
        (f"{gp('c')} + {gp('a')}:{gp('b')}", None),
        (f"{gp('a')} + {gp('a')}:{gp('b, by=c')}", None),
        (f"{gp('a')} + {gp('a')}:periodic(b, period=2, m=1)", None),
    ],
)
def test_a_product_beside_a_main_effect_gets_a_minor_finding(terms, advice):
    found = finding(at_optimum(f"y ~ {terms}", DATA), "interaction")
    assert (found is None) == (advice is None)
    if found:
        assert f"write {advice} in place" in found.message
        assert not found.is_serious
        hs.Model(f"y ~ {call_in(found.message, 'ti[(]')}", DATA)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("ti(a)", "A main effect is gp(a)"),
        ("ti(a, b, c, id)", "two or three inputs"),
        ("ti(a, a)", "Give it once"),
        ("ti(a, g)", "an input of ti()"),
        ("ti(a, b, basis='exact')", "Remove basis="),
        ("ti(a, b, operator='derivative')", "argument of ti()"),
        ("ti(a, b, m=(3, 4, 5))", "one for each of 2 inputs"),
        ("ti(a, b, m=200)", "Leave m out"),
        ("ti(a, b):gp(c)", "only gp() and periodic() can"),
        ("(ti(a, b) | id)", "use by="),
    ],
)
def test_bad_input_gets_its_remedy(term, message):
    with pytest.raises(hs.HsgpError, match=re.escape(message)):
        hs.Model(f"y ~ {term}", DATA)
