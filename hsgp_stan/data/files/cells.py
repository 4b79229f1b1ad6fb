"""Cells of text, before anyone knows which are names and which are data."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from hsgp_stan.data.text import MISSING

TEXT = pd.StringDtype("pyarrow")

_VALUE = re.compile(r"[-+−(]?[$€£¥]? ?[-−]?[.,]?\d[\d.,:/'\s+TZeE-]*[%)$€£¥]?")


@dataclass(frozen=True)
class CellGrid:
    """Trimmed cells, indexed by line from 1. They are NA past the end of a short line.

    `numeric` marks the cells that a spreadsheet stored as numbers. Python wrote their text, so
    it says nothing about the decimal mark of whoever typed the rest.
    """

    cells: pd.DataFrame
    delimiter: str | None = None
    numeric: pd.DataFrame | None = None


def tabulate(rows: Sequence[Sequence[str]], lines: Sequence[int]) -> pd.DataFrame:
    """Turns rows of any lengths into the cells of a `CellGrid`."""
    columns = (pd.array(column, dtype=TEXT) for column in itertools.zip_longest(*rows))
    return tidy(pd.DataFrame(dict(enumerate(columns)), index=lines))


def tidy(cells: pd.DataFrame) -> pd.DataFrame:
    """Trim the cells, and compose accents, so that text that looks equal is equal."""
    for position in cells.columns:
        column = cells[position].str.strip()
        accented = column.str.contains(r"[^\x00-\x7f]", na=False)
        if accented.any():
            column = column.mask(accented, column[accented].str.normalize("NFC"))
        cells[position] = column
    return cells


def is_value(cell: str) -> bool:
    """Says whether a cell looks like a number or a date, in any convention."""
    return _VALUE.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Says whether a cell is neither a value nor a gap."""
    return cell.lower() not in MISSING and not is_value(cell)
