"""The values of arguments that need no data, such as `period=365.25 / 12`."""

import math
from typing import Any

import numpy as np

from hsgp_stan.formula.nodes import Binary, Call, Items, Literal, Name, Node, Unary
from hsgp_stan.formula.tokens import quote_string
from hsgp_stan.formula.vocabulary import ELEMENTWISE, OPERATORS, PREFIXES

_LARGEST_EXACT_INTEGER = 2**53
_KEEP_INTEGERS = (np.add, np.subtract, np.multiply, np.mod, np.power, np.positive, np.negative)


def constant(node: Node) -> Any:
    """Returns the number, string, boolean, None or tuple of these that the node stands for."""
    match node:
        case Literal(value):
            return value
        case Items(items):
            return tuple(constant(item) for item in items)
        case Unary(operator, operand):
            return _apply(node, PREFIXES[operator], _number(operand))
        case Binary(first, rest) if rest[0][0] in OPERATORS:
            result = _number(first)
            for operator, operand in rest:
                result = _apply(node, OPERATORS[operator], result, _number(operand))
            return result
        case Call(function, (argument,)) if function in ELEMENTWISE:
            return _apply(node, ELEMENTWISE[function], _number(argument))
        case Name(name):
            raise node.error(
                "Expected a fixed value here, not a column. "
                f"If this is meant as text, put it in quotes: {quote_string(name)}."
            )
    raise node.error("Expected a fixed value here: a number, a string in quotes or a list (a, b).")


def _number(node: Node) -> float:
    value = constant(node)
    if not isinstance(value, int | float):
        raise node.error("Expected a number here: arithmetic works on single numbers only.")
    return value


def _apply(node: Node, function: np.ufunc, *numbers: float) -> float:
    # In floating point, 9^9^9 overflows at once; Python's integers would work it out.
    with np.errstate(all="ignore"):
        result = function(*map(float, numbers)).item()
    if math.isnan(result) or (math.isinf(result) and all(map(math.isfinite, numbers))):
        raise node.error(f"This works out as {result}. Give a finite number.")
    whole = function in _KEEP_INTEGERS and all(isinstance(number, int) for number in numbers)
    if whole and result.is_integer() and abs(result) <= _LARGEST_EXACT_INTEGER:
        return int(result)
    return result
