"""A mistake is the right error, with its cause and remedy, before Stan starts."""

from pathlib import Path

import numpy as np
import pytest
import stanli
from model.support import QUIET, optimum, table

import hsgp_stan as hs


@pytest.fixture(autouse=True)
def _without_stan(monkeypatch):
    monkeypatch.setattr(stanli, "Model", lambda *_, **__: pytest.fail("Stan was started."))


def refused(error, message, formula, data=None, **options):
    with pytest.raises(error, match=f"(?s){message}") as caught:
        hs.fit(formula, table() if data is None else data, **QUIET | options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("formula", "marked", "message"),
    [
        ("y ~ gp(x, cov='matern23')", "'matern23'", "Did you mean 'matern"),
        ("y ~ gp(x, m=2.5)", "2.5", "whole number"),
        ("y ~ gp(x, m=0)", "0", "at least 1"),
        ("y ~ gp(x, c=1)", "1", "above 1"),
        ("y ~ gp(x, z, m=(3, 4, 5))", "(3, 4, 5)", "each of 2 inputs"),
        ("y ~ gp(x, iso=2)", "2", "True or False"),
        ("y ~ gp(x, share=True)", "True", "needs a factor"),
        ("y ~ gp(x, by='g')", "'g'", "without quotes"),
        ("y ~ gp(x, domian=(0, 10))", "(0, 10)", "Did you mean 'domain'"),
        ("y ~ gp(x, domain=(10, 0))", "(10, 0)", "low end"),
        ("y ~ gp(x, domain=0)", "0", r"\(low, high\)"),
        ("y ~ gp(date, domain=(0, 1e5))", "(0, 1e5)", "takes dates"),
        ("y ~ gp(date, domain=(None, 'today'))", "(None, 'today')", "a date such as"),
        ("y ~ gp(x, m=3, k=4)", "4", "only one"),
        ("y ~ gp(x, basis='hilbret')", "'hilbret'", "Did you mean 'hilbert'"),
        ("y ~ gp(x, name='f') + gp(z, name='f')", "'f'", "Rename"),
        ("y ~ periodic(x)", "periodic(x)", "period"),
        ("y ~ periodic(date, period='soon')", "'soon'", "12h"),
        ("y ~ horseshoe(g, scale_global=1, par_ratio=0.1)", "0.1", "only one"),
        ("y ~ horseshoe(g, scale_slab=None, df_slab=3)", "3", "no slab"),
        ("y ~ horseshoe(gp(x))", "gp(x)", "inside another"),
        ("y ~ z + s(x)", "s", r"gp\(x\)"),
        ("y ~ z * gp(x)", "gp(x)", "by="),
        ("y | cens() ~ x", "cens()", r"cens\(z\)"),
        (["y ~ x", "sigam ~ x"], "sigam", "Did you mean 'sigma'"),
    ],
)
def test_a_formula_error_marks_its_place(formula, marked, message):
    lines = refused(hs.FormulaError, message, formula).splitlines()
    at = next(i for i, line in enumerate(lines) if set(line.strip()) == {"^"})
    assert lines[at - 1][lines[at].index("^") : lines[at].rindex("^") + 1] == marked


@pytest.mark.parametrize(
    "formula", ["cuont ~ x", "y ~ cuont", "y ~ gp(x, by=cuont)", "y ~ (1 | cuont)"]
)
def test_an_unknown_column_suggests_the_nearest(formula):
    refused(hs.HsgpError, "Did you mean 'count'", formula)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"family": "poison"}, "Did you mean 'poisson'"),
        ({"link": "logit"}, "identity"),
        ({"strategy": "marginl"}, "Did you mean 'marginal'"),
        ({"strategy": "marginal", "family": "student"}, "whitened"),
        ({"engine": "stanly"}, "Did you mean 'stanli'"),
        ({"drawz": 5}, "Did you mean 'draws'"),
        ({"draws": 0}, "draws"),
        ({"seed": -1}, "seed"),
        ({"tolerance": 0}, "tolerance"),
    ],
)
def test_a_wrong_option_is_refused(option, message):
    refused(hs.HsgpError, message, "y ~ x", **option)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ gp(one)", "one has the same value"),
        ("y ~ periodic(one, period=2)", "one has the same value"),
        ("y ~ one", "one has the same value"),
        ("y ~ (1 | one)", "one has one level"),
        ("I(y * 1e-200) ~ x", "too small"),
        ("y ~ gp(g)", "g holds text"),
        ("g ~ x", "g holds text"),
        ("date ~ x", "cannot be a date"),
        ("y ~ gp(log(z))", r"log\(z\) is not finite in rows"),
        ("y ~ gp(x, domain=(2, 20))", "Widen domain="),
        ("y | weights(0) ~ x", "zero in every row"),
    ],
)
def test_a_column_that_cannot_serve_is_a_data_error(formula, message):
    refused(hs.DataError, message, formula, table().assign(one=1))


