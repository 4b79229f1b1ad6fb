"""The default prior of a lengthscale, `lengthscale=`, and the order of twins."""

import json
import re

import numpy as np
import pytest
from advice import estimate, fit_and_warnings, noisy
from model.support import assert_moments, run, sample, table
from numpy.testing import assert_allclose
from scipy import stats

import hsgp_stan as hs


def prior_of(term, name="f_lengthscale", **options):
    return hs.Model(f"y ~ {term}", table(), **options).priors[name]


def quantiles(text):
    shape, scale = json.loads("[" + re.fullmatch(r"inv_gamma[(](.*)[)]", text)[1] + "]")
    return np.transpose([stats.invgamma.ppf(p, shape, scale=scale) for p in (0.01, 0.99)])


def test_the_default_has_a_mean_of_three_tenths_of_the_range():
    rate = float(re.fullmatch(r"gamma[(]3, (.*)[)]", prior_of("gp(x, name='f')"))[1])
    assert 3 / rate == pytest.approx(0.3 * np.ptp(table().x))


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("gp(x, lengthscale=(0.5, 4)", [0.5, 4]),
        ("gp(x, basis='exact', lengthscale=(1, 1.01)", [1, 1.01]),
        ("gp(x, z, lengthscale=(1e-3, 1e3)", [1e-3, 1e3]),
        ("gp(x, z, by=g, lengthscale=((1, 2), (3, 9))", [[1, 2], [3, 9]]),
        ("gp(date, lengthscale=('12h', '60d')", [0.5, 60]),
        ("gp(date, x, lengthscale=((7, '30d'), (1, 2))", [[7, 30], [1, 2]]),
        ("periodic(date, period=7, lengthscale=(0.2, 3)", [0.2, 3]),
    ],
)
def test_a_range_leaves_one_percent_at_either_end(term, expected):
    assert_allclose(quantiles(prior_of(f"{term}, name='f')")), expected, rtol=1e-6)


def test_a_number_fixes_the_lengthscale_also_in_a_saved_fit(tmp_path):
    formula = (
        "y ~ gp(date, lengthscale='36h', m=9, c=2) + gp(x, z, lengthscale=((1, 3), (2, 5)), m=3)"
    )
    fit = run(formula, table())
    fit.save(tmp_path / "fit.nc")
    loaded = hs.load(tmp_path / "fit.nc")
    assert loaded.summary().loc["gp_date_lengthscale", ["mean", "sd"]].tolist() == [1.5, 0]
    assert loaded.predict().equals(fit.predict())


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("gp(x, lengthscale=(4, 1))", "low end"),
        ("gp(x, lengthscale=(2, 2))", "one number"),
        ("gp(x, lengthscale=0)", "positive number"),
        ("gp(x, lengthscale=(1, 2, 3))", "a range"),
        ("gp(x, lengthscale=())", "a range"),
        ("gp(x, lengthscale='60d')", "positive number"),
        ("gp(x, z, iso=True, lengthscale=((1, 2), (3, 4)))", "a range"),
        ("gp(x, z, lengthscale=((1, 2), 3))", "a range"),
        ("gp(date, lengthscale=('soon', '3d'))", "duration"),
        ("periodic(date, period=7, lengthscale='1d')", "positive number"),
    ],
)
def test_a_bad_lengthscale_says_what_to_write(term, message):
    with pytest.raises(hs.FormulaError, match=message):
        hs.Model(f"y ~ {term}", table())


def test_it_cannot_have_a_prior_too():
    with pytest.raises(hs.PriorError, match="only one"):
        prior_of("gp(x, lengthscale=(1, 2), name='f')", priors={"f_lengthscale": "gamma(2, 1)"})


@pytest.fixture(scope="module")
def two_scales():
    x = np.linspace(0, 10, 200)
    return noisy(x, 3 * np.sin(x / 2) + 0.6 * np.sin(4 * x) + 0.4 * np.sin(7 * x))


@pytest.mark.parametrize("names", [("a", "b"), ("b", "a")])
def test_twins_come_out_in_the_order_written(two_scales, names):
    formula = "y ~ gp(x, name='{}') + gp(x, name='{}')".format(*names)
    fit, _ = fit_and_warnings(formula, two_scales)
    first, second = (estimate(fit, f"{name}_lengthscale") for name in names)
    assert first > 2
    assert second < 0.5


@pytest.mark.parametrize("strategy", ["direct", "marginal", "whitened"])
@pytest.mark.parametrize("inputs", ["x, m=8", "x, z, by=h, m=2"])
def test_every_draw_keeps_three_twins_in_order(strategy, inputs, stanc):
    formula = "y ~ " + " + ".join(f"gp({inputs}, c=2, name='{name}')" for name in "abc")
    fit = run(formula, table(), strategy=strategy, draws=30)
    a, b, c = (fit.idata.posterior[f"{name}_lengthscale"].values for name in "abc")
    assert ((a > b) & (b > c)).all()
    stanc(fit.stan_code)


def test_the_prior_of_twins_is_that_of_two_gammas_given_their_order():
    formula = "y ~ gp(x, m=2, c=2, name='a') + gp(x, m=2, c=2, name='b')"
    fit = sample(formula, table(), prior_only=True, draws=2000)
    unit = np.ptp(table().x) / 10
    a, b = np.random.default_rng(0).gamma(3, [unit, unit / 4], (200_000, 2)).T
    for name, draws in {"a": a[a > b], "b": b[a > b]}.items():
        assert_moments(fit.idata.posterior[f"{name}_lengthscale"], draws.mean(), draws.std())


@pytest.mark.parametrize(
    "other",
    [
        "gp(z)",
        "gp(x, cov='matern32')",
        "gp(x, by=g)",
        "gp(x, lengthscale=(1, 2))",
        "periodic(x, period=3)",
    ],
)
def test_terms_that_differ_are_not_ordered(other):
    assert prior_of(f"gp(x, name='f') + {other}") == prior_of("gp(x, name='f')")
