"""Parses tokens into expressions, by precedence climbing."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from hsgp_stan.errors import FormulaError
from hsgp_stan.formula.limits import MAX_DEPTH, MAX_LENGTH
from hsgp_stan.formula.nodes import Binary, Call, Dot, Items, Literal, Name, Node, Unary
from hsgp_stan.formula.spans import point_at
from hsgp_stan.formula.tokens import BACKTICK_ADVICE, Token, tokenize
from hsgp_stan.formula.vocabulary import (
    COMPARISONS,
    FUNCTIONS,
    KEYWORDS,
    PRECEDENCE,
    PREFIX_PRECEDENCE,
    TRANSFORMS,
    unknown_function,
)

N = TypeVar("N", bound=Node)

_CLOSING = {"(": ")", "[": "]"}
_TOO_DEEP = (
    f"The formula is nested more than {MAX_DEPTH} levels deep. "
    "Compute part of it as a column of the data."
)


class Reader:
    """A cursor over the tokens of one formula."""

    def __init__(self, source: str) -> None:
        if len(source) > MAX_LENGTH:
            raise FormulaError(
                f"The formula has {len(source):,} characters; the most accepted is "
                f"{MAX_LENGTH:,}. A '.' stands for all other columns."
            )
        self._source = source
        self._tokens = list(tokenize(source))
        self._position = 0
        self._depth = 0

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._position + ahead, len(self._tokens) - 1)]

    def take(self) -> Token:
        token = self.peek()
        self._position += 1
        return token

    def accept(self, *kinds: str) -> bool:
        """Step over the next token if it is of one of these kinds."""
        found = self.peek().kind in kinds
        self._position += found
        return found

    def expect(self, kind: str, wanted: str) -> None:
        """Step over the token that must follow a complete expression."""
        token = self.take()
        if token.kind == kind:
            return
        advice = ""
        if token.kind == "=":
            advice = " To compare two values, write ==."
        elif token.kind in ("word", "number"):
            advice = f" {BACKTICK_ADVICE}"
        raise self.error(f"Expected {wanted} here.{advice}", token)

    def error(self, message: str, token: Token) -> FormulaError:
        return FormulaError(point_at(message, self._source, token.span))

    def expression(self, above: int = 0) -> Node:
        """Reads the longest expression whose operators all have a precedence above `above`."""
        start = self.peek()
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self.error(_TOO_DEEP, start)
        node = self._placed(self._operand(), start)
        while (level := PRECEDENCE.get(self.peek().kind, 0)) > above:
            node = self._placed(Binary(node, tuple(self._run(level))), start)
        self._depth -= 1
        return node

    def call(self) -> Call:
        """Reads a word and its arguments in brackets."""
        function = self.take()
        args: list[Node] = []
        kwargs: dict[str, Node] = {}
        for token in self._entries(self.take()):
            if token.kind == "word" and self.peek(1).kind == "=":
                if token.text in kwargs:
                    raise self.error(f"{token.text}= is given twice. Keep one.", token)
                self._position += 2
                kwargs[token.text] = self.expression()
                continue
            args.append(self.expression())
            if kwargs:
                raise args[-1].error(
                    "An argument without a name follows one with a name. Move it forward; or, "
                    "to give one argument several values, put them in brackets: m=(10, 20)."
                )
        return self._placed(Call(function.text, tuple(args), kwargs), function)

    def _run(self, level: int) -> Iterator[tuple[str, Node]]:
        while PRECEDENCE.get(self.peek().kind) == level:
            operator = self.take().kind
            # Powers alone group from the right.
            yield operator, self.expression(level - 1 if operator == "^" else level)
            if operator in COMPARISONS and self.peek().kind in COMPARISONS:
                message = "Comparisons cannot be chained. Join them with &: a < x & x < b."
                raise self.error(message, self.peek())

    def _operand(self) -> Node:
        if self.peek().kind == "word" and self.peek(1).kind == "(":
            return self._function()
        token = self.take()
        match token.kind:
            case "word" if token.text in KEYWORDS:
                return Literal(KEYWORDS[token.text])
            case "word" | "quoted":
                return Name(token.text)
            case "string":
                return Literal(token.text)
            case "number":
                return self._number(token)
            case ".":
                return Dot()
            case "+" | "-" | "!":
                return Unary(token.kind, self.expression(PREFIX_PRECEDENCE[token.kind]))
            case "(" | "[":
                items = tuple(self.expression() for _ in self._entries(token))
                only_groups = token.kind == "(" and len(items) == 1 and self.peek(-2).kind != ","
                return items[0] if only_groups else Items(items)
        raise self.error("Expected a column, a number or a function here.", token)

    def _function(self) -> Node:
        name = self.peek()
        if name.text not in (*FUNCTIONS, "c"):
            raise self.error(unknown_function(name.text), name)
        call = self.call()
        if name.text == "c":
            if call.kwargs:
                raise call.error("c() lists values without names. For a factor, write C(g).")
            return Items(call.args)
        if name.text in (*TRANSFORMS, "offset") and (len(call.args) != 1 or call.kwargs):
            raise call.error(f"{name.text}() takes exactly one argument, as in {name.text}(x).")
        return call

    def _number(self, token: Token) -> Literal:
        value = float(token.text)
        if math.isinf(value):
            raise self.error("This number is too large; the largest is about 1e308.", token)
        return Literal(int(token.text.lstrip("0") or 0) if token.text.isdigit() else value)

    def _entries(self, opening: Token) -> Iterator[Token]:
        """Stop at the start of each entry of a list in brackets, for the caller to read it."""
        closing = _CLOSING[opening.kind]
        while self.peek().kind not in (closing, "end"):
            yield self.peek()
            if not self.accept(","):
                break
        if self.peek().kind in ("end", "~"):
            raise self.error(f"This bracket is never closed. Add the closing {closing}.", opening)
        self.expect(closing, f"an operator, a comma or {closing}")

    def _placed(self, node: N, start: Token) -> N:
        """Returns the node with its place in the formula, from `start` to the last token taken."""
        node = replace(node, span=(start.span[0], self.peek(-1).span[1]), source=self._source)
        if node.depth > MAX_DEPTH:
            raise node.error(_TOO_DEEP)
        return node
