"""Dates in rows to predict at, brought into the zones of the training data."""

from collections.abc import Mapping

import pandas as pd

from hsgp_stan.data.written_times import WrittenTimes, no_offsets
from hsgp_stan.data.zones import is_unclear, utc_offsets, wall_clock, zone_of
from hsgp_stan.errors import DataWarning, describe_rows, warn
from hsgp_stan.formula.design.columns import Column, written_times


def in_training_zones(frame: pd.DataFrame, zones: Mapping[str, str | None]) -> pd.DataFrame:
    """Returns the rows with each column of `zones` as dates in its zone, and warns of a guess."""
    placed = frame.copy(deep=False)
    for name, zone in zones.items():
        if name in frame:
            placed[name] = Column(name, "date", zone).raw(frame).array
            _warn_of_guess(name, _as_written(frame[name]), zone)
    return placed


def _as_written(column: pd.Series) -> WrittenTimes:
    if column.dtype.kind != "M":
        return written_times(column)
    offsets = utc_offsets(column) if zone_of(column) else no_offsets(column.index)
    return WrittenTimes(wall_clock(column), offsets)


def _warn_of_guess(name: str, times: WrittenTimes, zone: str | None) -> None:
    if zone is None:
        if (times.offsets.abs() > pd.Timedelta(0)).any():
            warn(
                f"Column {name!r} had no time zone in training, so the zoned times here are read "
                "in UTC. If the training times were local, give these without a zone too, as "
                ".dt.tz_localize(None) does.",
                DataWarning,
            )
    elif (unclear := is_unclear(times.local, zone).to_numpy()).any():
        warn(
            f"Column {name!r} has a time that the clock in {zone} skips or shows twice in "
            f"{describe_rows(times.wall.index, unclear)}: the first is "
            f"{times.wall[unclear].iloc[0]}. It is read with the offset from before the change. "
            "To choose, give the times with their zone or offset.",
            DataWarning,
        )
