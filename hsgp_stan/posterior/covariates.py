"""The training columns in brief: their typical values, their levels and their ranges."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.data.table import spread_positions
from hsgp_stan.errors import DataWarning, HsgpError, listing, unknown, warn
from hsgp_stan.formula.design import Numeric
from hsgp_stan.formula.design.columns import Column
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.landmarks import joined
from hsgp_stan.posterior.longitudes import cuts_of, unwrap
from hsgp_stan.posterior.variables import (
    factors_of,
    from_numbers,
    is_column,
    level_columns,
    to_numbers,
)
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Component


@dataclass(frozen=True, eq=False)
class Covariates:
    """The training columns of a model, summarised for building grids and plots.

    `rows` are the training rows. Of a table that was never collected they are an even sample, and
    `landmarks` are the rare rows that it may have missed.
    """

    posterior: Posterior
    rows: pd.DataFrame
    landmarks: pd.DataFrame | None = None

    @property
    def spec(self) -> Spec:
        return self.posterior.spec

    @cached_property
    def frame(self) -> pd.DataFrame:
        """Rows that have every level, extreme and region of the data, though not in proportion."""
        return self.unwrapped(self._known)

    @cached_property
    def even(self) -> pd.DataFrame:
        """Rows that have the proportions of the data, for what is typical of them."""
        return self.frame.iloc[: len(self.rows)]

    def sample(self, rows: int, where: Mapping[Any, Any] | None = None) -> pd.DataFrame:
        """Returns at most this many training rows, spread evenly over the data.

        `where` gives values that they must have, in those of its columns that the model uses.
        """
        where = {name: value for name, value in (where or {}).items() if name in self.rows}
        frame = self.frame if where else self.even
        for name, value in where.items():
            frame = frame[frame[name] == value]
        return frame.iloc[spread_positions(len(frame), rows)]

    def unwrapped(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Returns the rows with their longitudes running on where the data cross the date line."""
        cuts = {name: cut for name, cut in self._cuts.items() if name in frame}
        frame = frame.copy(deep=False)
        for name, cut in cuts.items():
            frame[name] = unwrap(Column.of(self.rows[name]).evaluate(frame), cut)
        return frame

    def check_name(self, name: object) -> None:
        """Raises an error unless `name` is a column that predictions depend on."""
        known = dict.fromkeys((*self.spec.predictor_columns, *self.spec.response.design_columns))
        if not isinstance(name, str) or name not in known:
            raise HsgpError(unknown("predictor column", name, known))

    def is_factor(self, name: str) -> bool:
        """Says whether the column is categorical, so that nothing lies between its values."""
        return self.frame[name].dtype.kind not in "fiuMm" or name in self._level_columns

    def is_discrete(self, name: str) -> bool:
        """Says whether the column is a factor, or an indicator written as 0 and 1."""
        return self.is_factor(name) or bool(np.isin(to_numbers(self.frame[name]), (0, 1)).all())

    def levels(self, name: str) -> pd.Series:
        """Returns the distinct values of a column, in order."""
        if self.landmarks is not None:
            self._warn_of_lost_levels(name)
        return self.frame[name].drop_duplicates().sort_values(ignore_index=True)

    def quantiles(self, name: str, probabilities: list[float]) -> pd.Series:
        """Returns the distinct quantiles of a column.

        They are values that occur, so that a count stays whole and a transform stays defined.
        """
        column = self.even[name]
        values = column.quantile(probabilities, interpolation="lower")
        return values.astype(column.dtype).drop_duplicates().reset_index(drop=True)

    def typical(self, columns: Iterable[str]) -> pd.DataFrame:
        """Returns one row with the median of each number and the commonest level of each factor."""
        row = {
            name: self._commonest([name])[name]
            if self.is_factor(name)
            else self.quantiles(name, [0.5])
            for name in columns
        }
        for factor in factors_of(self.spec.components.values()):
            # The commonest levels of crossed factors may never occur together.
            crossed = [name for name in factor.columns if name in row and self.is_factor(name)]
            if len(crossed) > 1:
                row |= dict(self._commonest(crossed).items())
        return pd.DataFrame(row, index=pd.RangeIndex(1))

    def observed(self, name: str) -> tuple[float, float]:
        """Returns the range of a column in the training data, in days for dates."""
        for component in () if name in self._cuts else self.spec.components.values():
            for part in component.variables:
                # A summary is at hand, and covers all rows.
                if isinstance(part, Numeric) and is_column(part) and part.columns == (name,):
                    return part.summary.low, part.summary.high
        values = to_numbers(self.frame[name])
        return float(np.nanmin(values)), float(np.nanmax(values))

    def span(self, name: str, components: Iterable[Component]) -> tuple[float, float]:
        """Returns the range of a column that the domains of all these components cover."""
        spans = list(self._domains(name, components)) or [self.observed(name)]
        return max(low for low, _ in spans), min(high for _, high in spans)

    @cached_property
    def _known(self) -> pd.DataFrame:
        return self.rows if self.landmarks is None else joined(self.rows, self.landmarks)

    @cached_property
    def _cuts(self) -> dict[str, float]:
        return cuts_of(self.spec, self._known)

    def _warn_of_lost_levels(self, name: str) -> None:
        """Warns if a fit was saved with a sample of its rows alone, and that lacks some levels."""
        for factor in factors_of(self.spec.components.values()):
            if factor.columns != (name,):
                continue
            if len(lost := np.delete(factor.levels, np.unique(factor.codes(self.frame)))):
                warn(
                    f"This fit was saved with a sample of its rows, in which {factor.name} never "
                    f"is {listing(lost, 5)}, so the result leaves that out. List the levels in "
                    "at=, or fit the model again.",
                    DataWarning,
                )
                return

    @cached_property
    def _level_columns(self) -> set[str]:
        return level_columns(self.spec.components.values())

    def _commonest(self, names: list[str]) -> pd.DataFrame:
        # An index may have the name of a column.
        counts = self.even[names].reset_index(drop=True).groupby(names, observed=True).size()
        # Of equally common levels the middle one is likelier to be ordinary than the first.
        tied = counts.index[counts == counts.max()].to_frame(index=False)
        return tied.iloc[[(len(tied) - 1) // 2]].reset_index(drop=True)

    def _domains(self, name: str, components: Iterable[Component]) -> Iterator[tuple[float, float]]:
        for term in (factor for component in components for factor in component.factors):
            if term.period:
                continue
            for d, part in enumerate(term.inputs):
                if name not in part.columns:
                    continue
                low, high = self.observed(name)
                domain = term.stated_domain(d)
                if domain is None or part.columns != (name,):
                    yield low, high
                elif is_column(part):
                    yield domain
                else:
                    covers = partial(self._covers, part, domain, name)
                    yield _farthest(covers, low, low - high), _farthest(covers, high, high - low)

    def _covers(self, part: Numeric, domain: tuple[float, float], name: str, value: float) -> bool:
        row = pd.DataFrame({name: from_numbers(np.array([value]), self.frame[name])})
        transformed: Array = part.expression.evaluate(row)
        return bool(domain[0] <= transformed[0] <= domain[1])


def _farthest(covers: Callable[[float], bool], start: float, step: float) -> float:
    """Finds where a domain, given for a transform of a column, ends in the column itself."""
    beyond = (start + step * 2.0**power for power in range(12))
    inside, outside = start, next((value for value in beyond if not covers(value)), start)
    for _ in range(45):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if covers(middle) else (inside, middle)
    return inside
