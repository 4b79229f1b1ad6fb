"""Names, levels and periods that are probably not what was meant."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import hsgp_stan as hs
from hsgp_stan.errors import unknown
from hsgp_stan.families.table import FAMILIES
from hsgp_stan.formula.vocabulary import FUNCTIONS

NAMES = [*FAMILIES, *FUNCTIONS, "logit", "probit", "cloglog", "matern32", "matern52", "x1", "age"]
DAYS = pd.date_range("2022-01-01", periods=300)
Y = np.random.default_rng(0).normal(size=300)


@pytest.mark.parametrize(
    "name",
    [
        *["multinomial", "skew_normal", "exgaussian", "geometric", "zero_one_inflated_beta"],
        *["hurdle_cumulative", "hurdle_weibull", "cratio", "loglog", "matern72", "x2", "wage"],
        *["lag", "sinh", "asin", "acos", "cosh", "tan", "expm1", "log3"],
    ],
)
def test_the_name_of_something_else_gets_no_suggestion(name):
    assert "Did you mean" not in unknown("name", name, NAMES)


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        *[("gausian", "gaussian"), ("guassain", "gaussian"), ("bernouli", "bernoulli")],
        *[("Log-Normal", "lognormal"), ("neg_binomial", "negbinomial"), ("wiebull", "weibull")],
        *[("lgo", "log"), ("pg", "gp"), ("gpp", "gp"), ("sqt", "sqrt"), ("centre", "center")],
        *[("ages", "age"), ("X1", "x1"), ("hurdle_poison", "hurdle_poisson")],
    ],
)
def test_a_misspelling_gets_its_name(typed, name):
    assert f"Did you mean {name!r}?" in unknown("name", typed, NAMES)


def test_families_and_functions_go_by_that_rule():
    for formula, family in (("y ~ x", "multinomial"), ("y ~ lag(x)", "gaussian")):
        with pytest.raises(hs.FormulaError, match=r"'(multinomial|lag)'\. Choose from"):
            hs.Model(formula, {"x": Y, "y": Y}, family=family)


def test_of_two_equally_near_names_neither_is_suggested_and_both_are_listed():
    message = unknown("name", "gp_u_sd", [*NAMES, "gp_x_sd", "gp_z_sd"])
    assert "Did you mean" not in message
    assert "gp_x_sd" in message
    assert "gp_z_sd" in message


@pytest.mark.parametrize("other", ["NORTH", "north ", "north.", '"North"', "(north)", "ｎorth*"])
@pytest.mark.parametrize("term", ["g", "(1 | g:h) + (1 | g)", "gp(x, by=g)", "I(g == 'north')"])
def test_levels_that_look_alike_are_warned_of_once(other, term):
    g = ["north", "south"] * 149 + [other] * 2
    with pytest.warns(hs.DataWarning, match="g has levels that differ only") as caught:
        hs.Model(f"y ~ {term}", {"y": Y, "x": np.arange(300), "g": g, "h": [1, 2, 3] * 100})
    assert len(caught) == 1
    assert repr(other) in str(caught[0].message)


@pytest.mark.parametrize(
    "levels", [("A+", "A-", "A"), ("<5", "5", ">5"), (".5", "5", "-5"), ("?", "*", "C#")]
)
def test_levels_that_a_sign_tells_apart_are_left_alone(levels):
    model = hs.Model("y ~ 0 + g", {"y": Y, "g": pd.Categorical(levels * 100)})
    assert "g" in repr(model)


@pytest.mark.parametrize(
    ("t", "period", "spacing"),
    [
        (DAYS, "'7h'", "1 days"),
        (DAYS.append(DAYS[:1] + pd.Timedelta("1h"))[1:], "0.7", "1 days"),
        (np.arange(300) // 2 * 7, "6.9", "7"),
        (np.random.default_rng(0).uniform(0, 3000, 300), "1", r"\d"),
    ],
)
@pytest.mark.parametrize("spread", [False, True])
def test_a_period_shorter_than_the_spacing_is_warned_of(t, period, spacing, spread):
    data = pd.DataFrame({"t": t, "y": Y}).sample(frac=1, random_state=0, ignore_index=True)
    with pytest.warns(hs.DataWarning, match=f"typical spacing of t, {spacing}"):
        hs.Model(f"y ~ periodic(t, period={period})", dd.from_pandas(data, 5) if spread else data)


@pytest.mark.parametrize("period", [7.1, 14, 5000])
def test_a_longer_period_is_not_though_each_partition_is_sparse(period):
    data = pd.DataFrame({"t": 7 * np.random.default_rng(0).permutation(300), "y": Y})
    assert "periodic_t" in repr(
        hs.Model(f"y ~ periodic(t, period={period})", dd.from_pandas(data, 9))
    )
