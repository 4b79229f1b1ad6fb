"""Time zones: their names, and the way between instants and the local wall clock.

A zone travels as a name that pandas reads, such as "Europe/Berlin", "+05:30" or "UTC", so that
a saved fit can hold it. None stands for times without a zone.
"""

import datetime as dt
import zoneinfo
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import TypeAlias

import pandas as pd

Sightings: TypeAlias = frozenset[tuple[int, int]]
"""Instants and the offset from UTC that a clock had at each, both in seconds."""

_FAMILIAR = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/Halifax", "America/New_York"),
    *("America/Chicago", "America/Denver", "America/Los_Angeles", "America/Anchorage"),
    *("America/Santiago", "Australia/Adelaide", "Australia/Sydney", "Pacific/Auckland"),
)
"""Of the many zones that share a rule, these are tried first."""

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def zone_of(times: pd.Series | pd.Index) -> str | None:
    """Returns the name of the zone of some values, or None if they are not zoned times."""
    return zone_name(times.dtype.tz) if isinstance(times.dtype, pd.DatetimeTZDtype) else None


def zone_name(zone: dt.tzinfo) -> str:
    """Returns the name of a zone from zoneinfo, pytz or dateutil, or of a fixed offset."""
    if name := own_name(zone):
        return name
    # A zone without a name, such as the system's own, is known by what its clock does.
    days = pd.Series(pd.date_range("2015", "2026"))
    return zone_showing(sightings_of(days, offsets_of(zone, days))) or "UTC"


def own_name(zone: dt.tzinfo) -> str | None:
    """Returns the name that a zone carries, or that of its fixed offset, if it has either."""
    path = str(getattr(zone, "_filename", ""))  # dateutil keeps the name nowhere else.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or path.split("zoneinfo/")[-1]
    with suppress(ValueError, KeyError, OSError):
        return zoneinfo.ZoneInfo(name).key
    offset = zone.utcoffset(None)
    return None if offset is None else _fixed_zone(int(offset.total_seconds()))


def offsets_of(zone: dt.tzinfo, utc: pd.Series) -> pd.Series:
    """Asks a zone for its offset at each time, one by one, since pandas cannot read every zone."""
    # No clock changes within a minute, and rows often share one.
    codes, minutes = pd.factorize(from_utc(utc.dt.floor("min"), "UTC"))
    moments = pd.DatetimeIndex(minutes).to_pydatetime()
    offsets = pd.to_timedelta([moment.astimezone(zone).utcoffset() for moment in moments])
    return pd.Series(offsets.array.take(codes, allow_fill=True), utc.index)


def sightings_of(utc: pd.Series, offsets: pd.Series) -> Sightings:
    """Returns the first and last instant of each offset in each month, which pin its changes."""
    known = utc.notna() & offsets.notna()
    instants = utc[known].to_numpy()
    seconds = pd.Series(instants.astype("M8[s]").astype("int64"))
    keys = [instants.astype("M8[M]").astype("int64"), offsets[known].dt.total_seconds().to_numpy()]
    ends = seconds.groupby(keys).agg(["min", "max"]).stack()
    return frozenset((int(instant), int(offset)) for (_, offset, _), instant in ends.items())


@lru_cache(maxsize=16)
def zone_showing(sightings: Sightings) -> str | None:
    """Finds a zone whose clock had these offsets: UTC if none had, and None if there are none."""
    offsets = {offset for _, offset in sightings}
    if len(offsets) <= 1:
        return _fixed_zone(*offsets) if offsets else None
    return next((name for name in _named_zones() if _shows(name, sightings)), "UTC")


def in_utc(times: pd.Series) -> pd.Series:
    """Returns zoned times as UTC without a zone, and any other column as it is."""
    return times.dt.tz_convert(None) if isinstance(times.dtype, pd.DatetimeTZDtype) else times


def wall_clock(times: pd.Series) -> pd.Series:
    """Returns zoned times as their own clock shows them, and any other column as it is."""
    return times.dt.tz_localize(None) if isinstance(times.dtype, pd.DatetimeTZDtype) else times


def utc_offsets(times: pd.Series) -> pd.Series:
    """Returns how far the clock is ahead of UTC at each time."""
    return wall_clock(times) - in_utc(times)


def from_utc(utc: pd.Series, zone: str | None) -> pd.Series:
    """Returns times that are in UTC, though they do not say so, in a zone."""
    return utc if zone is None else utc.dt.tz_localize("UTC").dt.tz_convert(zone)


def in_zone(times: pd.Series, zone: str | None) -> pd.Series:
    """Returns times in a zone, or for None in UTC. Those without one are read off its clock.

    A time that the clock skips or shows twice takes the offset from before the change.
    """
    if zone is None or isinstance(times.dtype, pd.DatetimeTZDtype):
        return times.dt.tz_convert(zone) if times.dt.tz else times
    placed = times.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if not (unclear := placed.isna() & times.notna()).any():
        return placed
    earlier = utc_offsets(from_utc(times - pd.Timedelta(days=1), zone))
    return placed.mask(unclear, from_utc(times - earlier, zone))


def is_unclear(wall: pd.Series, zone: str) -> pd.Series:
    """Marks the times that the zone's clock skips or shows twice."""
    return wall.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna() & wall.notna()


def spell_times(times: pd.Series, separator: str = " ") -> list[str]:
    """Returns times as their own clock shows them, with the offset where it shows one twice."""
    wall, zone = wall_clock(times), zone_of(times)
    repeated = [False] * len(times) if zone is None else is_unclear(wall, zone)
    return [
        (moment if is_repeated else local).isoformat(separator).removesuffix(f"{separator}00:00:00")
        for moment, local, is_repeated in zip(times, wall, repeated, strict=True)
    ]


def _fixed_zone(seconds: int) -> str:
    hours, minutes = divmod(abs(seconds) // 60, 60)
    is_offset = (hours or minutes) and hours < 24
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if is_offset else "UTC"


def _named_zones() -> Iterator[str]:
    yield from _FAMILIAR
    yield from sorted(name for name in zoneinfo.available_timezones() if "/" in name)


def _shows(name: str, sightings: Sightings) -> bool:
    try:
        zone = zoneinfo.ZoneInfo(name)
        return all(
            (_EPOCH + dt.timedelta(seconds=instant)).astimezone(zone).utcoffset()
            == dt.timedelta(seconds=offset)
            for instant, offset in sightings
        )
    except (zoneinfo.ZoneInfoNotFoundError, OverflowError):
        return False