def test_an_empty_table_is_a_data_error():
    refused(hs.DataError, "rows", "y ~ gp(x)", table()[:0])
    refused(hs.DataError, "x", "y ~ gp(x)", table().assign(x=np.nan))


@pytest.mark.parametrize(
    ("formula", "family", "usual", "wrong"),
    [
        ("bad ~ x", "gaussian", 1, np.inf),
        ("y ~ gp(bad)", "gaussian", 1, -np.inf),
        ("y ~ offset(bad)", "gaussian", 1, np.inf),
        ("bad ~ x", "lognormal", 1, 0),
        ("bad ~ x", "gamma", 1, -1),
        ("bad ~ x", "weibull", 1, 0),
        ("bad ~ x", "exponential", 1, -1),
        ("bad ~ x", "beta", 0.5, 1),
        ("bad ~ x", "bernoulli", 1, 2),
        ("bad ~ x", "poisson", 1, 1.5),
        ("bad ~ x", "negbinomial", 1, -1),
        ("bad | trials(5) ~ x", "binomial", 1, 6),
        ("y | cens(bad) ~ x", "gaussian", 0, 3),
        ("y | cens(bad) ~ x", "gaussian", "none", "rihgt"),
        ("y | cens(bad) ~ x", "gaussian", 0, 2),
        ("y | cens(2, bad) ~ x", "gaussian", 100, -100),
        ("y | weights(bad) ~ x", "gaussian", 1, -1),
        ("bad | trunc(lb=0) ~ x", "gaussian", 1, -1),
        ("y | trunc(ub=bad) ~ x", "gaussian", 100, -100),
    ],
)
def test_a_wrong_value_is_named_by_column_and_row(formula, family, usual, wrong):
    data = table().set_axis(range(100, 180))
    data["bad"] = np.where(data.index.isin([103, 117]), wrong, usual)
    refused(hs.DataError, "bad.*103, 117", formula, data, family=family)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"gp_x_z_lenghtscale": 1}, "Did you mean 'gp_x_z_lengthscale'"),
        ({"nu": 4}, "Unknown parameter"),
        ({"sigma": "normel(0, 1)"}, "sigma.*Did you mean 'normal'"),
        ({"sigma": "normal(0)"}, r"normal\(mu, sigma\)"),
        ({"sigma": "normal(0, -1)"}, "positive"),
        ({"sigma": "normal(0, x)"}, "Cannot read"),
        ({"sigma": "normal(0, 1); target += 1"}, "Cannot read"),
        ({"sigma": "uniform(-2, -1)"}, "no mass"),
        ({"sigma": 0}, "positive"),
        ({"sigma": np.nan}, "finite"),
        ({"sigma": 1e300}, "too extreme"),
        ({"sigma": None}, "Cannot read"),
        ({"sigma": "lkj(2)"}, "correlations"),
        ({"gp_x_z_lengthscale": [1, 2, 3]}, "one for each of x, z"),
        ({"gp_x_z_lengthscale": ["gamma(2, 1)"] * 3}, "one for each of x, z"),
        ({"gp_x_z_lengthscale": [1, "gamma(2, 1)"]}, "only numbers"),
        ({"g_cor": "normal(0, 1)"}, "lkj"),
        ({"g_cor": 1}, "correlation"),
        ({"s_tau": 1}, "only one"),
        ({"s_lambda": "cauchy(0, 1)"}, "only one"),
        ({"s_slab_variance": 4}, "only one"),
        ("normal(0, 1)", "dict"),
    ],
)
def test_a_wrong_prior_is_a_prior_error(priors, message):
    horseshoe = "horseshoe(h, df=3, par_ratio=0.1, scale_slab=1, name='s')"
    refused(hs.PriorError, message, f"y ~ gp(x, z) + (1 + z | g) + {horseshoe}", priors=priors)


@pytest.mark.parametrize("addition", ["cens(code, end)", "cens(x=code, y2=end)"])
def test_a_missing_censoring_code_drops_its_row_and_a_missing_end_does_not(addition):
    data = table().assign(code=0.0, end=np.nan)
    data.loc[3, "code"] = np.nan
    with pytest.warns(hs.DataWarning, match=r"1 of 80 rows for missing values: 1 in 'code'\."):
        hs.Model(f"y | {addition} ~ x", data)


def test_rows_with_missing_values_are_left_out_and_counted():
    data = table()
    data.loc[[3, 5], "x"], data.loc[[5, 9, 11], "g"], data.loc[20, "w"] = np.nan, None, np.nan
    formula = "y ~ gp(x, m=8, c=2) + (1 | g)"
    with pytest.warns(hs.DataWarning, match=r"4 of 80 .* 3 in 'g', 2 in 'x'") as caught:
        fit = optimum(formula, data)
    assert ["tests" in Path(warning.filename).parts[-3:] for warning in caught] == [True]
    assert fit.predict().equals(optimum(formula, data.drop([3, 5, 9, 11])).predict())
    with pytest.raises(hs.DataError, match=r"x.*3, 5"):
        fit.predict(data.fillna({"g": "a"}))
