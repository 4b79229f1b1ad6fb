"""The parts of a formula: `response | additions ~ terms`."""

from collections.abc import Mapping
from dataclasses import dataclass

from hsgp_stan.errors import FormulaError, unknown
from hsgp_stan.formula.grammar import Reader
from hsgp_stan.formula.nodes import Call, Node
from hsgp_stan.formula.vocabulary import ADDITIONS, PRECEDENCE

_SHAPE = "A formula has the form 'response ~ terms', such as 'y ~ gp(x)'."


@dataclass(frozen=True)
class Formula:
    """A parsed formula. `right` is still an expression: see `expand_terms`."""

    text: str
    response: Node
    additions: Mapping[str, Call]
    right: Node


def parse_formula(text: str) -> Formula:
    """Read a whole formula."""
    if not isinstance(text, str):
        raise FormulaError(f"The formula must be text, not {type(text).__name__}. {_SHAPE}")
    reader = Reader(text)
    if reader.peek().kind in ("~", "end"):
        raise reader.error(f"The response is missing. {_SHAPE}", reader.peek())
    response = reader.expression(above=PRECEDENCE["|"])
    additions = _additions(reader) if reader.accept("|") else {}
    if reader.peek().kind in ("end", "="):
        raise reader.error(f"The ~ is missing. {_SHAPE}", reader.peek())
    reader.expect("~", "an operator or ~")
    if reader.peek().kind == "end":
        raise reader.error("The terms are missing. For an intercept alone, write 1.", reader.peek())
    right = reader.expression(above=PRECEDENCE["|"])
    if reader.peek().kind in ("|", "||"):
        raise reader.error("A group effect needs brackets: (1 + x | g).", reader.peek())
    reader.expect("end", "an operator or the end of the formula")
    return Formula(text, response, additions, right)


def _additions(reader: Reader) -> dict[str, Call]:
    additions: dict[str, Call] = {}
    while not additions or reader.accept("+", "|"):
        name = reader.peek()
        if name.kind != "word" or reader.peek(1).kind != "(":
            raise reader.error("Expected an addition here, such as cens(z) or weights(w).", name)
        if name.text not in ADDITIONS:
            raise reader.error(unknown("addition", name.text, ADDITIONS), name)
        if name.text in additions:
            raise reader.error(f"{name.text}() is given twice. Keep one.", name)
        additions[name.text] = reader.call()
    return additions
