"""Keeps the zones of a file's times beside a frame that holds them as UTC.

`read_table` gives times with offsets as UTC without a zone, and programs rely on that. A note in
the frame's `attrs` lets a model read them in their own zone all the same.
"""

import pandas as pd

from hsgp_stan.data.zones import from_utc, zone_of

_NOTE = "hsgp_stan_time_zones"


def with_zones_noted(frame: pd.DataFrame) -> pd.DataFrame:
    """Turns the zoned columns into UTC without a zone, and notes each one's zone and range."""
    for name in list(frame):
        if zone := zone_of(frame[name]):
            frame[name] = utc = frame[name].dt.tz_convert(None)
            frame.attrs.setdefault(_NOTE, {})[name] = [zone, str(utc.min()), str(utc.max())]
    return frame


def in_noted_zones(frame: pd.DataFrame) -> pd.DataFrame:
    """Gives the noted columns their zones back, unless their times have been changed since."""
    for name, (zone, first, last) in frame.attrs.pop(_NOTE, {}).items():
        column = frame.get(name)
        is_naive = isinstance(column, pd.Series) and pd.api.types.is_datetime64_dtype(column)
        if is_naive and column.dropna().between(first, last).all():
            frame[name] = from_utc(column, zone)
    return frame
