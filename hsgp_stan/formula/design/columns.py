"""What a column holds, and reading it from any rows as it was read in training."""

import typing
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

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


def plural(kind: Kind) -> str:
    return "text or categories" if kind == "text" else f"{kind}s"


def to_days(times: Array) -> Array:
    """Converts dates to days since 1970-01-01, and durations to days."""
    return (times - _EPOCH if times.dtype.kind == "M" else times) / _DAY


def parse_times(texts: pd.Series, kind: Kind) -> pd.Series:
    """Reads text as dates (year first) or durations (with a unit); NaT where it is neither."""
    texts = texts.astype(str)
    # pandas would read a bare number as a year or as nanoseconds, and "today" off the clock.
    texts = texts.where(pd.to_numeric(texts, errors="coerce").isna() & texts.str.contains(r"\d"))
    if kind == "duration":
        return pd.to_timedelta(texts, errors="coerce")
    return pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(None)


@dataclass(frozen=True)
class Column:
    """A column, with the kind that it had in training."""

    name: str
    kind: Kind

    def evaluate(self, frame: pd.DataFrame) -> Array:
        """Returns the column as numbers."""
        series = self.raw(frame)
        if self.kind in ("date", "duration"):
            return to_days(series.to_numpy())
        if _kind_of(series.dtype) not in ("number", "boolean"):
            raise self._changed(series)
        return series.to_numpy(dtype=float, na_value=np.nan)

    def raw(self, frame: pd.DataFrame) -> pd.Series:
        """Returns the column in its own type, which keeps every digit of a large identifier."""
        if self.name not in frame.columns:
            raise DataError(f"The rows lack the column {self.name!r}, which the model uses.")
        series = frame[self.name]
        found = _kind_of(series.dtype)
        if self.kind not in ("date", "duration") or found == self.kind:
            return series
        if found != "text":
            raise self._changed(series)
        times = parse_times(series, self.kind)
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


def _kind_of(dtype: np.dtype) -> Kind:
    return _KIND_OF_DTYPE.get(dtype.kind, "text")
