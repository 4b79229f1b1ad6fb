"""The warning of a period that the rows are too far apart to show."""

from functools import partial

import numpy as np
import pandas as pd

from hsgp_stan.data import Table
from hsgp_stan.formula.design import Numeric
from hsgp_stan.support.arrays import Array

_MOST_VALUES = 1_000_000
"""Of more distinct values than this, the lowest give the spacing."""
_ROUNDING = 1e-4
"""The share by which a gap may fall short of the period, and still be the period itself."""


def short_period_advice(part: Numeric, period: float, table: Table) -> str | None:
    """Returns a warning if the period is no longer than the median gap between distinct values."""
    gap = period * (1 - _ROUNDING)
    # Half of the gaps between more values than this cannot each be so long.
    room = int(2 * (part.summary.high - part.summary.low) / gap) + 2
    most = min(room, _MOST_VALUES)
    values = table.reduce(partial(_of_block, part, most), partial(_merged, most))
    if len(values) in (1, room) or (spacing := float(np.median(np.diff(values)))) < gap:
        return None
    unit = " days" if part.is_date or part.is_duration else ""
    how = "in days, or as a duration such as '7D'" if unit else f"in the unit of {part.name}"
    return (
        f"The period of {period:g}{unit} is no longer than the typical spacing of {part.name}, "
        f"{spacing:.4g}{unit}. Evenly spaced rows cannot tell such a cycle from a slower one, or "
        f"from none. Check that the period is given {how}."
    )


def _of_block(part: Numeric, most: int, frame: pd.DataFrame) -> Array:
    return np.unique(part.evaluate(frame))[:most].copy()


def _merged(most: int, first: Array, second: Array) -> Array:
    return np.union1d(first, second)[:most]
