"""Products of kernels and curves by group keep the contract of a basis, against the dense GP."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from advice import fit_and_warnings, silent_fit
from gp.bases.cases import (
    assert_close_to_laplace,
    assert_posterior,
    at_optimum,
    prior_features,
    term_of,
)
from model.support import assert_recovers, assert_same_posterior, kernel, run, sample
from numpy.testing import assert_allclose
from scipy.special import ive

import hsgp_stan as hs

SD, SIGMA = 1.5, 0.4


def rows(n=150, levels=15, seed=0):
    rng = np.random.default_rng(seed)
    t, x, z = rng.uniform(0, 6, n), *rng.uniform(-1, 1, (2, n))
    f = np.sin(2 * np.pi * t) * (0.5 + t / 6) + 0.5 * x * np.cos(t)
    columns = {"t": t, "x": x, "z": z, "id": np.arange(n) % levels, "g": rng.choice(["a", "b"], n)}
    return pd.DataFrame(columns | {"y": rng.normal(f, SIGMA), "count": rng.poisson(np.exp(1 + f))})


DATA = rows()


def smooth(*names, length, nu=np.inf):
    return lambda a, b: kernel(nu, a[list(names)], b[list(names)], 1, np.array(length))


def seasonal(name, period, length, constant=False):
    def correlation(a, b):
        lags = np.subtract.outer(a[name].to_numpy(), b[name].to_numpy())
        whole = np.exp(-2 * (np.sin(np.pi * lags / period) / length) ** 2)
        return whole if constant else whole - ive(0, length**-2)

    return correlation


def same(name):
    return lambda a, b: np.equal.outer(a[name].to_numpy(), b[name].to_numpy())


@dataclass(frozen=True)
class Case:
    term: str
    label: str
    lengthscales: tuple
    factors: tuple

    @property
    def fixed(self):
        suffixes = zip(("", "_2", "_3"), self.lengthscales, strict=False)
        own = {f"{self.label}_lengthscale{suffix}": value for suffix, value in suffixes}
        return own | {f"{self.label}_sd": SD}

    def covariance(self, a, b):
        return SD**2 * np.prod([factor(a, b) for factor in self.factors], axis=0)


CASES = [
    Case(
        "periodic(t, period=1):gp(t)",
        "periodic_t_by_gp_t",
        (1.2, 3),
        (seasonal("t", 1, 1.2), smooth("t", length=3)),
    ),
    Case(
        "gp(x, z):gp(t)",
        "gp_x_z_by_gp_t",
        ([1.5, 2], 5),
        (smooth("x", "z", length=[1.5, 2]), smooth("t", length=5)),
    ),
    Case(
        "gp(x, cov='matern52'):gp(t)",
        "gp_x_by_gp_t",
        (2, 4),
        (smooth("x", length=2, nu=2.5), smooth("t", length=4)),
    ),
    Case(
        "periodic(t, period=1, constant=True):periodic(x, period=3)",
        "periodic_t_by_periodic_x",
        (1, 1.5),
        (seasonal("t", 1, 1, True), seasonal("x", 3, 1.5)),
    ),
    Case(
        "periodic(t, period=1):gp(t):gp(x)",
        "periodic_t_by_gp_t_by_gp_x",
        (2, 5, 2),
        (seasonal("t", 1, 2), smooth("t", length=5), smooth("x", length=2)),
    ),
    Case(
        "periodic(t, period=1):gp(t, by=g, share=True)",
        "periodic_t_by_gp_t",
        (1.2, 3),
        (seasonal("t", 1, 1.2), smooth("t", length=3), same("g")),
    ),
    Case("(0 + gp(t) | id)", "id_gp_t", (1.5,), (smooth("t", length=1.5), same("id"))),
    Case(
        "(0 + periodic(t, period=1) | id)",
        "id_periodic_t",
        (1.2,),
        (seasonal("t", 1, 1.2), same("id")),
    ),
    Case("gp(t, by=C(id), share=True)", "gp_t", (1.5,), (smooth("t", length=1.5), same("id"))),
]
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.term)


@every_case
def test_the_automatic_basis_predicts_as_the_dense_gp(case):
    draws, new = (
        10_000,
        rows(40, seed=1).assign(
            t=lambda d: 0.1 + 0.9 * d.t, x=lambda d: 0.9 * d.x, z=lambda d: 0.9 * d.z
        ),
    )
    fit = at_optimum(
        f"y ~ 0 + {case.term}", DATA, priors=case.fixed | {"sigma": SIGMA}, draws=draws, check=True
    )
    covariances = (
        case.covariance(DATA, DATA),
        case.covariance(new, DATA),
        np.diag(case.covariance(new, new)),
    )
    assert_posterior(fit.predict(new), draws, *covariances, DATA["y"].to_numpy())
    assert fit.adequacy().ok


@pytest.mark.long
@every_case
def test_counts_are_sampled_and_reloaded(case, stanc, tmp_path):
    options = {"family": "poisson", "priors": case.fixed}
    formula = f"count ~ {case.term}"
    fit = run(formula, DATA, draws=100, warmup=60, max_treedepth=5, strategy="whitened", **options)
    stanc(fit.stan_code)
    assert_close_to_laplace(fit.predict(), formula, DATA, **options)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(hs.load(tmp_path / "fit.nc").predict(DATA), fit.predict(DATA))


def test_a_rich_basis_has_the_product_of_the_kernels():
    case = CASES[0]
    fit = at_optimum("y ~ periodic(t, period=1, m=9):gp(t, m=20, c=5)", DATA, priors=case.fixed)
    features = prior_features(term_of(fit, case.label), DATA, case.fixed)
    assert features.shape[1] == 18 * 20
    assert_allclose(features @ features.T, case.covariance(DATA, DATA), atol=1e-5)


SMALL = "periodic(t, period=1, m=2, lengthscale=(0.7, 3)):gp(t, m=5, c=2.5, lengthscale=(2, 8))"
CURVES = "(gp(t, m=5, c=2, lengthscale=(1, 4)) | id)"


@pytest.mark.long
@pytest.mark.parametrize("term", [SMALL, CURVES])
def test_every_strategy_and_method_has_one_posterior(term):
    model = {"formula": f"y ~ {term}", "data": DATA, "draws": 800}
    direct = sample(**model, strategy="direct", warmup=300)
    for how in ({"strategy": "marginal"}, {"strategy": "whitened"}, {"method": "laplace"}):
        assert_same_posterior(sample(**model, **how), direct)


def test_a_star_gives_both_terms_and_their_product():
    priors = hs.Model("y ~ periodic(t, period=1) * gp(t, x, by=g)", DATA).priors
    product = [name.removeprefix("periodic_t_by_gp_t_x") for name in priors if "_by_" in name]
    assert product == ["_sd", "_lengthscale", "_lengthscale_2"]
    assert {"periodic_t_sd", "gp_t_x_sd"} <= set(priors)


def test_a_fitted_product_has_slopes_plots_and_a_report(tmp_path):
    fit = silent_fit("y ~ periodic(t, period=1):gp(t) + gp(x)", rows(400))
    at = pd.DataFrame({"t": [1.0, 4.5], "x": 0.0})
    up, down = (fit.predict_draws(at.assign(t=at.t + step)) for step in (1e-5, -1e-5))
    assert_allclose((up - down) / 2e-5, fit.predict_draws(at, derivative="t"), atol=1e-4)
    assert_allclose(
        fit.predict(at, derivative="t")["mean"], 2 * np.pi * np.array([2 / 3, -1.25]), atol=1.5
    )
    assert len(fit.plot_adequacy().axes) == 6
    page = fit.report(tmp_path / "report.html").read_text("utf-8")
    assert "periodic_t_by_gp_t" in page.replace("<wbr>", "")
    with pytest.raises(hs.DataError, match="only defined for t"):
        fit.predict(at.assign(t=500.0))


def test_a_poor_product_fails_and_its_advice_passes():
    options = {"priors": CASES[0].fixed | {"sigma": SIGMA}}
    fit, warned = fit_and_warnings(
        "y ~ periodic(t, period=1, m=1):gp(t, m=2, c=1.1)", DATA, **options
    )
    assert "too small" in warned
    silent_fit(f"y ~ {fit.adequacy().table['advice'][0]}", DATA, **options)


def subjects(levels, each=10):
    rng, t = np.random.default_rng(0), np.linspace(0, 1, each)
    curves = rng.multivariate_normal(np.zeros(each), kernel(np.inf, t, t, 0.7, 0.3) + 0.25, levels)
    y = rng.normal(np.sin(4 * t) + curves, 0.2).ravel()
    return pd.DataFrame({"t": np.tile(t, levels), "id": np.repeat(np.arange(levels), each), "y": y})


@pytest.fixture(scope="module")
def curves():
    return sample("y ~ gp(t) + (gp(t) | id)", subjects(60), draws=300, check=True)


def test_curves_by_subject_recover_their_parameters(curves):
    assert_recovers(curves, {"id_gp_t_sd": 0.7, "id_gp_t_lengthscale": 0.3, "sigma": 0.2})
    assert "id_sd" in curves.summary().index
    assert curves.adequacy().ok


def test_the_population_curve_leaves_them_out_and_new_levels_get_their_own(curves):
    population = curves.conditional_effects("t", points=5)
    assert_allclose(
        population["mean"], curves.predict(population, terms=["Intercept", "gp_t"])["mean"]
    )
    one = curves.conditional_effects("t", points=5, at={"id": 3})
    assert_allclose(one["mean"], curves.predict(one.assign(id=3))["mean"])
    new = pd.DataFrame({"t": [0.2, 0.5, 0.5], "id": [900, 900, 901]})
    with pytest.raises(hs.DataError, match="new_levels=True"):
        curves.predict(new, terms="id_gp_t")
    draws = curves.predict_draws(new, terms="id_gp_t", new_levels=True).values.reshape(-1, 3)
    assert draws.std(axis=0) == pytest.approx(0.7, rel=0.2)
    assert np.corrcoef(draws.T)[0, 1:] == pytest.approx([np.exp(-0.5), 0], abs=0.15)


def test_many_levels_are_drawn_as_small_panels(curves):
    figure = curves.plot_effect("t", by="id", points=20)
    assert len(figure.axes) == 36
    assert figure.axes[3].get_title("left") == "id = 3"
    assert "36 of 60" in figure.get_suptitle()


@pytest.mark.parametrize(
    "term", ["(0 + gp(t, m=8, c=2) | id)", "gp(t, m=8, c=2, by=C(id), share=True)"]
)
def test_the_cap_on_weights_does_not_count_the_levels(term):
    fit = at_optimum(f"y ~ gp(t, m=8, c=2) + {term}", subjects(1_500))
    assert fit.summary().loc["sigma", "mean"] == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize(
    ("terms", "marked", "message"),
    [
        ("gp(t):horseshoe(x)", "horseshoe(x)", "only gp() and periodic() can"),
        ("gp(t):x", "gp(t)", "use by="),
        ("gp(t):gp(x, basis='hat')", "'hat'", "Remove basis="),
        ("gp(t):gp(x, operator='derivative')", "'derivative'", "Remove operator="),
        ("gp(t, by=g):gp(x, by=z)", "z", "Give it in one of them"),
        ("gp(t):gp(x):gp(z):gp(id)", "gp(t):gp(x):gp(z):gp(id)", "at most 3 factors"),
        ("gp(t, m=200):gp(x, m=200)", "gp(t, m=200):gp(x, m=200)", "Leave m out"),
        ("(gp(t, by=g) | id)", "g", "Remove by="),
        ("(gp(t, basis='exact') | id)", "'exact'", "share=True in a term of its own"),
        ("(gp(t):gp(x) | id)", "gp(t):gp(x)", "cannot be part of a group effect"),
    ],
)
def test_what_cannot_take_part_is_marked_with_what_to_write(terms, marked, message):
    with pytest.raises(hs.FormulaError, match=re.escape(message)) as caught:
        hs.Model(f"y ~ {terms}", DATA)
    formula, carets = str(caught.value).splitlines()[-2:]
    assert "".join(c for c, mark in zip(formula, carets, strict=False) if mark == "^") == marked
