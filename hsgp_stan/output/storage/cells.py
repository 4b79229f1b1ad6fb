"""One label or level as JSON, for columns and indexes that hold Python objects."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

_SPELLED: dict[str, tuple[type, Callable[[str], Any]]] = {
    "timestamp": (pd.Timestamp, pd.Timestamp),
    "datetime": (dt.datetime, dt.datetime.fromisoformat),
    "date": (dt.date, dt.date.fromisoformat),
    "time": (dt.time, dt.time.fromisoformat),
    "duration": (dt.timedelta, pd.Timedelta),
    "decimal": (Decimal, Decimal),
    "uuid": (UUID, UUID),
}
"""Types that can be read back from their text. A subclass comes before its base."""


def write_cell(cell: Any) -> Any:
    """Returns one label or level in a form that JSON can hold.

    An object of an unknown type is kept as its text, which is how a model names a level.
    """
    if isinstance(cell, np.number | np.bool_):
        cell = cell.item()
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return None
    if type(cell) in (bool, int, float):
        return cell
    if isinstance(cell, tuple):
        return [write_cell(part) for part in cell]
    for kind, (cls, _) in _SPELLED.items():
        if isinstance(cell, cls):
            return {"kind": kind, "text": str(cell)}
    return str(cell)


def read_cell(saved: Any) -> Any:
    """Returns the label or level that `write_cell` wrote."""
    if isinstance(saved, list):
        return tuple(map(read_cell, saved))
    if isinstance(saved, dict):
        return _SPELLED[saved["kind"]][1](saved["text"])
    return saved
