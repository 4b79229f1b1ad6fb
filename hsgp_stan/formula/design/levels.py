"""The distinct values of a column or an expression: their labels and their order."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.data.zones import spell_times
from hsgp_stan.errors import DataError, describe_rows
from hsgp_stan.formula import Node
from hsgp_stan.formula.design.columns import Clock, Column
from hsgp_stan.formula.design.combinations import number_combinations
from hsgp_stan.formula.design.expressions import Expression, require_finite
from hsgp_stan.support.arrays import Array


def label(value: Any) -> str:
    """Returns the name of a level, which is the same for 3, 3.0 and "3"."""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    if isinstance(value, date):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


@dataclass(frozen=True)
class FactorPart:
    """One of the variables whose combinations make a factor."""

    node: Node
    expression: Expression

    def read(self, frame: pd.DataFrame) -> tuple[Array, pd.Index]:
        """Returns each row's position among the possible values, and those values in order."""
        if isinstance(self.expression, Column | Clock):
            values = self.expression.raw(frame).array
        else:
            values = require_finite(self.expression.evaluate(frame), frame, self.node.text)
            if self.expression.kind == "boolean":
                values = values.astype(bool)
        categorical = values if isinstance(values, pd.Categorical) else pd.Categorical(values)
        if (missing := categorical.codes < 0).any():
            raise DataError(
                f"{self.node.text} is missing in {describe_rows(frame.index, missing)}. "
                "Fill it in, or leave out those rows."
            )
        if isinstance(values.dtype, pd.DatetimeTZDtype):
            names = spell_times(categorical.categories.to_series())
            categorical = categorical.rename_categories(names).reorder_categories(sorted(names))
        return categorical.codes, categorical.categories


@dataclass(frozen=True)
class Block:
    """The combinations of some parts in one block of rows, in order of first appearance."""

    positions: Array
    """For each row, which combination it has."""
    values: tuple[pd.Index, ...]
    """For each part, its value in each combination."""
    orders: tuple[pd.Index, ...]
    """For each part, the values that it may take, in order."""

    @classmethod
    def of(cls, parts: Sequence[FactorPart], frame: pd.DataFrame) -> "Block":
        read = [part.read(frame) for part in parts]
        positions = number_combinations(read, len(frame))
        examples = np.empty(positions.max(initial=-1) + 1, dtype=np.intp)
        examples[positions] = np.arange(len(frame))
        values = tuple(order[codes[examples]] for codes, order in read)
        return cls(positions, values, tuple(order for _, order in read))

    def cells(self) -> list[tuple[str, ...]]:
        """Returns the labels of each combination."""
        return list(zip(*(map(label, values.tolist()) for values in self.values), strict=True))


def merge_orders(first: pd.Index, second: pd.Index) -> pd.Index:
    """Merges the values of two blocks into one order, keeping any that the user has chosen."""
    if first.equals(second):
        return first
    both = first.append(second).unique()
    if first.is_monotonic_increasing and second.is_monotonic_increasing:
        return pd.Categorical(both).categories
    return second if len(second) == len(both) else both
