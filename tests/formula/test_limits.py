import pytest
from expressions import parse_expression

from hsgp_stan.errors import FormulaError
from hsgp_stan.formula import (
    MAX_DEPTH,
    MAX_LENGTH,
    MAX_TERMS,
    constant,
    expand_terms,
    parse_formula,
)


def names(count, joint):
    return joint.join(f"x{i}" for i in range(count))


def expand(right, dot=()):
    return expand_terms(parse_formula(f"y ~ {right}").right, dot)


def test_a_sum_may_be_as_long_as_the_limit_on_terms():
    assert len(expand(names(MAX_TERMS, " + ")).interactions) == MAX_TERMS


def test_long_arithmetic_does_not_recurse():
    assert constant(parse_expression("+".join(["1"] * 5000))) == 5000


def test_nesting_is_accepted_up_to_the_limit():
    deepest = "exp(" * (MAX_DEPTH - 1) + "x" + ")" * (MAX_DEPTH - 1)
    assert expand(deepest).interactions[0][0].code == deepest
    with pytest.raises(FormulaError, match="nested"):
        expand(f"exp({deepest})")


TOO_LARGE = {
    "length": ("x" * MAX_LENGTH, "characters"),
    "brackets": ("(" * 5000 + "x" + ")" * 5000, "nested"),
    "signs": ("-" * 5000 + "x", "nested"),
    "tower of powers": ("x" + "^2" * 5000, "nested"),
    "growth to the left": ("(" * 40 + "x" + "^2 * a + b > c & d)" * 40, "nested"),
    "sum": (names(MAX_TERMS + 1, "+"), "too large"),
    "product": (names(40, "*"), "too large"),
    "power": (f"({names(40, '+')})^40", "too large"),
    "product of repeats": (f"({names(13, '*')}):({names(13, '*')})", "too large"),
    "one long interaction": (names(10_000, ":"), "too large"),
}


@pytest.mark.parametrize(("right", "cause"), TOO_LARGE.values(), ids=TOO_LARGE)
def test_formulas_beyond_the_limits_are_refused(right, cause):
    with pytest.raises(FormulaError, match=cause):
        expand(right)


def test_the_columns_of_a_dot_count_as_terms():
    with pytest.raises(FormulaError, match="too large"):
        expand(".", names(MAX_TERMS + 1, " ").split())
