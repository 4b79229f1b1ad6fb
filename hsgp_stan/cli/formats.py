"""The text of the files that other programs read."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")
_SIGNED_NUMBER = re.compile(r"[+-][0-9][0-9.,]*")
"""An ambiguous number such as -1,234 stays text, but is no formula."""


def csv_text(frame: pd.DataFrame) -> str:
    """Returns a frame as CSV, without its index.

    A spreadsheet shows every text in it as text, and every number as a number.
    """
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_as_text))
    return safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")


def stan_json(data: Mapping[str, Any]) -> str:
    """Returns Stan data in CmdStan's JSON, which spells infinity as Python's json does."""
    return json.dumps({name: _nested_lists(value) for name, value in data.items()}) + "\n"


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    # The csv module quotes a line feed, but may let a bare carriage return start a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    is_formula = text.lstrip().startswith(_FORMULA_STARTS) and not _SIGNED_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text


def _nested_lists(value: Any) -> Any:
    array = np.asarray(value)
    return (array.astype(int) if array.dtype == bool else array).tolist()
