"""How the days that an expression counts are written as dates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.data.written_times import WrittenTimes
from hsgp_stan.data.zones import from_utc, spell_times, wall_clock
from hsgp_stan.formula.design.columns import Clock, Column, to_days
from hsgp_stan.formula.design.expressions import Expression, Operations

_FIRST_ZONED_DAY = -700_000
"""Zones know no year before 1."""


@dataclass(frozen=True)
class Timeline:
    """The zone of an expression's dates, and whether it counts days by its clock or in UTC."""

    zone: str | None = None
    by_clock: bool = False

    def read(self, text: str) -> float:
        """Returns a quoted date in days, or NaN. Without an offset it is a local time."""
        written = WrittenTimes.from_iso(pd.Series([text.strip()]))
        if self.by_clock and written.offsets.isna().all():
            return float(to_days(written.wall)[0])
        times = written.in_zone(self.zone)
        return float(to_days(wall_clock(times) if self.by_clock else times)[0])

    def spell(self, days: float) -> str:
        """Returns a number of days as the local date and time, to the second."""
        moment = np.datetime64(round(days * 86400), "s")
        if self.zone is None or self.by_clock or days < _FIRST_ZONED_DAY:
            return str(moment).removesuffix("T00:00:00")
        return spell_times(from_utc(pd.Series([moment]), self.zone), "T")[0]


def timeline_of(expression: Expression) -> Timeline:
    """Returns the timeline of the first zoned column that an expression's value rests on."""
    match expression:
        case Column(zone=zone):
            return Timeline(zone)
        case Clock(column):
            return Timeline(column.zone, by_clock=True)
        case Operations(first, rest, "date"):
            operands = (first, *(operand for _, operand in rest))
            dates = (one for one in operands if one.kind == "date")
            return next((line for line in map(timeline_of, dates) if line.zone), Timeline())
    return Timeline()
