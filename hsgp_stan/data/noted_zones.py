"""Keeps the zones of a file's times beside a frame that holds them as UTC.

`read_table` gives times with offsets as UTC without a zone unless it is asked not to, and programs
rely on that. A note in the frame's `attrs` lets a model read them in their own zone all the same.
"""

import pandas as pd

from hsgp_stan.data.zones import from_utc, zone_of
from hsgp_stan.errors import DataWarning, listing, warn

_NOTE = "hsgp_stan_time_zones"


def with_zones_noted(frame: pd.DataFrame, warns: bool) -> pd.DataFrame:
    """Turns the zoned columns into UTC without a zone, and notes each one's zone and range.

    Once the note is lost, nothing shows that there was one. So the time to warn is now.
    """
    zones = {name: zone for name in frame if (zone := zone_of(frame[name]))}
    for name, zone in zones.items():
        frame[name] = utc = frame[name].dt.tz_convert(None)
        frame.attrs.setdefault(_NOTE, {})[name] = [zone, str(utc.min()), str(utc.max())]
    if warns and (local := [f"{name!r} ({zone})" for name, zone in zones.items() if zone != "UTC"]):
        warn(
            f"The times of {listing(local)} are given as UTC, and their zone is held only in the "
            "frame's attrs. A merge or a rename loses it, which moves a daily cycle. Pass "
            "zoned=True for columns that keep their zone, or zoned=False to leave them so.",
            DataWarning,
        )
    return frame


def in_noted_zones(frame: pd.DataFrame) -> pd.DataFrame:
    """Gives the noted columns their zones back, unless their times have been changed since."""
    for name, (zone, first, last) in frame.attrs.pop(_NOTE, {}).items():
        column = frame.get(name)
        is_naive = isinstance(column, pd.Series) and pd.api.types.is_datetime64_dtype(column)
        if is_naive and column.dropna().between(first, last).all():
            frame[name] = from_utc(column, zone)
    return frame
