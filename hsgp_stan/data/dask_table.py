"""A table that is reduced partition by partition, and never collected.

This module imports Dask, so it is itself imported only for a Dask frame.
"""

import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from dask.delayed import Delayed, delayed
from pandas.api.types import union_categoricals

from hsgp_stan.data.cleaning import Audit, Cleaner, survey
from hsgp_stan.data.cluster import computed
from hsgp_stan.data.dtypes import is_text, unwrap
from hsgp_stan.data.fingerprint import Fingerprint
from hsgp_stan.data.table import (
    BLOCK_ROWS,
    T,
    Table,
    blocks,
    locate,
    numbered_from,
    spread_positions,
)
from hsgp_stan.data.text import Census
from hsgp_stan.errors import DataError
from hsgp_stan.support.allocator import reusing_memory

_Audited: TypeAlias = tuple[Audit, tuple[Fingerprint, ...]]


@dataclass(frozen=True, eq=False)
class DaskTable:
    """A `Table` over a Dask frame, computed on whichever scheduler is current.

    `cleaners` are the selections made so far, replayed on each partition as it is loaded.
    `seen` holds what each partition was like when a selection read it, and must be like again.
    """

    source: Any
    columns: tuple[str, ...]
    cleaners: tuple[Cleaner, ...] = ()
    seen: tuple[Fingerprint, ...] | None = None
    _samples: dict[int, pd.DataFrame] = field(default_factory=dict, init=False, repr=False)

    @property
    def frame(self) -> None:
        return None

    @property
    def n_rows(self) -> int:
        return sum(self._lengths)

    def select(
        self,
        columns: Sequence[str],
        *,
        drop_missing: bool = True,
        optional: Collection[str] = (),
        labels: Collection[str] = (),
    ) -> Table:
        positions = locate(columns, self.columns)
        names, source = tuple(positions), self.source
        # Asking Dask for the columns lets it skip the others on disk. After a selection they
        # are all needed, since their gaps decide which rows are kept.
        if names and not self.cleaners:
            source = source[[source.columns[at] for at in positions.values()]]
        parts = self._partitions() if self.cleaners else DaskTable(source, names)._partitions()

        censuses = {}
        if names and not self.cleaners and _has_text(source):
            surveys = [delayed(survey)(part, _place(at)) for at, part in enumerate(parts)]
            censuses = _merge_tree(surveys, _add_censuses)
        cleaner = Cleaner.of(names, censuses, labels, optional, drop_missing)
        audit_part = delayed(functools.partial(_audit, cleaner))
        audits = [audit_part(part, _place(at)) for at, part in enumerate(parts)]
        audit, seen = _merge_tree(audits, _add_audits)
        audit.report()
        return DaskTable(source, names, (*self.cleaners, cleaner), seen)

    def reduce(
        self,
        summarise: Callable[[pd.DataFrame], T],
        merge: Callable[[T, T], T],
        block_rows: int = BLOCK_ROWS,
        numbered: bool = False,
    ) -> T:
        fold = delayed(functools.partial(_fold, summarise, merge, block_rows))
        tasks, start = [], 0
        for part, length in self._filled_partitions():
            tasks.append(fold(delayed(numbered_from)(start, part) if numbered else part))
            start += length
        return _merge_tree(tasks, merge)

    def sample(self, rows: int) -> pd.DataFrame:
        # A sample is asked for again and again, and costs a pass over every partition.
        if rows not in self._samples:
            self._samples[rows] = self._draw_sample(rows)
        return self._samples[rows].copy()

    def _draw_sample(self, rows: int) -> pd.DataFrame:
        positions = spread_positions(self.n_rows, rows)
        pieces: list[Delayed] = []
        start = 0
        for part, length in self._filled_partitions():
            local = positions[(positions >= start) & (positions < start + length)] - start
            if local.size or not pieces:
                pieces.append(delayed(pd.DataFrame.take)(part, local))
            start += length
        return self._join(computed(pieces, pieces))

    @functools.cached_property
    def _lengths(self) -> tuple[int, ...]:
        if self.seen:
            return tuple(part.rows for part in self.seen)
        lengths = [*map(delayed(len), self._partitions())]
        return computed(lengths, lengths)

    def _partitions(self) -> list[Delayed]:
        load = delayed(functools.partial(_load, self.cleaners, self.columns))
        parts = [load(part) for part in self.source.to_delayed()]
        if self.seen is None:
            return parts
        return [
            delayed(functools.partial(_unchanged, seen, at))(part)
            for at, (seen, part) in enumerate(zip(self.seen, parts, strict=True))
        ]

    def _filled_partitions(self) -> list[tuple[Delayed, int]]:
        if not self.n_rows:
            raise DataError("The data have no rows.")
        pairs = zip(self._partitions(), self._lengths, strict=True)
        return [(part, length) for part, length in pairs if length]

    def _join(self, pieces: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Joins pieces into one frame, in which factors stay factors though their levels differ."""
        joined = pd.concat(pieces)
        from_text = {name for cleaner in self.cleaners for name in cleaner.contents}
        for name, dtype in pieces[0].dtypes.items():
            if isinstance(dtype, pd.CategoricalDtype) and joined[name].dtype != dtype:
                joined[name] = union_categoricals(
                    [piece[name] for piece in pieces],
                    sort_categories=name in from_text,
                    ignore_order=True,
                )
            elif dtype.kind == "M" and joined[name].dtype.kind != "M":  # pieces in several zones
                joined[name] = pd.to_datetime(joined[name], utc=True)
        return joined


def _has_text(source: Any) -> bool:
    empty = (pd.Series(dtype=dtype, name=name) for name, dtype in source.dtypes.items())
    return any(column.dtype == np.object_ or is_text(unwrap(column)) for column in empty)


def _place(partition: int) -> str:
    # Row labels often start again in each partition.
    return f" of partition {partition}"


def _load(cleaners: Sequence[Cleaner], names: Sequence[str], part: pd.DataFrame) -> pd.DataFrame:
    part = part.rename(columns=str)
    for cleaner in cleaners:
        part, _ = cleaner.clean(part)
    return part if tuple(part.columns) == names else part[list(names)]


def _unchanged(seen: Fingerprint, at: int, part: pd.DataFrame) -> pd.DataFrame:
    if change := seen.change_to(Fingerprint.of(part)):
        raise DataError(
            f"The rows have changed since the model was built: partition {at} {change}. Build it "
            "again, and if a Dask frame gives other rows each time that it is computed, persist() "
            "it first."
        )
    return part


def _audit(cleaner: Cleaner, part: pd.DataFrame, place: str) -> _Audited:
    cleaned, audit = cleaner.clean(part, place)
    return audit, (Fingerprint.of(cleaned),)


def _add_audits(first: _Audited, later: _Audited) -> _Audited:
    return first[0] + later[0], first[1] + later[1]


def _add_censuses(first: dict[str, Census], later: dict[str, Census]) -> dict[str, Census]:
    return first | later | {name: first[name] + later[name] for name in first.keys() & later}


def _fold(
    summarise: Callable[[pd.DataFrame], T],
    merge: Callable[[T, T], T],
    block_rows: int,
    part: pd.DataFrame,
) -> T:
    with reusing_memory():
        return functools.reduce(merge, map(summarise, blocks(part, block_rows)))


def _merge_tree(tasks: list[Delayed], merge: Callable[[T, T], T]) -> T:
    """Computes the tasks and merges their results into one.

    It merges neighbours, then their results: few are alive at once, and the order is fixed.
    """
    join, parts = delayed(merge), tasks
    while len(tasks) > 1:
        pairs = [tasks[at : at + 2] for at in range(0, len(tasks), 2)]
        tasks = [join(*pair) if len(pair) == 2 else pair[0] for pair in pairs]
    return computed(tasks, parts)[0]
