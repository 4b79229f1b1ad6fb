import re

import numpy as np
import pandas as pd
import pytest
from expressions import parse_expression
from numpy.testing import assert_allclose

from hsgp_stan.errors import DataError, FormulaError
from hsgp_stan.formula.design import bind_numeric, check_columns, evaluate_raw

ROWS = pd.DataFrame(
    {
        "x": [1, 2, 3],
        "flag": [True, False, True],
        "sex": ["m", "f", "m"],
        "other": ["m", "x", "f"],
        "dose": pd.Categorical([5, 10, 5]),
        "day": pd.to_datetime(["1970-01-02 00:00", "1980-01-01 00:00", "1980-01-01 12:00"]),
        "wait": pd.to_timedelta(["6h", "1 day", "36h"]),
    },
    index=[10, 20, 30],
)


@pytest.fixture
def bind(survey_of):
    survey = survey_of(ROWS)
    return lambda text, **options: bind_numeric(
        parse_expression(text), survey, "an input of gp()", **options
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("I(x^2)", [1, 4, 9]),
        ("x^-1", [1, 1 / 2, 1 / 3]),
        ("-x % 3", [2, 1, 0]),
        ("10 - x - 1", [8, 7, 6]),
        ("log(x + 0.3)", np.log([1.3, 2.3, 3.3])),
        ("sin(pi * x / 2)", [1, 0, -1]),
        ("scale(2 * x)", [-1, 0, 1]),
        ("center(2 * x)", [-2, 0, 2]),
        ("7", [7, 7, 7]),
        ("flag + flag", [2, 0, 2]),
        ("!flag | x >= 3", [0, 1, 1]),
        ("flag == TRUE & x > 1", [0, 0, 1]),
        ("sex == 'm'", [1, 0, 1]),
        ("'m' != sex", [0, 1, 0]),
        ("sex == other", [1, 0, 0]),
        ("dose == 10.0", [0, 1, 0]),
        ("day", [1, 3652, 3652.5]),
        ("day == '1980-01-01'", [0, 1, 0]),
        ("day - '1980-01-01'", [-3651, 0, 0.5]),
        ("wait", [0.25, 1, 1.5]),
        ("wait > '12h'", [0, 1, 1]),
    ],
)
def test_values(bind, text, expected):
    values = bind(text).evaluate(ROWS)
    assert values.dtype == np.float64
    assert_allclose(values, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "is_date"),
    [("day", True), ("I(day + wait)", True), ("day - day", False), ("center(day)", False)],
)
def test_which_expressions_are_dates(bind, text, is_date):
    assert bind(text).is_date is is_date


def test_scale_keeps_its_training_values(bind):
    assert_allclose(bind("scale(2 * x)").evaluate(pd.DataFrame({"x": [5.0]})), [3])


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("sex", DataError, "an input of gp() must be numeric"),
        ("log(sex)", DataError, "the argument of log() must be numeric"),
        ("sex > 'f'", DataError, "must be numeric"),
        ("sex == 'male'", DataError, "Choose from: f, m."),
        ("log(x - 2)", DataError, "log(x - 2) is not finite in rows 10, 20"),
        ("sqrt(x - 2) > 0", DataError, "not finite in row 10"),
        ("scale(0 * x)", DataError, "constant"),
        ("x * 1e300", DataError, "too large"),
        ("x == '2'", FormulaError, "without quotes"),
        ("day > '03/04/1980'", FormulaError, "not a date"),
        ("day > 'today'", FormulaError, "not a date"),
        ("wait > '12'", FormulaError, "not a duration"),
        ("flags", FormulaError, "Did you mean 'flag'"),
        ("C(x)", FormulaError, "makes a factor"),
        ("gp(x)", FormulaError, "term of its own"),
        ("x:x", FormulaError, "write *"),
        ("'x'", FormulaError, "backticks"),
    ],
)
def test_bad_expressions(bind, text, error, message):
    with pytest.raises(error, match=re.escape(message)):
        bind(text)


def test_values_that_are_not_finite_can_be_allowed(bind):
    lenient = bind("log(x - 2)", finite=False)
    assert_allclose(lenient.evaluate(ROWS), [np.nan, -np.inf, 0])
    assert lenient.summary.low == lenient.summary.high == 0
    with pytest.raises(DataError, match="not finite"):
        bind("log(x - 2)")


@pytest.mark.parametrize("dtype", ["category", object, "datetime64[s]", "datetime64[ns]"])
def test_new_dates_may_be_text_or_of_another_resolution(bind, dtype):
    rows = pd.DataFrame({"day": pd.Series(["1980-01-02"]).astype(dtype)})
    assert bind("day").evaluate(rows).tolist() == [3653]


@pytest.mark.parametrize(
    ("text", "rows", "message"),
    [
        ("day", {"day": [3652.0]}, "held dates in training, but holds numbers"),
        ("day", {"day": ["1980-01-01", "soon"]}, "'soon' in row 1"),
        ("x", {"x": ["a"]}, "held numbers in training, but holds text"),
        ("x", {"x": pd.to_datetime(["1980-01-01"])}, "but holds dates"),
        ("x", {"z": [1]}, "lack the column 'x'"),
        ("log(x)", {"x": [1, 0]}, "not finite in row 1"),
        ("sex == 'm'", {"sex": ["M"]}, "known levels: f, m"),
    ],
)
def test_bad_new_rows(bind, text, rows, message):
    numeric = bind(text)
    with pytest.raises(DataError, match=message):
        numeric.evaluate(pd.DataFrame(rows))


@pytest.mark.parametrize(
    ("text", "expected"),
    [("sex", ["m", "f", "m"]), ("x == 2", [0, 1, 0]), ("'right'", ["right"] * 3)],
)
def test_raw_values_leave_text_as_text(survey_of, text, expected):
    assert evaluate_raw(parse_expression(text), survey_of(ROWS))(ROWS).tolist() == expected


def test_an_unknown_column_is_marked_and_the_nearest_suggested():
    with pytest.raises(FormulaError, match="Did you mean 'group'") as caught:
        check_columns(parse_expression("gp(x, by=grup)"), ["x", "group"])
    assert str(caught.value).endswith("\n    gp(x, by=grup)\n             ^^^^")


def test_a_column_named_pi_is_never_mistaken_for_the_constant():
    check_columns(parse_expression("log(`pi`)"), ["pi"])
    with pytest.raises(FormulaError, match="both a constant and a column"):
        check_columns(parse_expression("log(pi)"), ["pi"])
