"""Landmarks: the few rows that a sample must be joined with before it can stand for a table.

They are found in one pass over all rows. Among them is every level, every extreme and every
region that has data, however rare.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from hsgp_stan.data import Table
from hsgp_stan.formula.design import Factor, Numeric
from hsgp_stan.posterior.variables import factors_of, to_numbers
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array

_CELLS = 50
"""Along each input of a GP."""
_PAIRED_INPUTS = 3


def find_landmarks(spec: Spec, table: Table) -> pd.DataFrame:
    """Returns the landmarks among all rows of the table."""
    regions = [
        inputs
        for term in spec.processes
        for inputs in (
            *combinations(term.inputs, 1),
            *combinations(term.inputs[:_PAIRED_INPUTS], 2),
        )
    ]
    finder = _Finder(factors_of(spec.components.values()), regions)
    return table.reduce(finder.among, finder.merge)


def joined(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Returns the rows of both, in which a factor stays one though each has its own levels."""
    both = pd.concat([first, second])
    for name, dtype in first.dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype) and both[name].dtype != dtype:
            parts = [first[name], second[name]]
            both[name] = union_categoricals(parts, sort_categories=True, ignore_order=True)
        elif dtype.kind == "M" and both[name].dtype.kind != "M":  # in two zones
            both[name] = pd.to_datetime(both[name], utc=True)
    return both


@dataclass(frozen=True)
class _Finder:
    factors: Sequence[Factor]
    regions: Sequence[Sequence[Numeric]]

    def among(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.iloc[np.unique(np.concatenate(list(self._positions(frame))))]

    def merge(self, first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
        return self.among(joined(first, second))

    def _positions(self, frame: pd.DataFrame) -> Iterator[Array]:
        for _, column in frame.items():
            if column.dtype.kind in "fiuMm":
                x = to_numbers(column)
                # The lowest, the highest, and one that shows that the column is no indicator.
                scores = (-x, x, (x != 0) & (x != 1))
                yield np.array([np.where(np.isnan(x), -np.inf, one).argmax() for one in scores])
            else:
                yield _first_of_each(column)
        for factor in self.factors:
            # Two rows of a level show which columns vary within it.
            level = pd.Series(factor.codes(frame))
            yield from (_first_of_each(level), len(frame) - 1 - _first_of_each(level[::-1]))
        for inputs in self.regions:
            cell = np.zeros(len(frame))
            for part in inputs:
                x, low, high = part.evaluate(frame), part.summary.low, part.summary.high
                cell = (_CELLS + 1) * cell + np.floor(_CELLS * (x - low) / (high - low or 1.0))
                yield np.array([np.argmin(x), np.argmax(x)])
            yield _first_of_each(pd.Series(cell))


def _first_of_each(values: pd.Series) -> Array:
    return np.flatnonzero(~values.duplicated())
