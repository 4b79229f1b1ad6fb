"""Factors: the levels seen in training, and the code of each row."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, describe_rows, listing
from hsgp_stan.formula.design.levels import Block, FactorPart, label, merge_orders
from hsgp_stan.formula.design.lookalikes import lookalike_advice
from hsgp_stan.formula.design.survey import Survey
from hsgp_stan.support.arrays import Array

MAX_LEVELS = 1_000_000
"""Levels of a factor, or observed combinations of several."""

Cell: TypeAlias = tuple[str, ...]
"""A level, as one label for each part of its factor."""


@dataclass(frozen=True)
class Factor:
    """One variable taken as a factor, or the observed combinations of several."""

    parts: tuple[FactorPart, ...]
    cells: tuple[Cell, ...]

    @property
    def name(self) -> str:
        return _name(self.parts)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in self.parts for name in part.node.columns))

    @cached_property
    def levels(self) -> tuple[str, ...]:
        """The labels, with the reference level first."""
        return tuple(map(":".join, self.cells))

    @cached_property
    def _code_of(self) -> dict[Cell, int]:
        return {cell: code for code, cell in enumerate(self.cells)}

    def codes(self, frame: pd.DataFrame, *, allow_new: bool = False) -> Array:
        """Returns each row's position in `levels`. New levels, if allowed, follow in turn."""
        block = Block.of(self.parts, frame)
        known = self._code_of
        new: dict[Cell, int] = {}
        found = [
            known[cell] if cell in known else new.setdefault(cell, len(known) + len(new))
            for cell in block.cells()
        ]
        codes = np.array(found, dtype=np.intp)[block.positions]
        if new and not allow_new:
            raise DataError(
                f"{self.name} has {listing((repr(':'.join(cell)) for cell in new), 5)} in "
                f"{describe_rows(frame.index, codes >= len(known))}, which the training data did "
                f"not have. Use the known levels: {listing(self.levels, 20)}."
            )
        return codes


def survey_factor(parts: Sequence[FactorPart], survey: Survey) -> Factor:
    """Returns the factor with the levels that these parts have in the training data."""
    question = ("levels", *(part.node.code for part in parts))
    cells = survey.ask(question, partial(_Census.of, parts), _Census.merge, _Census.finish)
    for at, part in enumerate(parts):
        if part.expression.kind == "text":
            levels = dict.fromkeys(cell[at] for cell in cells)
            if advice := lookalike_advice(part.node.text, levels):
                survey.advise(advice)
    return Factor(tuple(parts), tuple(map(tuple, cells)))


@dataclass(frozen=True)
class _Census:
    name: str
    cells: frozenset[Cell]
    orders: tuple[pd.Index, ...]

    @classmethod
    def of(cls, parts: Sequence[FactorPart], frame: pd.DataFrame) -> "_Census":
        block = Block.of(parts, frame)
        _check_count(_name(parts), len(block.values[0]))
        return cls(_name(parts), frozenset(block.cells()), block.orders)

    def merge(self, other: "_Census") -> "_Census":
        cells = self.cells | other.cells
        _check_count(self.name, len(cells))
        return _Census(self.name, cells, tuple(map(merge_orders, self.orders, other.orders)))

    def finish(self) -> list[list[str]]:
        ranks = [
            {label(value): rank for rank, value in enumerate(order.tolist())}
            for order in self.orders
        ]
        ordered = sorted(self.cells, key=lambda cell: tuple(map(dict.__getitem__, ranks, cell)))
        return [list(cell) for cell in ordered]


def _name(parts: Sequence[FactorPart]) -> str:
    return ":".join(part.node.text for part in parts)


def _check_count(name: str, count: int) -> None:
    if count > MAX_LEVELS:
        raise DataError(
            f"{name} has more than {MAX_LEVELS:,} levels, the most that a factor may have. "
            "Merge levels, or use the column as a number."
        )
