from contextlib import suppress

from expressions import parse_expression
from hypothesis import given, settings
from hypothesis import strategies as st

from hsgp_stan.errors import HsgpError
from hsgp_stan.formula import Literal, Name, constant, expand_terms, parse_formula

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)

OPERATORS = st.sampled_from(["+", "-", "*", "/", "%", ":", "^", "**", "&", "|", "||"])
ATOMS = st.sampled_from(
    ["a", "b", "`c d`", ".", "0", "1", "2", "1e308", "Inf", "pi", "'s'", "NULL"]
)
PIECES = st.sampled_from([*"()[],~=!'`\" ", "gp(", "C(", "c(", "cens(", "m=", "=="])
WRAPPERS = st.sampled_from(["({})", "-{}", "!{}", "log({})", "gp({}, m=2)", "[{}]", "({} < 1)"])
EXPRESSIONS = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds("{} {} {}".format, inner, OPERATORS, inner)
        | st.builds(str.format, WRAPPERS, inner)
    ),
    max_leaves=12,
)
JUMBLES = st.lists(ATOMS | OPERATORS | PIECES, max_size=12).map("".join)


@seeded
@given(st.sampled_from(["", "y ~ ", "y | "]), st.text() | JUMBLES | EXPRESSIONS)
def test_any_text_gives_terms_or_our_own_error(start, rest):
    with suppress(HsgpError):
        expand_terms(parse_formula(start + rest).right, ["a", "e"])


@seeded
@given(EXPRESSIONS)
def test_any_expression_gives_a_constant_or_our_own_error(text):
    with suppress(HsgpError):
        constant(parse_expression(text))


@seeded
@given(EXPRESSIONS)
def test_code_parses_to_the_same_tree(text):
    node = parse_expression(text)
    assert repr(parse_expression(node.code)) == repr(node)


@seeded
@given(st.text() | JUMBLES)
def test_any_name_and_any_string_can_be_spelled(text):
    assert parse_expression(Name(text).code).name == text
    assert parse_expression(Literal(text).code).value == text
