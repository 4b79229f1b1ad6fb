import math

import pytest
from expressions import parse_expression

from hsgp_stan.errors import DataError, FormulaError
from hsgp_stan.formula import Name, constant, parse_formula


def marked(error):
    """The text that a message has carets under."""
    *_, line, carets = str(error).splitlines()
    return line[carets.index("^") : len(carets)]


@pytest.mark.parametrize(
    ("typed", "code"),
    [
        ("log( x+.3 )", "log(x + 0.3)"),
        ("x ** 2", "x^2"),
        ("a^b^c", "a^(b^c)"),
        ("(a^b)^c", "(a^b)^c"),
        ("-(x^2)", "-x^2"),
        ("(-x)^2", "(-x)^2"),
        ("a+(b*c)", "a + b * c"),
        ("a-(b-c)", "a - (b - c)"),
        ("a*(b:c)", "a * b:c"),
        ("((x))", "x"),
        ("x %% 7", "x % 7"),
        ("(a>1) && (b<=2) | !c", "a > 1 & b <= 2 | !c"),
        ('sex=="m"', "sex == 'm'"),
        ("'it''s'", '"it\'s"'),
        ("gp(x,m=c(1,2),iso=TRUE,by=NULL,)", "gp(x, m=(1, 2), iso=True, by=None)"),
        ("[[0, 1], (2,)]", "((0, 1), (2,))"),
        ("2*pi + 1e3", "2 * pi + 1000.0"),
        ("`x`", "x"),
        ("horseshoe(.\n  - id)", "horseshoe(. - id)"),
    ],
)
def test_canonical_text(typed, code):
    assert parse_expression(typed).code == code


@pytest.mark.parametrize("name", ["a.b", ".x", "größe", "時間", "आयु", "c", "log", "real"])
def test_plain_names_need_no_backticks(name):
    node = parse_expression(name)
    assert (node.columns, node.code) == ((name,), name)


@pytest.mark.parametrize(
    "name", ["my var", "1st", "x*/y", "a`b", "a\\", "pi", "TRUE", ".", "", "7"]
)
def test_backticks_quote_any_name(name):
    node = parse_expression(Name(name).code)
    assert (node.columns, node.text) == ((name,), name)


def test_columns_come_in_order_without_repeats():
    assert parse_expression("gp(b * pi, a, by=c, name='n') + log(a)").columns == ("b", "a", "c")


@pytest.mark.parametrize("joint", ["+", "|"])
def test_parts_of_a_formula(joint):
    formula = parse_formula(f"log(t + 1) | cens(dead == 0) {joint} trunc(lb=0) ~ x + (1 | g)")
    assert formula.response.code == "log(t + 1)"
    assert {name: call.code for name, call in formula.additions.items()} == {
        "cens": "cens(dead == 0)",
        "trunc": "trunc(lb=0)",
    }
    assert formula.right.code == "x + (1 | g)"


@pytest.mark.parametrize(
    ("text", "place", "advice"),
    [
        ("~ x", "~", "response is missing"),
        ("y = x", "=", "~ is missing"),
        ("y ~", "", "write 1"),
        ("y ~ x +", "", "Expected a column"),
        ("y ~ x ~ z", "~", "end of the formula"),
        ("y ~ my var", "var", "backticks"),
        ("y ~ 1st", "1st", "backticks"),
        ("y ~ d$x", "$", "backticks"),
        ("y ~ gp(x", "(", "never closed"),
        ("y ~ `x", "`", "never closed"),
        ("y ~ gp(x]", "]", "a comma or )"),
        ("y ~ 1 + x | g", "|", "needs brackets"),
        ("y ~ perodic(x)", "perodic", "Did you mean 'periodic'"),
        ("y ~ s(x)", "s", "gp(x)"),
        ("y ~ poly(x, 2)", "poly", "gp(x)"),
        ("y ~ factor(g)", "factor", "C(g)"),
        ("y ~ __import__('os')", "__import__", "Unknown function"),
        ("y ~ x + weights(w)", "weights", "y | weights"),
        ("y ~ log(x, 2)", "log(x, 2)", "exactly one"),
        ("y ~ gp(x, m=1, m=2)", "m", "twice"),
        ("y ~ gp(x, m=10, 20)", "20", "m=(10, 20)"),
        ("y ~ I(0 < x < 1)", "<", "Join them with &"),
        ("y ~ I(x * 1e999)", "1e999", "too large"),
        ("y | censor(z) ~ x", "censor", "Did you mean 'cens'"),
        ("y | cens(z) + cens(w) ~ x", "cens", "twice"),
        ("y | z ~ x", "z", "Expected an addition"),
    ],
)
def test_errors_mark_the_place_and_give_a_remedy(text, place, advice):
    with pytest.raises(FormulaError) as caught:
        parse_formula(text)
    assert advice in str(caught.value)
    assert marked(caught.value) == place


def test_a_formula_must_be_text():
    with pytest.raises(FormulaError, match="must be text, not int"):
        parse_formula(3)


def test_a_node_points_at_itself_in_any_kind_of_error():
    error = parse_formula("時間 ~\tlog(x)").right.args[0].error("Bad.", DataError)
    assert isinstance(error, DataError)
    assert str(error) == "Bad.\n    時間 ~ log(x)\n               ^"


def test_a_long_formula_is_cut_around_the_place():
    with pytest.raises(FormulaError) as caught:
        parse_formula("y ~ " + "a + " * 500 + "1st" + " + b" * 500)
    assert marked(caught.value) == "1st"
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("365.25/12", 30.4375),
        ("-1", -1),
        ("2 * 10 - 3 - 1", 16),
        ("4 / 2", 2.0),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("2 * pi", 2 * math.pi),
        ("sqrt(4)", 2.0),
        ("-Inf", -math.inf),
        ("'12h'", "12h"),
        ("FALSE", False),
        ("1 < 2", True),
        ("NULL", None),
        ("c((0, 1), ['a', -2.5])", ((0, 1), ("a", -2.5))),
    ],
)
def test_constants(text, value):
    assert repr(constant(parse_expression(text))) == repr(value)


@pytest.mark.parametrize(
    ("text", "place", "advice"),
    [
        ("(1, matern32)", "matern32", "'matern32'"),
        ("1/0", "1/0", "finite"),
        ("(-8)^0.5", "(-8)^0.5", "finite"),
        ("9^9^9^9", "9^9^9", "finite"),
        ("'a' * 3", "'a'", "Expected a number"),
        ("1:3", "1:3", "fixed value"),
    ],
)
def test_what_is_not_a_constant(text, place, advice):
    with pytest.raises(FormulaError, match=advice) as caught:
        constant(parse_expression(text))
    assert marked(caught.value) == place
