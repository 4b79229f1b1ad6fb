"""What a column holds, and reading it from any rows as it was read in training."""

import typing
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.data.written_times import WrittenTimes
from hsgp_stan.data.zones import in_utc, in_zone, wall_clock, zone_of
from hsgp_stan.errors import DataError, describe_rows, unknown
from hsgp_stan.formula import Literal, Name, Node
from hsgp_stan.support.arrays import Array

Kind = typing.Literal["number", "boolean", "date", "duration", "text"]
"""A categorical column is "text", whatever the type of its categories."""

TIME_EXAMPLES = {"date": "'1980-01-31' or '1980-01-31 12:00'", "duration": "'12h' or '3 days'"}

_KIND_OF_DTYPE: dict[str, Kind] = {
    "f": "number",
    "i": "number",
    "u": "number",
    "b": "boolean",
    "M": "date",
    "m": "duration",
}
_EPOCH = np.datetime64("1970-01-01")
_DAY = np.timedelta64(1, "D")


def check_columns(node: Node, available: Iterable[str]) -> None:
    """Raise a `FormulaError` at the first name that is not a column."""
    names = dict.fromkeys(available)
    for part in node.walk():
        check_name(part, names)


def check_name(node: Node, available: Collection[str]) -> None:
    """Raises a `FormulaError` if the node itself, not one inside it, is an unknown name."""
    if isinstance(node, Name) and node.name not in available:
        raise node.error(unknown("column", node.name, available))
    if isinstance(node, Literal) and node.code == "pi" and "pi" in available:
        raise node.error(
            "pi is both a constant and a column of the data. "
            "Write `pi` in backticks for the column, or 3.14159265 for the number."
        )


def column_kinds(frame: pd.DataFrame) -> dict[str, Kind]:
    """Returns what each column of a frame holds."""
    return {name: _kind_of(dtype) for name, dtype in frame.dtypes.items()}


def merge_kinds(first: dict[str, Kind], second: dict[str, Kind]) -> dict[str, Kind]:
    """Returns the kinds of the columns in two blocks of rows, which must agree."""
    for name, kind in first.items():
        if second[name] != kind:
            raise DataError(
                f"Column {name!r} holds {plural(kind)} in some rows and {plural(second[name])} "
                "in others. Give it one type throughout."
            )
    return first


def column_zones(frame: pd.DataFrame) -> dict[str, str | None]:
    """Returns the zone of each column of dates, or None for one that has none."""
    return {name: zone_of(column) for name, column in frame.items() if column.dtype.kind == "M"}


def merge_zones(
    first: dict[str, str | None], second: dict[str, str | None]
) -> dict[str, str | None]:
    """Returns the zones of the columns in two blocks of rows: UTC where they differ."""
    return {name: zone if second[name] == zone else "UTC" for name, zone in first.items()}


def plural(kind: Kind) -> str:
    return "text or categories" if kind == "text" else f"{kind}s"


def to_days(times: pd.Series) -> Array:
    """Converts dates to days since 1970-01-01, in UTC if they are zoned, and durations to days."""
    values = in_utc(times).to_numpy()
    return (values - _EPOCH if values.dtype.kind == "M" else values) / _DAY


def parse_times(texts: pd.Series, kind: Kind, zone: str | None = None) -> pd.Series:
    """Reads text as dates (year first) in a zone, or as durations (with a unit); else as NaT."""
    if kind == "duration":
        return pd.to_timedelta(_time_texts(texts), errors="coerce")
    return written_times(texts).in_zone(zone)


def written_times(texts: pd.Series) -> WrittenTimes:
    """Reads text as dates (year first), each with the offset that it may have."""
    return WrittenTimes.from_iso(_time_texts(texts))


@dataclass(frozen=True)
class Column:
    """A column, with the kind and the time zone that it had in training."""

    name: str
    kind: Kind
    zone: str | None = None

    @classmethod
    def of(cls, column: pd.Series) -> typing.Self:
        """Describes a column of the training rows."""
        return cls(str(column.name), _kind_of(column.dtype), zone_of(column))

    def evaluate(self, frame: pd.DataFrame) -> Array:
        """Returns the column as numbers."""
        series = self.raw(frame)
        if self.kind in ("date", "duration"):
            return to_days(series)
        if _kind_of(series.dtype) not in ("number", "boolean"):
            raise self._changed(series)
        return series.to_numpy(dtype=float, na_value=np.nan)

    def raw(self, frame: pd.DataFrame) -> pd.Series:
        """Returns the column in its own type, which keeps every digit of a large identifier."""
        if self.name not in frame.columns:
            raise DataError(f"The rows lack the column {self.name!r}, which the model uses.")
        series = frame[self.name]
        found = _kind_of(series.dtype)
        if self.kind == found == "date":
            return in_zone(series, self.zone)
        if self.kind not in ("date", "duration") or found == self.kind:
            return series
        if found != "text":
            raise self._changed(series)
        times = parse_times(series, self.kind, self.zone)
        unread = (times.isna() & series.notna()).to_numpy()
        if unread.any():
            raise DataError(
                f"Column {self.name!r} held {plural(self.kind)} in training, but has "
                f"{str(series[unread].iloc[0])!r} in {describe_rows(frame.index, unread)}. "
                f"Write them as {TIME_EXAMPLES[self.kind]}."
            )
        return times

    def _changed(self, series: pd.Series) -> DataError:
        return DataError(
            f"Column {self.name!r} held {plural(self.kind)} in training, but holds "
            f"{plural(_kind_of(series.dtype))} here. Convert it to {plural(self.kind)}."
        )


@dataclass(frozen=True)
class Clock:
    """clock(t): a column of times as the wall clock of its zone shows them."""

    column: Column
    kind: Kind = "date"

    def evaluate(self, frame: pd.DataFrame) -> Array:
        """Returns the days since that clock showed 1970-01-01."""
        return to_days(self.raw(frame))

    def raw(self, frame: pd.DataFrame) -> pd.Series:
        """Returns the times that the clock shows, without a zone."""
        return wall_clock(self.column.raw(frame))


def _kind_of(dtype: np.dtype) -> Kind:
    return _KIND_OF_DTYPE.get(dtype.kind, "text")


def _time_texts(texts: pd.Series) -> pd.Series:
    texts = texts.astype(str).str.strip()
    # pandas would read a bare number as a year or as nanoseconds, and "today" off the clock.
    return texts.where(pd.to_numeric(texts, errors="coerce").isna() & texts.str.contains(r"\d"))
