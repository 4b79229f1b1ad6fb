"""What the rest of the package may ask of data, wherever the rows live."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, unknown
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.progress import part_of_stage

T = TypeVar("T")

PASS = "a pass over the rows"
BLOCK_ROWS = 1_000_000
_FETCHED_ROWS = 1_500


class Table(Protocol):
    """Named columns, in memory or spread over a cluster."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The column names, as text."""

    @property
    def n_rows(self) -> int:
        """The number of rows."""

    @property
    def frame(self) -> pd.DataFrame | None:
        """All rows, or None for a table that is never collected."""

    def select(
        self,
        columns: Sequence[str],
        *,
        drop_missing: bool = True,
        optional: Collection[str] = (),
        labels: Collection[str] = (),
    ) -> "Table":
        """Returns a table of only these columns, cleaned, on the rows' own index.

        Each comes back as float64, int64, bool, datetime64 in its own zone, timedelta64 or a
        categorical. Rows with a missing value are left out with one warning, or refused without
        `drop_missing`; infinite values are refused. Columns in `optional` may hold both. Text in a
        column of `labels` is known to be a factor, whatever it looks like.
        """

    def reduce(
        self,
        summarise: Callable[[pd.DataFrame], T],
        merge: Callable[[T, T], T],
        block_rows: int = BLOCK_ROWS,
        numbered: bool = False,
    ) -> T:
        """Summarise non-empty blocks of rows, and merge the summaries, earlier with later.

        Blocks that are `numbered` have the rows' positions in the table as their index.
        """

    def sample(self, rows: int) -> pd.DataFrame:
        """Returns at most this many rows, spread over the table, and the same on every call."""


def working_sample(table: Table, rows: int) -> pd.DataFrame:
    """Returns at most this many rows for a fit to work on.

    Of a table that is never collected, one small sample serves a whole fit: each costs a pass.
    """
    if table.frame is not None and rows > _FETCHED_ROWS:
        return table.sample(rows)
    sample = table.sample(_FETCHED_ROWS)
    return sample.iloc[spread_positions(len(sample), rows)]


def locate(wanted: Sequence[str], available: Sequence[str]) -> dict[str, int]:
    """Returns the position of each wanted column, which must occur exactly once."""
    for name in wanted:
        if name not in available:
            raise DataError(unknown("column", name, available))
        if available.count(name) > 1:
            raise DataError(
                f"The data have {available.count(name)} columns named {name!r}. "
                "Rename or remove all but one."
            )
    return {name: available.index(name) for name in wanted}


def blocks(frame: pd.DataFrame, block_rows: int) -> Iterator[pd.DataFrame]:
    """Yields consecutive views of at most `block_rows` rows."""
    return (frame.iloc[start : start + block_rows] for start in range(0, len(frame), block_rows))


def passing_over(summaries: Iterable[T], n_rows: int, block_rows: int) -> Iterator[T]:
    """Yields the summary of each block of rows, and shows how far the pass has come."""
    return counted(summaries, -(-n_rows // block_rows))


def counted(parts: Iterable[T], total: int, size: Callable[[T], int] = lambda _: 1) -> Iterator[T]:
    """Yields the parts of a pass, and shows how much of their total size is done."""
    with part_of_stage(PASS, total) as shown:
        for part in parts:
            shown.advance(size(part))
            yield part


def numbered_from(start: int, frame: pd.DataFrame) -> pd.DataFrame:
    """Returns a view of the rows whose index counts up from `start`."""
    view = frame.copy(deep=False)
    view.index = pd.RangeIndex(start, start + len(frame))
    return view


def spread_positions(n_rows: int, wanted: int) -> Array:
    """Picks one position from each of `wanted` equal stretches of the rows."""
    if wanted >= n_rows:
        return np.arange(n_rows)
    edges = np.linspace(0, n_rows, wanted + 1).astype(np.int64)
    # A fixed stride could fall in step with a cycle in the data, and see only Mondays.
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])
