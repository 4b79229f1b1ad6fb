"""Choosing a likelihood, and what it says about input that does not suit it."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from hsgp_stan.errors import DataError, FormulaError
from hsgp_stan.families import Outcome, censoring_codes, choose_likelihood

INDEX = pd.Index(["a", "b", "c"])
NAMES = {
    "y": "time",
    "censoring": "status",
    "upper": "end",
    "trials": "n",
    "weights": "w",
    "lower_bound": "lo",
    "upper_bound": "hi",
}


def outcome_of(y=(1, 2, 3), **fields):
    return Outcome(**{k: np.broadcast_to(v, 3) for k, v in {"y": y, **fields}.items()})


@pytest.mark.parametrize(
    ("family", "fields", "message"),
    [
        ("gaussian", {"y": [1, np.inf, 3]}, "finite number, but 'time' is not in row b."),
        ("lognormal", {"y": [0, 1, -1]}, "positive number, but 'time' is not in rows a, c."),
        ("gamma", {"y": [1, -1, 1], "censoring": 1}, "'time' is not in row b."),
        ("beta", {"y": [0.5, 1, 0.5]}, "between 0 and 1, but 'time' is not in row b."),
        ("bernoulli", {"y": [0, 1, 2]}, "0 or 1, but 'time' is not in row c."),
        ("poisson", {"y": [0.5, -1, 2]}, "whole number from 0 up, but 'time' is not in rows a, b."),
        ("poisson", {"y": [1, 1, 3e9]}, "largest integer, 2,147,483,647, in row c."),
        ("binomial", {"trials": 2}, "more successes than there are trials in 'n', in row c."),
        ("binomial", {"trials": [3.5, -1, 3]}, "'n' is not a count in rows a, b."),
        ("gaussian", {"weights": [1, -1, 0]}, "'w' is negative in row b."),
        ("gaussian", {"weights": [1, 1, np.inf]}, "'w' is not finite in row c."),
        ("gaussian", {"censoring": [0, 2, 1]}, "an interval that has no upper end in row b."),
        ("gaussian", {"censoring": [0, 2, 1], "upper": np.nan}, "'end' is missing in row b."),
        ("gaussian", {"censoring": 2, "upper": 2}, "above its lower end 'time' in rows b, c."),
        ("poisson", {"censoring": [2, 0, 0], "upper": 1.5}, "not a whole number in row a."),
        ("gaussian", {"lower_bound": 2}, "below the truncation's lower bound 'lo' in row a."),
        ("poisson", {"upper_bound": 2}, "above the truncation's upper bound 'hi' in row c."),
        ("gaussian", {"lower_bound": [0, 0, 9], "upper_bound": 5}, "'lo' and 'hi' leaves no value"),
        ("weibull", {"upper_bound": 0}, "at 'hi' leaves no value that the weibull family can take"),
        ("gaussian", {"censoring": 1, "upper_bound": 3}, "the truncation excludes in row c."),
        ("weibull", {"y": [0, 1, 1], "censoring": -1}, "the weibull family excludes in row a."),
        ("binomial", {"trials": 3, "censoring": 1}, "the binomial family excludes in row c."),
    ],
)
def test_bad_rows_are_named(family, fields, message):
    with pytest.raises(DataError, match=re.escape(message)):
        choose_likelihood(family).check(outcome_of(**fields), NAMES, INDEX)


def test_additions_are_checked_without_a_response():
    with pytest.raises(DataError, match="'n' is not a count in row a"):
        choose_likelihood("binomial").check(Outcome(trials=np.array([-1, 0, 1])), NAMES, INDEX)


def test_intervals_that_reach_the_edge_of_the_support_are_one_sided():
    likelihood, eta = choose_likelihood("exponential"), {"mu": np.zeros(3)}
    outcome = outcome_of(y=[0, 2, 0], censoring=[2, 2, 1], upper=[1, np.inf, np.nan])
    likelihood.check(outcome, NAMES, INDEX)
    assert_allclose(likelihood.log_likelihood(outcome, eta), [stats.expon.logcdf(1), -2, 0])
    data = likelihood.stan(outcome, ()).data
    assert {name: list(data[name]) for name in data if name.endswith("_rows")} == {
        "left_rows": [1],
        "right_rows": [2],
    }


def test_a_count_may_equal_its_bounds():
    likelihood, mass = choose_likelihood("poisson"), stats.poisson.pmf([1, 2, 3], 1)
    outcome = outcome_of(lower_bound=[1, 0.5, 1], upper_bound=[3.5, 3, 3])
    likelihood.check(outcome, NAMES, INDEX)
    found = likelihood.log_likelihood(outcome, {"mu": np.zeros(3)})
    assert_allclose(np.exp(found), mass / mass.sum())


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([-1.0, 2.0, 0.0], [-1, 2, 0]),
        ([True, False, True], [1, 0, 1]),
        (["Left", "none", "interval"], [-1, 0, 2]),
        (np.array(["right", 0, "-1"], dtype=object), [1, 0, -1]),
    ],
)
def test_censoring_codes(values, codes):
    found = censoring_codes(np.asarray(values), "status", INDEX)
    assert_array_equal(found, np.array(codes, dtype=np.int8), strict=True)


@pytest.mark.parametrize("values", [[0, 3, 1], [0, 0.5, 1], [0, np.nan, 1], ["left", "dead", "1"]])
def test_unknown_censoring_codes(values):
    with pytest.raises(DataError, match=r"'status' has an unknown censoring code .* in row b\."):
        censoring_codes(np.array(values), "status", INDEX)


def test_names_of_families_and_links():
    assert choose_likelihood("Normal", "LOG") == choose_likelihood("gaussian", "log")
    assert choose_likelihood("student_t").family.name == "student"
    assert choose_likelihood("Gamma").link.name == "log"
    with pytest.raises(FormulaError, match="Did you mean 'poisson'"):
        choose_likelihood("poison")
    with pytest.raises(FormulaError, match=r"beta link 'probt'\. Did you mean 'probit'"):
        choose_likelihood("beta", "probt")


def test_additions_must_suit_the_family():
    assert "needs the number of trials" in choose_likelihood("binomial").check_additions(["cens"])
    assert "takes no trials()" in choose_likelihood("poisson").check_additions(["trials"])
    assert "takes no cens()" in choose_likelihood("bernoulli").check_additions(["cens"])
    assert choose_likelihood("binomial").check_additions(["trials", "trunc", "weights"]) is None


def test_which_models_are_normal():
    lognormal = choose_likelihood("lognormal")
    plain = outcome_of(weights=2.0, censoring=0, lower_bound=0)
    assert_allclose(lognormal.normal_response(plain), np.log([1, 2, 3]))
    assert lognormal.normal_response(outcome_of(censoring=[0, 1, 0])) is None
    assert choose_likelihood("gaussian").normal_response(plain) is None
    assert choose_likelihood("gaussian", "log").normal_response(outcome_of()) is None
    assert choose_likelihood("student").normal_response(outcome_of()) is None


def test_the_plain_case_is_one_line_and_the_text_ignores_the_values():
    poisson = choose_likelihood("poisson")
    assert poisson.stan(outcome_of(), ()).slots["model"] == "y ~ poisson_log(mu);"
    one, other = outcome_of(censoring=[0, 1, 1]), outcome_of(y=[7, 0, 4], censoring=[1, 0, 0])
    assert poisson.stan(one, ()).slots == poisson.stan(other, ()).slots
