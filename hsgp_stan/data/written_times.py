"""Times as they are written, each with or without an offset from UTC."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from hsgp_stan.data.zones import Sightings, from_utc, in_zone, sightings_of, zone_showing

_TIME_AND_OFFSET = r"([T ]\d[\d:.]*) *(?:Z|[+-][\d:]+)$"


def no_offsets(index: pd.Index) -> pd.Series:
    """Returns the offsets of times that are written without one."""
    # pandas 2.2 turns a scalar pd.NaT into 292 years when it is asked for microseconds.
    return pd.Series(np.full(len(index), "NaT", "m8[us]"), index)


@dataclass(frozen=True)
class WrittenTimes:
    """What the clock showed in each row, and its offset, which is NaT where none is written."""

    wall: pd.Series
    offsets: pd.Series

    @classmethod
    def from_iso(cls, texts: pd.Series) -> Self:
        """Reads text in ISO 8601. Any other text gives NaT."""
        bare = texts.astype("string").str.replace(_TIME_AND_OFFSET, r"\1", regex=True)
        utc, has_offset = _parse(texts), (bare != texts).fillna(False).astype(bool)
        wall = _parse(bare).where(utc.notna()) if has_offset.any() else utc
        return cls(wall, (wall - utc).where(has_offset))

    @property
    def sightings(self) -> Sightings:
        """What the offsets show of the zone in which the times were written."""
        return sightings_of(self.wall - self.offsets, self.offsets)

    @property
    def local(self) -> pd.Series:
        """The times that have no offset, and NaT for the others."""
        return self.wall.where(self.offsets.isna())

    def in_zone(self, zone: str | None) -> pd.Series:
        """Returns the times in a zone, or for None in UTC. Its clock reads those with no offset."""
        local = in_zone(self.local, zone)
        if self.offsets.isna().all():
            return local
        return from_utc(self.wall - self.offsets, zone).fillna(local)

    def as_column(self) -> pd.Series:
        """Returns the times in the zone that their offsets show.

        If only some have an offset they stay objects, since a fit may know the zone of the rest.
        """
        zone = zone_showing(self.sightings)
        if zone is None or self.local.isna().all():
            return self.in_zone(zone)
        return self.in_zone(zone).astype(object).where(self.local.isna(), self.wall.astype(object))


def _parse(texts: pd.Series) -> pd.Series:
    times = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    return times.dt.tz_convert(None).dt.as_unit("us")
