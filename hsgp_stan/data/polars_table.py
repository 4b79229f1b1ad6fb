"""A Polars frame, of which only the columns that are used are computed and converted."""

import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import pandas as pd
import polars as pl

from hsgp_stan.data.pandas_table import PandasTable
from hsgp_stan.data.table import BLOCK_ROWS, T, Table, locate
from hsgp_stan.errors import DataError


@dataclass(frozen=True, eq=False)
class PolarsTable:
    """A `Table` over a lazy Polars frame. A selection from it is a `PandasTable`."""

    source: pl.LazyFrame

    @functools.cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.source.collect_schema().names())

    @functools.cached_property
    def n_rows(self) -> int:
        return self.source.select(pl.len()).collect().item()

    @functools.cached_property
    def frame(self) -> pd.DataFrame:
        return _collect(self.source)

    def select(
        self,
        columns: Sequence[str],
        *,
        drop_missing: bool = True,
        optional: Collection[str] = (),
        labels: Collection[str] = (),
    ) -> Table:
        if positions := list(locate(columns, self.columns).values()):
            chosen = _collect(self.source.select(pl.nth(positions)))
        else:
            chosen = pd.DataFrame(index=pd.RangeIndex(self.n_rows))
        return PandasTable(chosen).select(
            columns, drop_missing=drop_missing, optional=optional, labels=labels
        )

    def reduce(
        self,
        summarise: Callable[[pd.DataFrame], T],
        merge: Callable[[T, T], T],
        block_rows: int = BLOCK_ROWS,
        numbered: bool = False,
    ) -> T:
        return PandasTable(self.frame).reduce(summarise, merge, block_rows, numbered)

    def sample(self, rows: int) -> pd.DataFrame:
        return PandasTable(self.frame).sample(rows)


def _collect(source: pl.LazyFrame) -> pd.DataFrame:
    try:
        collected = source.collect()
    except (pl.exceptions.PolarsError, OSError) as error:
        raise DataError(f"Polars cannot compute the lazy frame: {error}") from error
    frame = pl.DataFrame([_for_arrow(column) for column in collected]).to_pandas()
    for name, dtype in collected.schema.items():
        # Only an Enum has an order of its own; a Categorical's is an accident of reading.
        if dtype == pl.Categorical:
            levels = sorted(frame[name].dropna().unique())
            frame[name] = frame[name].cat.set_categories(levels)
    return frame


def _for_arrow(column: pl.Series) -> pl.Series:
    """Returns the column in a type that Arrow can hand on to pandas."""
    if column.dtype == pl.Time:
        return column.to_physical().cast(pl.Duration("ns"))
    if str(column.dtype) in ("Int128", "UInt128"):
        narrow = column.cast(pl.Int64, strict=False)
        return narrow if narrow.null_count() == column.null_count() else column.cast(pl.Float64)
    return column
