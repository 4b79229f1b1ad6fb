"""Types columns of cells as numbers, dates, booleans or text, and never guesses between two."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.data.files import dates, numbers
from hsgp_stan.data.files.cells import CellGrid
from hsgp_stan.data.files.layout import FoundTable
from hsgp_stan.data.text import MISSING, VARIED
from hsgp_stan.errors import DataError

# "None" or "-" can be a level, so fewer spellings mean a gap in text than among numbers.
_MISSING_TEXT = frozenset({"", "NA", "N/A", "n/a", "<NA>", "#N/A", "NaN", "nan", "NULL", "null"})
_BOOLEANS = ({"true", "false"}, {"t", "f"})

POINT, COMMA, DAY, MONTH = ".", ",", "day", "month"
_RIVAL = {POINT: COMMA, COMMA: POINT, DAY: MONTH, MONTH: DAY}


@dataclass(frozen=True)
class Readings:
    """A column under each convention that reads most of it; two of them may disagree.

    `custom` is the convention to assume if nothing else in the file settles that.
    """

    cells: pd.Series
    values: Mapping[str, pd.Series]
    custom: str | None = None

    def choose(self, name: str, shown: Collection[str]) -> pd.Series:
        """Picks one reading, given the conventions that the file's other columns have shown."""
        first, *others = self.values.values()
        if not others or first.equals(others[0]):
            return first
        known = [key for key in self.values if key in shown and _RIVAL[key] not in shown]
        if choice := next(iter(known), self.custom):
            return self.values[choice]
        line = first.index[first.ne(others[0]) & self.cells.notna()][0]
        found = f"Column {name!r} has {self.cells[line]!r} in line {line}"
        if DAY in self.values:
            raise DataError(
                f"{found}, and the dates do not show whether the day or the month comes first. "
                "Pass dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)."
            )
        raise DataError(
            f"{found}, and the numbers do not show whether that mark is decimal or separates "
            "thousands. Name the decimal mark: decimal=',' or decimal='.' (--decimal)."
        )


