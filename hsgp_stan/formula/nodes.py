"""The syntax tree. Two nodes are equal when they read the same, wherever they stand."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from hsgp_stan.errors import FormulaError, HsgpError
from hsgp_stan.formula.spans import Span, point_at
from hsgp_stan.formula.tokens import quote_name, quote_string
from hsgp_stan.formula.vocabulary import PRECEDENCE, PREFIX_PRECEDENCE

_ATOM = max(PRECEDENCE.values()) + 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Node:
    """A piece of a formula: `source[span[0]:span[1]]`."""

    span: Span = field(default=(0, 0), repr=False)
    source: str = field(default="", repr=False)

    @property
    def children(self) -> tuple["Node", ...]:
        return ()

    @property
    def precedence(self) -> int:
        return _ATOM

    @cached_property
    def code(self) -> str:
        """Canonical text that parses to an equal node."""
        return self._spell()

    @property
    def text(self) -> str:
        """Canonical text for people to read."""
        return self.code

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The columns used, in order of first appearance."""
        return tuple(dict.fromkeys(node.name for node in self.walk() if isinstance(node, Name)))

    @cached_property
    def depth(self) -> int:
        return 1 + max((child.depth for child in self.children), default=0)

    def walk(self) -> Iterator["Node"]:
        """Yields this node and all within it, from left to right."""
        yield self
        for child in self.children:
            yield from child.walk()

    def error(self, message: str, kind: type[HsgpError] = FormulaError) -> HsgpError:
        """Returns an exception that shows the formula with carets under this node."""
        return kind(point_at(message, self.source, self.span))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self.code == other.code

    def __hash__(self) -> int:
        return hash(self.code)

    def _spell(self) -> str:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Name(Node):
    """A column."""

    name: str

    @property
    def text(self) -> str:
        return self.name

    def _spell(self) -> str:
        return quote_name(self.name)


@dataclass(frozen=True, eq=False)
class Literal(Node):
    """A number, a string, a boolean or None."""

    value: int | float | str | bool | None

    def _spell(self) -> str:
        if isinstance(self.value, str):
            return quote_string(self.value)
        if self.value == math.pi:
            return "pi"
        return "Inf" if self.value == math.inf else repr(self.value)


@dataclass(frozen=True, eq=False)
class Dot(Node):
    """The dot, `.`, which stands for all other columns."""

    def _spell(self) -> str:
        return "."


@dataclass(frozen=True, eq=False)
class Items(Node):
    """A list: `(a, b)`, `[a, b]` or `c(a, b)`."""

    items: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.items

    def _spell(self) -> str:
        comma = "," if len(self.items) == 1 else ""
        return f"({', '.join(item.code for item in self.items)}{comma})"


@dataclass(frozen=True, eq=False)
class Call(Node):
    """A call: `function(args, key=value)`."""

    function: str
    args: tuple[Node, ...]
    kwargs: Mapping[str, Node] = field(default_factory=dict)

    @property
    def children(self) -> tuple[Node, ...]:
        return (*self.args, *self.kwargs.values())

    def _spell(self) -> str:
        named = [f"{key}={value.code}" for key, value in self.kwargs.items()]
        return f"{self.function}({', '.join([arg.code for arg in self.args] + named)})"


@dataclass(frozen=True, eq=False)
class Unary(Node):
    """An operator before one operand: `-a`, `+a` or `!a`."""

    operator: str
    operand: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.operand,)

    @property
    def precedence(self) -> int:
        return PREFIX_PRECEDENCE[self.operator]

    def _spell(self) -> str:
        return self.operator + _bracketed(self.operand, self)


@dataclass(frozen=True, eq=False)
class Binary(Node):
    """A run of operators of equal precedence, applied from the left: `a + b - c`.

    Keeping the run flat means that no walk over a long sum recurses deeply.
    """

    first: Node
    rest: tuple[tuple[str, Node], ...]
    """Each operator with the operand on its right."""

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.first, *(operand for _, operand in self.rest))

    @property
    def precedence(self) -> int:
        return PRECEDENCE[self.rest[0][0]]

    def _spell(self) -> str:
        pieces = [_bracketed(self.first, self)]
        for operator, operand in self.rest:
            pieces += [operator if operator in ":^" else f" {operator} ", _bracketed(operand, self)]
        return "".join(pieces)


def _bracketed(child: Node, parent: Node) -> str:
    return child.code if child.precedence > parent.precedence else f"({child.code})"
