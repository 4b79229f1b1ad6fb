import re

import pytest

from hsgp_stan.errors import FormulaError
from hsgp_stan.formula import expand_terms, parse_formula


def expand(right):
    return expand_terms(parse_formula(f"y ~ {right}").right, ["u", "v", "my w"])


def joined(nodes):
    return ":".join(node.text for node in nodes)


def spelled(terms):
    return ", ".join(["1"] * terms.intercept + [joined(nodes) for nodes in terms.interactions])


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("1", "1"),
        ("0", ""),
        ("0 + a", "a"),
        ("a - 1", "a"),
        ("-1 + a", "a"),
        ("0 + a + 1", "1, a"),
        ("a + a + `a`", "1, a"),
        ("a:b + b:a + a:a", "1, a, a:b"),
        ("a*b", "1, a, b, a:b"),
        ("a*b*c - c:b:a", "1, a, b, c, a:b, a:c, b:c"),
        ("a*b:c", "1, a, b:c, a:b:c"),
        ("(a + b):(c + d)", "1, a:c, a:d, b:c, b:d"),
        ("a/b/c", "1, a, a:b, a:b:c"),
        ("(a + b)/c", "1, a, b, a:b:c"),
        ("(a + b + c)^2", "1, a, b, c, a:b, a:c, b:c"),
        ("(a + b)^99999999999999999999", "1, a, b, a:b"),
        ("a - a + a", "1, a"),
        ("a + (b - a)", "1, a, b"),
        (". - v", "1, u, my w"),
        (".^2", "1, u, v, my w, u:v, u:my w, v:my w"),
        ("log(x+1) + log(x + 1) + I(x^2):C(g)", "1, log(x + 1), I(x^2):C(g)"),
    ],
)
def test_term_algebra(right, expected):
    assert spelled(expand(right)) == expected


def test_specials_and_offsets_keep_their_order_and_repeats():
    terms = expand("gp(x) + a + offset(log(n)) + (periodic(x, period=7) + gp(x))")
    assert [call.code for call in terms.specials] == ["gp(x)", "periodic(x, period=7)", "gp(x)"]
    assert [node.code for node in terms.offsets] == ["log(n)"]
    assert spelled(terms) == "1, a"


def test_the_argument_of_horseshoe_expands_in_turn():
    (call,) = expand("horseshoe(b:c + C(g) + ., df=3)").specials
    assert spelled(expand_terms(call.args[0], ["u"])) == "1, C(g), u, b:c"


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("(1 | g)", [("1", "g", True)]),
        ("(x || g)", [("1, x", "g", False)]),
        ("(0 + x*z | g:h)", [("x, z, x:z", "g:h", True)]),
        ("(1 + x | g/h)", [("1, x", "g", True), ("1, x", "g:h", True)]),
    ],
)
def test_groups(right, expected):
    terms = expand(right)
    found = [(spelled(one.terms), joined(one.factors), one.correlated) for one in terms.groups]
    assert found == expected
    assert spelled(terms) == "1"


@pytest.mark.parametrize(
    ("right", "advice"),
    [
        ("x^2", "I(x^2)"),
        ("log(x)**2", "I(log(x)^2)"),
        ("(a + b)^1.5", "whole number"),
        ("2*x", "I(x / 10)"),
        ("1/x", "I(x / 10)"),
        ("x > 0", "I(x > 0)"),
        ("x % 7", "I(x % 7)"),
        ("'x'", "backticks"),
        ("pi", "backticks"),
        ("c(g)", "C(g)"),
        ("gp(x):g", "by="),
        ("g * (a + gp(x))", "by="),
        ("exp(gp(x))", "by="),
        ("horseshoe(gp(x))", "inside another function"),
        ("a - gp(x)", "subtracted"),
        ("offset(n):a", "on its own"),
        ("x:(1 | g)", "group effect cannot be part of an interaction"),
        ("(0 | g)", "Nothing varies"),
        ("(x | 1)", "grouping factor"),
    ],
)
def test_what_is_not_a_term(right, advice):
    with pytest.raises(FormulaError, match=re.escape(advice)):
        expand(right)