def read_columns(
    grid: CellGrid,
    layout: FoundTable,
    decimal: str | None,
    dayfirst: bool | None,
    missing: Collection[str] | None,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Returns the table with each column in its type, and the doubt about any that stays text."""
    marks = [decimal] if decimal else [POINT, COMMA]
    found: dict[int, Readings | pd.Series] = {}
    for at, name in layout.names.items():
        texts = layout.body[at]
        if missing is None:
            cells = texts.mask(texts.str.lower().isin(MISSING))
        else:
            cells = texts.mask(texts.isin(["", *missing]))
        stored = None if grid.numeric is None else grid.numeric[at][texts.index]
        readings = _as_numbers(cells, marks, stored, grid.delimiter)
        readings = readings or _as_dates(name, cells, dayfirst)
        gaps = _MISSING_TEXT if missing is None else {"", *missing}
        found[at] = readings or _as_others(cells, texts.mask(texts.isin(gaps)))

    decided = [r.values for r in found.values() if isinstance(r, Readings) and len(r.values) == 1]
    shown = {key for values in decided for key in values}
    columns, doubts = [], {}
    for at, column in found.items():
        name = layout.names[at]
        try:
            columns.append(_finish(name, column, shown) if isinstance(column, Readings) else column)
        except DataError as doubt:
            columns.append(_as_text(layout.body[at]))
            doubts[name] = str(doubt)
    frame = pd.concat(columns, axis=1).set_axis(list(layout.names.values()), axis=1)
    index = pd.RangeIndex(len(frame)) if layout.row_names is None else layout.row_names
    return frame.set_axis(index, axis=0), doubts


def _fills_a_quarter(is_marked: pd.Series, cells: pd.Series) -> bool:
    """Says whether the marked cells, of which there are some, hold a quarter of the spellings."""
    return bool(is_marked.any()) and (
        not (others := cells[~is_marked].nunique()) or 3 * cells[is_marked].nunique() >= others
    )


def _best(cells: pd.Series, values: dict[str, pd.Series], custom: str | None) -> Readings | None:
    most = max(reading.count() for reading in values.values())
    best = {key: reading for key, reading in values.items() if reading.count() == most}
    reading = next(iter(best.values()))
    if 2 * most > cells.count() or reading.nunique() - cells[reading.isna()].nunique() >= VARIED:
        return Readings(cells, best, custom)
    return None


def _as_numbers(
    cells: pd.Series, marks: list[str], stored: pd.Series | None, delimiter: str | None
) -> Readings | None:
    if cells.count() and cells.str.fullmatch(r"\d{16,}", na=True).all():
        return None  # identifiers, which floats would merge
    typed = cells if stored is None else cells.mask(stored)
    plain = numbers.read_plain(cells)
    if plain is not None:
        if not typed.str.contains(".", regex=False, na=False).any():
            return Readings(cells, dict.fromkeys(marks, plain))
        if POINT in marks and not numbers.could_be_grouped(typed):
            return Readings(cells, {POINT: plain})
    if plain is None:
        if cells.str.contains(r"\d[-/:]\d", na=True).all():
            return None
        if not _fills_a_quarter(cells.str.contains(r"\d|[０-９]", na=False), cells):
            return None

    bare = numbers.undress(typed)
    values = {mark: numbers.read_numbers(bare, mark) for mark in marks}
    if stored is not None:
        exact = numbers.read_numbers(cells.where(stored), POINT)
        values = {mark: reading.fillna(exact) for mark, reading in values.items()}
    # 1.234 is taken as it stands, except where semicolons hint at a land of decimal commas.
    pointed = not typed.str.contains(",", regex=False, na=False).any()
    return _best(cells, values, POINT if pointed and delimiter != ";" else None)


def _as_dates(name: str, cells: pd.Series, dayfirst: bool | None) -> Readings | None:
    if not _fills_a_quarter(dates.could_be_dates(cells), cells):
        return None
    values = dict(zip((DAY, MONTH), dates.read_dates(cells), strict=True))
    if not any(_fills_a_quarter(reading.notna(), cells) for reading in values.values()):
        return None
    if dayfirst is None:
        return _best(cells, values, DAY if dates.is_dotted(cells) else None)
    order = DAY if dayfirst else MONTH
    contrary = cells[values[order].isna() & values[_RIVAL[order]].notna()]
    if not contrary.empty:
        raise DataError(
            f"Column {name!r} has {contrary.iloc[0]!r} in line {contrary.index[0]}, which is no "
            f"date with the {order} first. Correct it, or change dayfirst= (--dayfirst, "
            "--monthfirst)."
        )
    return _best(cells, {order: values[order]}, None)


def _as_others(cells: pd.Series, texts: pd.Series) -> pd.Series:
    words = set(cells.dropna().str.lower().unique())
    # A column of only F may be a sex.
    if words in _BOOLEANS or words in ({"true"}, {"false"}):
        flags = cells.str.lower().str.startswith("t").astype("boolean")
        return flags if flags.hasnans else flags.astype(bool)
    if (durations := dates.read_durations(cells)) is not None:
        return durations
    return _as_text(texts)


def _as_text(texts: pd.Series) -> pd.Series:
    return pd.Series(texts.to_numpy(dtype=object, na_value=np.nan), texts.index)


def _finish(name: str, readings: Readings, shown: Collection[str]) -> pd.Series:
    values, cells = readings.choose(name, shown), readings.cells
    if values.dtype.kind == "M":
        dates.warn_of_century(name, cells, values)
    strays = values.isna() & cells.notna()
    if strays.any():
        # Strays are an error once a model uses the column, unless it is a factor of codes such
        # as 007 and 05G, whose digits therefore stay as they were typed too.
        typed = strays | cells.str.fullmatch("[0-9]+", na=False)
        return values.astype(object).mask(typed, cells.astype(object))
    if values.dtype.kind == "f" and (values.abs() < 2**53).all() and (values % 1 == 0).all():
        return values.astype(np.int64)
    return values
