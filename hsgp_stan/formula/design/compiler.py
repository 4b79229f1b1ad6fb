"""Turns syntax into bound expressions, and checks the kind of every piece."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, unknown
from hsgp_stan.formula import Binary, Call, Literal, Name, Node, Unary, constant
from hsgp_stan.formula.design.columns import (
    TIME_EXAMPLES,
    Clock,
    Column,
    Kind,
    check_name,
    parse_times,
    plural,
    to_days,
)
from hsgp_stan.formula.design.expressions import Constant, Expression, Operations, Transform
from hsgp_stan.formula.design.factors import Factor, survey_factor
from hsgp_stan.formula.design.levels import FactorPart, label
from hsgp_stan.formula.design.survey import Survey
from hsgp_stan.formula.design.timeline import timeline_of
from hsgp_stan.formula.tokens import quote_name
from hsgp_stan.formula.vocabulary import ARITHMETIC, ELEMENTWISE, OPERATORS, PREFIXES
from hsgp_stan.support.arrays import Array

_ZERO = Constant(0.0, "number")


@dataclass(frozen=True)
class SharedCodes:
    """A text column as numbers that are equal where the labels are, for == and != to compare."""

    factor: Factor
    numbers: Array
    kind: Kind = "number"

    def evaluate(self, frame: pd.DataFrame) -> Array:
        return self.numbers[self.factor.codes(frame)]


def compile_any(node: Node, survey: Survey) -> Expression:
    """Bind an expression of any kind. One of kind "text" is always a `Column`."""
    check_name(node, survey.kinds)
    match node:
        case Name(name):
            kind = survey.kinds[name]
            return Column(name, kind, survey.zones.get(name) if kind == "date" else None)
        case Literal(int() | float() as value):
            return Constant(float(value), "boolean" if isinstance(value, bool) else "number")
        case Call("I", (argument,)):
            return compile_any(argument, survey)
        case Call("clock", (argument,)):
            return _clock(argument, survey)
        case Call("scale" | "center", (argument,)):
            return _standardised(node, argument, survey)
        case Call(function, (argument,)) if function in ELEMENTWISE:
            return Transform(ELEMENTWISE[function], _operand(argument, node, survey))
        case Unary("!", operand):
            return Operations(_operand(operand, node, survey), (("==", _ZERO),), "boolean")
        case Unary(sign, operand):
            return Transform(PREFIXES[sign], _operand(operand, node, survey))
        case Binary(left, [("==" | "!=" as operator, right)]) if _has_text(node, survey):
            return _text_comparison(operator, left, right, survey)
        case Binary(_, [(operator, _), *_]) if operator in OPERATORS:
            return _operations(node, survey)
    raise node.error(_no_value(node))


def compile_number(node: Node, survey: Survey, role: str) -> Expression:
    """Bind an expression that must not be text. `role` says what it is for."""
    expression = compile_any(node, survey)
    if expression.kind == "text":
        raise node.error(
            f"{node.text} holds {plural('text')}, but {role} must be numeric. "
            "Convert the column to numbers, or compare it with a level, as in g == 'a'.",
            DataError,
        )
    return expression


def _operand(node: Node, parent: Node, survey: Survey) -> Expression:
    role = f"the argument of {parent.function}()" if isinstance(parent, Call) else "an operand"
    return compile_number(node, survey, role)


def _clock(argument: Node, survey: Survey) -> Clock:
    column = compile_any(argument, survey)
    if column.kind != "date":
        raise argument.error(
            f"clock() takes dates and times, but {argument.text} holds {plural(column.kind)}. "
            "Convert the column with pd.to_datetime(), or leave out clock().",
            DataError,
        )
    if not isinstance(column, Column):
        raise argument.error("clock() takes a column. Put arithmetic outside: clock(t) + 0.5.")
    return Clock(column)


def _standardised(node: Call, argument: Node, survey: Survey) -> Expression:
    inner = _operand(argument, node, survey)
    summary = survey.summary(("finite_values", argument.code), inner.evaluate)
    steps = [("-", Constant(summary.mean, "number"))]
    if node.function == "scale":
        if summary.sd == 0:
            message = f"{argument.text} is constant, so it cannot be scaled. Leave it out."
            raise node.error(message, DataError)
        steps.append(("/", Constant(summary.sd, "number")))
    return Operations(inner, tuple(steps), "number")


def _operations(node: Binary, survey: Survey) -> Expression:
    bound = [None if _is_string(side) else _operand(side, node, survey) for side in node.children]
    # A string is read as a date or a duration when it stands beside one.
    times = [side for side in bound if side and side.kind in TIME_EXAMPLES]
    _advise_on_missing_zone(node, times, survey)
    first, *others = (
        expression or _time(side, times[0] if times else _ZERO)
        for expression, side in zip(bound, node.children, strict=True)
    )
    rest = tuple(zip((operator for operator, _ in node.rest), others, strict=True))
    kind = first.kind
    for operator, operand in rest:
        kind = _result_kind(kind, operator, operand.kind)
    return Operations(first, rest, kind)


def _advise_on_missing_zone(node: Binary, times: list[Expression], survey: Survey) -> None:
    dates = [side for side in times if isinstance(side, Column) and side.kind == "date"]
    zoned = [column.name for column in dates if column.zone not in (None, "UTC")]
    naive = [column.name for column in dates if column.zone is None]
    if zoned and naive:
        survey.advise(
            f"In {node.text}, {zoned[0]} has a time zone and {naive[0]} has none, so {naive[0]} is "
            f"read in UTC. If it is local time, write clock({quote_name(zoned[0])}), or give it "
            "a zone with .dt.tz_localize()."
        )


def _time(node: Node, beside: Expression) -> Constant:
    kind, text = beside.kind, constant(node)
    if kind not in TIME_EXAMPLES:
        raise node.error(
            "A string goes only with a column of text, dates or durations. "
            "Write a number without quotes, and a column name between backticks."
        )
    days = float(to_days(parse_times(pd.Series([text]), kind))[0])
    if np.isnan(days):
        raise node.error(f"This is not a {kind}. Write it as {TIME_EXAMPLES[kind]}.")
    return Constant(timeline_of(beside).read(text) if kind == "date" else days, kind)


def _result_kind(left: Kind, operator: str, right: Kind) -> Kind:
    if operator not in ARITHMETIC:
        return "boolean"
    if operator not in "+-":
        return "number"
    if left == right == "date":
        return "duration" if operator == "-" else "number"
    if left == "date" or (right == "date" and operator == "+"):
        return "date"
    return "duration" if "duration" in (left, right) else "number"


def _is_string(node: Node) -> bool:
    return isinstance(node, Literal) and isinstance(node.value, str)


def _is_text_column(node: Node, survey: Survey) -> bool:
    return isinstance(node, Name) and survey.kinds.get(node.name) == "text"


def _has_text(node: Binary, survey: Survey) -> bool:
    return any(_is_text_column(side, survey) for side in node.children)


def _text_comparison(operator: str, left: Node, right: Node, survey: Survey) -> Expression:
    if not _is_text_column(left, survey):
        left, right = right, left
    factor = survey_factor([FactorPart(left, compile_any(left, survey))], survey)
    number_of = {level: float(code) for code, level in enumerate(factor.levels)}
    other: Expression
    if right.columns:
        second = survey_factor([FactorPart(right, compile_any(right, survey))], survey)
        other = SharedCodes(second, np.array([number_of.get(name, -1.0) for name in second.levels]))
    else:
        level = label(constant(right))
        if level not in number_of:
            raise right.error(unknown(f"level of {left.text}", level, number_of), DataError)
        other = Constant(number_of[level], "number")
    codes = SharedCodes(factor, np.arange(len(factor.levels), dtype=float))
    return Operations(codes, ((operator, other),), "boolean")


def _no_value(node: Node) -> str:
    match node:
        case Literal(str()):
            return "Expected a column, not a string. Leave out the quotes, or use backticks."
        case Call("C"):
            return "C() makes a factor, but a number is needed here. Leave out C()."
        case Call(function):
            return f"{function}() is a term of its own. Add it with + on the right of the ~."
        case Binary():
            return "':' forms interactions among terms only. To multiply, write *."
    return "Expected a column here, or arithmetic on columns."
