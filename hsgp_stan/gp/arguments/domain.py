"""`domain=` and `period=`, which take dates and durations where the input is a date."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError
from hsgp_stan.formula.arguments import Arguments, is_number
from hsgp_stan.formula.design import Numeric
from hsgp_stan.gp.term import spell_input
from hsgp_stan.support.arrays import Array

_DAY = pd.Timedelta(days=1)


def read_domain(arguments: Arguments, inputs: tuple[Numeric, ...]) -> tuple[Array, Array]:
    """Reads `domain=` as the lower and the upper end of each input.

    None stands for the end of the data.
    """
    if (given := arguments.value("domain")) is None:
        given = (None, None)
    is_nested = isinstance(given, tuple) and any(isinstance(entry, tuple) for entry in given)
    pairs: Any = given if is_nested else (given,) * len(inputs)
    if len(pairs) != len(inputs) or not all(isinstance(p, tuple) and len(p) == 2 for p in pairs):
        raise arguments.error(
            "domain", "domain takes (low, high), or one such pair for each input."
        )
    ends = [_ends(arguments, part, pair) for part, pair in zip(inputs, pairs, strict=True)]
    low, high = np.array(ends).T
    return low, high


def read_period(arguments: Arguments, part: Numeric) -> float:
    """Reads `period=` as a positive number in the input's units, which are days for dates."""
    period = arguments.value("period")
    if isinstance(period, str) and (part.is_date or part.is_duration):
        period = _days(arguments, "period", period, is_date=False)
    if not (is_number(period) and period > 0):
        raise arguments.error(
            "period",
            "periodic() needs a positive period: a number, in days for dates, or for dates a "
            "duration such as period='12h'.",
        )
    if (part.summary.high - part.summary.low) / period > 1e12:
        raise arguments.error("period", f"The period is too short for the range of {part.name}.")
    return float(period)


def _ends(arguments: Arguments, part: Numeric, pair: tuple) -> tuple[float, float]:
    observed = (part.summary.low, part.summary.high)
    low, high = (
        default if end is None else _end(arguments, part, end)
        for end, default in zip(pair, observed, strict=True)
    )
    if low >= high:
        raise arguments.error("domain", "The low end of domain must come first.")
    slack = 1e-9 * (high - low)
    if low > observed[0] + slack or high < observed[1] - slack:
        first, last = (spell_input(part, end) for end in observed)
        raise arguments.nodes["domain"].error(
            f"{part.name} runs from {first} to {last}. Widen domain= to cover the data.", DataError
        )
    return min(low, observed[0]), max(high, observed[1])


def _end(arguments: Arguments, part: Numeric, end: object) -> float:
    if isinstance(end, str) and (part.is_date or part.is_duration):
        days = _days(arguments, "domain", end, part.is_date)
        return part.timeline.read(end) if part.timeline.zone else days
    if part.is_date or not isinstance(end, int | float) or not is_number(end):
        wanted = "dates, such as '2020-12-31'" if part.is_date else "numbers"
        raise arguments.error("domain", f"The domain of {part.name} takes {wanted}.")
    return float(end)


def _days(arguments: Arguments, name: str, text: str, is_date: bool) -> float:
    """Reads the text of the argument `name` as a date in UTC or a duration, in days."""
    try:
        with warnings.catch_warnings():
            # pandas deprecates spellings such as '7d' that are plain enough here.
            warnings.simplefilter("ignore")
            if not any(map(str.isdigit, text)):
                # pandas reads 'today' off the clock, which would move a saved fit's domain.
                days = np.nan
            elif is_date:
                moment = pd.to_datetime(text, format="ISO8601", utc=True)
                days = (moment - pd.Timestamp(0, unit="s", tz="UTC")) / _DAY
            else:
                # A bare number would be read as nanoseconds.
                days = pd.Timedelta(text) / _DAY if any(map(str.isalpha, text)) else np.nan
    except (ValueError, OverflowError):
        days = np.nan
    if not np.isfinite(days):
        example = "a date such as '2020-12-31'" if is_date else "a duration such as '12h' or '7D'"
        raise arguments.error(name, f"Cannot read {text!r}. Write {example}.")
    return float(days)
