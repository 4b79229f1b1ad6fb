"""Counts the times of a series in its own even steps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.data.zones import from_utc, wall_clock
from hsgp_stan.errors import DataError, describe_rows
from hsgp_stan.formula.design import Numeric
from hsgp_stan.support.arrays import Array

_TICKS_A_DAY = 86_400_000
"""Dates are counted in milliseconds, which the days of a float still resolve."""
_LEAST_ADJACENT = 0.1
"""The share of the dates that must follow another at one step, for them to count as even."""


@dataclass(frozen=True)
class Stepping:
    """Where a series' steps start and how long they are, in ticks of one `unit`."""

    unit: str
    """"number", or for dates "month", "wall" for the local clock, or "utc"."""
    origin: int
    step: int

    @classmethod
    def of(cls, time: Numeric, frame: pd.DataFrame) -> "Stepping":
        """Returns the longest step that all the rows keep to."""
        x = time.evaluate(frame)
        is_timed = time.is_date or time.is_duration
        if not is_timed and (is_fraction := (x % 1 != 0) | (np.abs(x) > 2**53)).any():
            raise DataError(
                f"ar() needs whole numbers or evenly stepped dates, and {time.name} has a fraction "
                f"in {describe_rows(frame.index, is_fraction)}. {_for_uneven(time)}"
            )
        units = ["month", "wall", "utc"] if time.is_date else ["utc" if is_timed else "number"]
        x, found = np.unique(x), []
        for unit in units:
            ticks = _ticks(time, x, unit)
            if (gaps := np.diff(ticks)).all() and (unit != "month" or _is_monthly(time, x)):
                step = int(np.gcd.reduce(gaps)) or 1
                found.append(
                    (gaps.sum() // step, np.mean(gaps == step), cls(unit, int(ticks[0]), step))
                )
        if not found or (is_timed and max(one[1] for one in found) < _LEAST_ADJACENT):
            raise DataError(f"The times in {time.name} are not evenly stepped. {_for_uneven(time)}")
        return min(found, key=lambda one: one[0])[2]

    def count(self, time: Numeric, frame: pd.DataFrame) -> Array:
        """Returns each row's number of steps. A time between two counts as the nearer."""
        x = time.evaluate(frame)
        ticks = x if self.unit == "number" else _ticks(time, x, self.unit)
        return np.rint((ticks - self.origin) / self.step) + 0.0

    def __str__(self) -> str:
        if self.unit in ("number", "month"):
            return f"{self.step:,}" + f" month{'s' * (self.step > 1)}" * (self.unit == "month")
        days = self.step / _TICKS_A_DAY
        return f"{days:g} day{'s' * (days > 1)}" if days >= 1 else f"{self.step / 60_000:g} minutes"


def _ticks(time: Numeric, x: Array, unit: str) -> Array:
    if unit in ("number", "utc"):
        return np.rint(x * (1 if unit == "number" else _TICKS_A_DAY)).astype(np.int64)
    local = _local(time, x).to_numpy()
    return local.astype("M8[M]" if unit == "month" else "M8[ms]").astype(np.int64)


def _local(time: Numeric, x: Array) -> pd.Series:
    moments = pd.Series(np.rint(x * _TICKS_A_DAY).astype(np.int64).astype("M8[ms]"))
    return moments if time.timeline.by_clock else wall_clock(from_utc(moments, time.timeline.zone))


def _is_monthly(time: Numeric, x: Array) -> bool:
    """Says whether the dates keep their place in the month, to within its varying length."""
    return bool(np.ptp(_local(time, x).dt.day.to_numpy()) <= 3)


def _for_uneven(time: Numeric) -> str:
    markov = f"gp({time.node.code}, cov='matern12', basis='markov')"
    return f"Count the steps of ar() in a column, or write {markov}."
