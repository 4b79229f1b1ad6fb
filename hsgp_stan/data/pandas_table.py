"""A table whose rows are in memory."""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from hsgp_stan.data.cleaning import Cleaner, survey
from hsgp_stan.data.table import (
    BLOCK_ROWS,
    T,
    Table,
    blocks,
    locate,
    numbered_from,
    passing_over,
    spread_positions,
)
from hsgp_stan.errors import DataError


@dataclass(frozen=True, eq=False)
class PandasTable:
    """A `Table` over a pandas frame whose column names are text."""

    frame: pd.DataFrame
    doubts: Mapping[str, str] = field(default_factory=dict)
    """For each column that its file left ambiguous, the error of selecting it."""

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.frame.columns)

    @property
    def n_rows(self) -> int:
        return len(self.frame)

    def select(
        self,
        columns: Sequence[str],
        *,
        drop_missing: bool = True,
        optional: Collection[str] = (),
        labels: Collection[str] = (),
    ) -> Table:
        for name in columns:
            if name in self.doubts:
                raise DataError(self.doubts[name])
        views = {name: self.frame.iloc[:, at] for name, at in locate(columns, self.columns).items()}
        chosen = pd.DataFrame(views, index=self.frame.index, copy=False)
        cleaner = Cleaner.of(tuple(views), survey(chosen), labels, optional, drop_missing)
        cleaned, audit = cleaner.clean(chosen)
        audit.report()
        return PandasTable(cleaned)

    def reduce(
        self,
        summarise: Callable[[pd.DataFrame], T],
        merge: Callable[[T, T], T],
        block_rows: int = BLOCK_ROWS,
        numbered: bool = False,
    ) -> T:
        frame = numbered_from(0, self.frame) if numbered else self.frame
        each = map(summarise, blocks(frame, block_rows))
        return functools.reduce(merge, passing_over(each, len(frame), block_rows))

    def sample(self, rows: int) -> pd.DataFrame:
        return self.frame.iloc[spread_positions(self.n_rows, rows)]
