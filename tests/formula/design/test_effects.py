from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from expressions import parse_expression
from formulaic import model_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import matrix_rank
from numpy.testing import assert_allclose, assert_array_equal

from hsgp_stan.errors import DataError, HsgpError
from hsgp_stan.formula import expand_terms
from hsgp_stan.formula.design import bind_design


def terms_of(right):
    return expand_terms(parse_expression(right))


def with_intercept(right, survey, frame):
    terms = terms_of(right)
    columns = bind_design(terms, survey).matrix(frame).toarray()
    return np.hstack([np.ones((len(frame), int(terms.intercept))), columns])


@pytest.mark.parametrize(
    "right",
    [
        "x + g",
        "0 + x + g + h",
        "g*h*k",
        "(g + h + k)**2",
        "g:h",
        "0 + g:h",
        "g/h/k",
        "h + g:h",
        "g:h + h:k",
        "g + h + g:h:k",
        "g:h + h:k + g:k",
        "x:g",
        "x*g",
        "0 + x*g",
        "x:g + x:h",
        "x*z*g",
        "g + x:g:h + log(x):k",
    ],
)
def test_full_rank_and_the_same_column_space_as_formulaic(survey_of, crossed, right):
    ours = with_intercept(right, survey_of(crossed), crossed)
    theirs = model_matrix(right, crossed).to_numpy(dtype=float)
    both = np.hstack([ours, theirs])
    assert ours.shape[1] == matrix_rank(ours) == matrix_rank(theirs) == matrix_rank(both)


@pytest.mark.parametrize(
    ("right", "every_level", "expected"),
    [
        ("x + I(x^2) + x:z", False, {"x": None, "I(x^2)": None, "x:z": None}),
        ("g*h", False, {"g": ("b", "c"), "h": ("v",), "g:h": ("b:v", "c:v")}),
        ("0 + g + h", False, {"g": ("a", "b", "c"), "h": ("v",)}),
        ("h/g", False, {"h": ("v",), "h:g": ("u:b", "u:c", "v:b", "v:c")}),
        ("C(g, ref='b')*h", False, {"g": ("a", "c"), "h": ("v",), "g:h": ("a:v", "c:v")}),
        ("g + C(g)", False, {"g": ("b", "c")}),
        ("x*h", True, {"x": None, "h": ("u", "v"), "x:h": ("u", "v")}),
    ],
)
def test_names_and_labels(survey_of, crossed, right, every_level, expected):
    design = bind_design(terms_of(right), survey_of(crossed), every_level=every_level)
    assert [(effect.name, effect.labels) for effect in design.effects] == list(expected.items())


def test_entries_and_matrix_on_new_rows(survey_of, crossed):
    design = bind_design(terms_of("x*g"), survey_of(crossed))
    rows = pd.DataFrame({"g": ["c", "a", "b"], "x": [5.0, 6.0, 7.0]})
    assert_array_equal(design.effects[2].entries(rows), [[1, 0, 0], [5, 0, 7]])
    expected = [[5, 0, 1, 0, 5], [6, 0, 0, 0, 0], [7, 1, 0, 7, 0]]
    assert_array_equal(design.matrix(rows).toarray(), expected)
    assert (design.width, design.columns) == (5, ("x", "g"))
    assert design.matrix(rows[:0]).shape == (0, 5)


def test_a_design_may_have_no_columns(survey_of, crossed):
    assert bind_design(terms_of("1"), survey_of(crossed)).matrix(crossed).shape == (90, 0)


@pytest.mark.parametrize("block_rows", [None, 7])
def test_mean_and_sd_are_those_of_the_columns(survey_of, crossed, block_rows):
    design = bind_design(terms_of("x*g*h + x:z + day:k"), survey_of(crossed, block_rows))
    columns = design.matrix(crossed).toarray()
    assert_allclose(np.hstack([effect.mean for effect in design.effects]), columns.mean(0))
    assert_allclose(np.hstack([effect.sd for effect in design.effects]), columns.std(0, ddof=1))


def test_nested_levels_with_names_of_their_own_have_full_rank(survey_of):
    rows = pd.DataFrame({"school": list("aabbb"), "pupil": list("pqrst")})
    columns = with_intercept("school/pupil", survey_of(rows), rows)
    assert columns.shape[1] == matrix_rank(columns) == 5


def test_an_unseen_combination_is_not_taken_for_the_reference(survey_of):
    design = bind_design(terms_of("g:h"), survey_of({"g": list("aab"), "h": list("uvu")}))
    with pytest.raises(DataError, match="'b:v'"):
        design.matrix(pd.DataFrame({"g": ["b"], "h": ["v"]}))


def test_a_hundred_thousand_levels_stay_sparse(survey_of):
    rows = pd.DataFrame({"id": np.arange(100_000)})
    matrix = bind_design(terms_of("C(id)"), survey_of(rows)).matrix(rows)
    assert (matrix.shape, matrix.nnz) == ((100_000, 99_999), 99_999)


@pytest.mark.parametrize(
    ("right", "message"),
    [("g", "one level 'a'"), ("x", "same value"), ("u:v", "u:v are too large")],
)
def test_terms_that_cannot_be_estimated(survey_of, right, message):
    huge = [0, 1e100, 2e100]
    with pytest.raises(DataError, match=message):
        bind_design(terms_of(right), survey_of({"g": "a", "x": 0.1, "u": huge, "v": huge}))


EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "z", "g", "h", "day", "0", "2", "Inf", "'a'", "'1980-01-01'", "NULL"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from([*"+-*/%^:<&|", "=="]), inner)
        | st.builds("{}({})".format, st.sampled_from([*"ICc-!", "log", "exp", "scale"]), inner)
        | st.builds("C({}, ref={})".format, inner, inner)
    ),
    max_leaves=5,
)


@pytest.mark.long
@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(template=st.sampled_from(["{}", "I({})", "g*C({})"]), text=EXPRESSIONS)
def test_any_terms_give_finite_columns_or_our_own_error(survey_of, crossed, template, text):
    with suppress(HsgpError):
        design = bind_design(terms_of(template.format(text)), survey_of(crossed))
        assert np.isfinite(design.matrix(crossed).data).all()
