"""The steps of `Table.select`, each on one frame, so that partitions can take them apart."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from hsgp_stan.data.dtypes import is_text, settle, unwrap
from hsgp_stan.data.text import Census, Content, convert, take_census
from hsgp_stan.data.zones import zone_showing
from hsgp_stan.errors import DataError, DataWarning, describe_rows, warn


@dataclass(frozen=True)
class Audit:
    """What cleaning found: the rows kept and dropped, the gaps, and the first fault."""

    kept: int
    dropped: int
    gaps: Counter[str]
    fault: str | None

    def __add__(self, later: "Audit") -> "Audit":
        return Audit(
            self.kept + later.kept,
            self.dropped + later.dropped,
            self.gaps + later.gaps,
            self.fault or later.fault,
        )

    def report(self) -> None:
        """Raises an error for a fault or an empty result, and warns of rows left out."""
        if self.fault:
            raise DataError(self.fault)
        kept = self.kept
        by_column = ", ".join(f"{count:,} in {name!r}" for name, count in self.gaps.items())
        if not kept and not self.dropped:
            raise DataError("The data have no rows.")
        if not kept:
            raise DataError(
                f"Every row has a missing value ({by_column}). "
                "Fill the gaps, or leave such columns out of the formula."
            )
        if self.dropped:
            warn(
                f"Left out {self.dropped:,} of {kept + self.dropped:,} rows for missing values: "
                f"{by_column}.",
                DataWarning,
            )


@dataclass(frozen=True)
class Cleaner:
    """The rules of one selection. `contents` says how each text column is read."""

    columns: tuple[str, ...]
    contents: Mapping[str, Content]
    optional: Collection[str]
    drop_missing: bool
    zones: Mapping[str, str | None]
    """The zone of each text column that is read as dates."""

    @classmethod
    def of(
        cls,
        columns: tuple[str, ...],
        censuses: Mapping[str, Census],
        labels: Collection[str],
        optional: Collection[str],
        drop_missing: bool,
    ) -> Self:
        """Decides from its census whether each text column is read as numbers, dates or levels."""
        contents: dict[str, Content] = {
            name: "levels" if name in labels else census.content(name)
            for name, census in censuses.items()
        }
        dates = (name for name, content in contents.items() if content == "dates")
        zones = {name: zone_showing(censuses[name].sightings) for name in dates}
        return cls(columns, contents, frozenset(optional), drop_missing, zones)

    def clean(self, frame: pd.DataFrame, place: str = "") -> tuple[pd.DataFrame, Audit]:
        """Returns the complete rows in their final types, and an audit of what was found.

        The rows share no memory with `frame`.
        """
        columns = {name: self._typed(frame[name]) for name in self.columns}
        incomplete = np.zeros(len(frame), dtype=bool)
        gaps: Counter[str] = Counter()
        fault = None
        for name, column in columns.items():
            if name not in self.optional:
                missing = column.isna().to_numpy()
                if missing.any():
                    gaps[name] = int(missing.sum())
                    incomplete |= missing
                fault = fault or self._fault(column, missing, place)

        index = frame.index[~incomplete] if gaps else frame.index
        arrays = {}
        for name, column in columns.items():
            kept = settle(pd.Series(column.array[~incomplete], copy=False) if gaps else column)
            if self.contents.get(name) == "levels":
                kept = kept.cat.remove_unused_categories()
            arrays[name] = kept.array
        cleaned = pd.DataFrame(arrays, index=index.copy(), copy=False)
        return cleaned, Audit(len(index), len(frame) - len(index), gaps, fault)

    def _typed(self, column: pd.Series) -> pd.Series:
        name, column = str(column.name), unwrap(column)
        content = self.contents.get(name)
        return convert(column, content, self.zones.get(name)) if content else column

    def _fault(self, column: pd.Series, missing: np.ndarray, place: str) -> str | None:
        if column.dtype.kind == "f" and (infinite := np.isinf(column.to_numpy())).any():
            rows = describe_rows(column.index, infinite)
            return f"Column {column.name!r} is infinite in {rows}{place}. Correct or remove them."
        if not self.drop_missing and missing.any():
            rows = describe_rows(column.index, missing)
            return f"Column {column.name!r} is missing in {rows}{place}. Fill in or remove them."
        return None


def survey(frame: pd.DataFrame, place: str = "") -> dict[str, Census]:
    """Takes a census of each column whose type does not say what it holds."""
    columns = (unwrap(frame[name]) for name in frame.columns)
    return {str(column.name): take_census(column, place) for column in columns if is_text(column)}
