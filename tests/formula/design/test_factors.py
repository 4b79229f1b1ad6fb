import pandas as pd
import pytest
from expressions import parse_expression

from hsgp_stan.errors import DataError, FormulaError
from hsgp_stan.formula.design import Factor, Numeric, bind_factor, bind_variable, factors


def bind(survey, *texts):
    return bind_factor([parse_expression(text) for text in texts], survey)


@pytest.mark.parametrize("block_rows", [None, 1])
@pytest.mark.parametrize(
    ("values", "levels"),
    [
        (["c", "a", "b"], ("a", "b", "c")),
        ([10.0, 2.5, 3.0], ("2.5", "3", "10")),
        ([2**60 + 1, 2**60], (str(2**60), str(2**60 + 1))),
        ([True, False], ("False", "True")),
        (pd.Categorical(["high", "low"], ["low", "mid", "high"]), ("low", "high")),
        (pd.to_datetime(["2020-02-01", "2020-01-01"]), ("2020-01-01", "2020-02-01")),
    ],
)
def test_levels_and_their_order(survey_of, values, levels, block_rows):
    factor = bind(survey_of({"g": values}, block_rows), "g")
    assert factor.levels == levels
    assert factor.codes(pd.DataFrame({"g": values}))[0] == len(levels) - 1


@pytest.mark.parametrize("new", [[10, 3], [10.0, 3.0], ["10", "3"], pd.Categorical([10, 3])])
def test_numbers_match_whatever_their_type(survey_of, new):
    factor = bind(survey_of({"g": [3.0, 7.0, 10.0]}), "g")
    assert factor.codes(pd.DataFrame({"g": new})).tolist() == [2, 0]


def test_combinations_are_those_observed_in_the_order_of_each_part(survey_of):
    rows = pd.DataFrame({"g": list("abab"), "h": [10, 2, 2, 2]})
    assert bind(survey_of(rows), "g:h").levels == ("a:2", "a:10", "b:2")
    factor = bind(survey_of(rows), "C(g, ref='b')", "h")
    assert (factor.name, factor.columns) == ("g:h", ("g", "h"))
    assert factor.levels == ("b:2", "a:2", "a:10")
    assert factor.codes(rows).tolist() == [2, 0, 1, 0]


def test_combinations_with_the_same_label_stay_apart(survey_of):
    rows = pd.DataFrame({"g": ["a:b", "a"], "h": ["c", "b:c"]})
    assert bind(survey_of(rows), "g", "h").codes(rows).tolist() == [1, 0]


def test_unseen_levels_are_refused_or_numbered_as_they_appear(survey_of):
    factor = bind(survey_of({"g": ["a", "b"]}), "g")
    rows = pd.DataFrame({"g": pd.Categorical(["z", "b", "c", "z"])})
    assert factor.codes(rows, allow_new=True).tolist() == [2, 1, 3, 2]
    with pytest.raises(DataError, match=r"'z', 'c' in rows 0, 2, 3.*known levels: a, b"):
        factor.codes(rows)


def test_a_missing_value_is_not_a_new_level(survey_of):
    factor = bind(survey_of({"g": ["a", "b"]}), "g")
    with pytest.raises(DataError, match="g is missing in row 1"):
        factor.codes(pd.DataFrame({"g": ["a", None]}), allow_new=True)


@pytest.mark.parametrize(
    ("text", "kind", "name"),
    [
        ("g", Factor, "g"),
        ("C(n)", Factor, "n"),
        ("C(n > 1)", Factor, "n > 1"),
        ("n", Numeric, "n"),
        ("`is it`", Numeric, "is it"),
    ],
)
def test_what_counts_as_a_factor(survey_of, text, kind, name):
    survey = survey_of({"g": ["a", "b"], "n": [1, 2], "is it": [True, False]})
    variable = bind_variable(parse_expression(text), survey)
    assert (type(variable), variable.name) == (kind, name)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("C(g, ref='z')", DataError, "Choose from: a, b"),
        ("C(g, ref=b)", FormulaError, "put it in quotes"),
        ("C(g, base='b')", FormulaError, "ref='b'"),
    ],
)
def test_bad_references(survey_of, text, error, message):
    with pytest.raises(error, match=message):
        bind(survey_of({"g": ["a", "b"]}), text)


@pytest.mark.parametrize("block_rows", [None, 2])
def test_the_limit_on_levels(survey_of, monkeypatch, block_rows):
    monkeypatch.setattr(factors, "MAX_LEVELS", 3)
    assert len(bind(survey_of({"g": range(3)}, block_rows), "g").levels) == 3
    with pytest.raises(DataError, match="more than 3 levels"):
        bind(survey_of({"g": range(4)}, block_rows), "g")
