"""Bound expressions: small trees that turn rows into numbers. Booleans are 0 and 1."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, describe_rows
from hsgp_stan.formula.design.columns import Kind
from hsgp_stan.formula.vocabulary import ARITHMETIC, OPERATORS
from hsgp_stan.support.arrays import Array


class Expression(Protocol):
    """A bound piece of a formula, which gives a number for each row."""

    @property
    def kind(self) -> Kind: ...

    def evaluate(self, frame: pd.DataFrame) -> Array:
        """Returns one float for each row."""


@dataclass(frozen=True)
class Constant:
    """The same value in every row."""

    value: float
    kind: Kind

    def evaluate(self, frame: pd.DataFrame) -> Array:
        return np.full(len(frame), self.value)


@dataclass(frozen=True)
class Transform:
    """A function applied to each value of an operand."""

    function: np.ufunc
    operand: Expression
    kind: Kind = "number"

    def evaluate(self, frame: pd.DataFrame) -> Array:
        with np.errstate(all="ignore"):
            return self.function(self.operand.evaluate(frame))


@dataclass(frozen=True)
class Operations:
    """Operators applied from the left."""

    first: Expression
    rest: tuple[tuple[str, Expression], ...]
    kind: Kind

    def evaluate(self, frame: pd.DataFrame) -> Array:
        left = self.first.evaluate(frame)
        for operator, operand in self.rest:
            right = operand.evaluate(frame)
            with np.errstate(all="ignore"):
                result = OPERATORS[operator](left, right)
            if operator not in ARITHMETIC:
                # Otherwise log(x) > 0 would hide a negative x as False.
                result = np.where(np.isnan(left) | np.isnan(right), np.nan, result)
            left = result
        return left


def require_finite(values: Array, frame: pd.DataFrame, name: str) -> Array:
    """Returns the values of the expression called `name`, or raises if one is not finite."""
    finite = np.isfinite(values)
    if not finite.all():
        raise DataError(
            f"{name} is not finite in {describe_rows(frame.index, ~finite)}: the first value is "
            f"{values[~finite][0]}. Leave out those rows, or change the expression to cover them."
        )
    return values
