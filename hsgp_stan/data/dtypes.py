"""The many column types of pandas, NumPy and Arrow, brought down to a few."""

import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from hsgp_stan.data.zones import in_utc, offsets_of, own_name, utc_offsets, zone_name, zone_of
from hsgp_stan.errors import DataError, DataWarning, describe_rows, warn

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_DATES = {"date", "datetime", "datetime64"}


def is_text(column: pd.Series) -> bool:
    """Says whether the type leaves open what the column holds: strings, or Python objects."""
    return types.is_string_dtype(column.dtype) and not isinstance(column.dtype, pd.CategoricalDtype)


def unwrap(column: pd.Series) -> pd.Series:
    """Returns the column in a type of pandas's own, where Arrow or Python objects stand for one."""
    if isinstance(column.dtype, pd.ArrowDtype):
        column = _from_arrow(column)
    if column.dtype.kind in "SU":
        column = column.astype(str)
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if isinstance(column.dtype, pd.IntervalDtype):
        return column.astype("category")
    if column.dtype == object:
        column = _from_objects(column)
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return _in_named_zone(column)
    if column.dtype.kind in "cV":
        raise unusable(column, f"values of type {column.dtype}")
    if column.dtype.kind == "f":
        # Nullable floats can hold NaN beside NA; plain ones have a single way to be missing.
        return column if column.dtype == np.float64 else column.astype(np.float64)
    return column


def settle(column: pd.Series) -> pd.Series:
    """Returns a copy in the final type. Whole numbers and booleans with gaps become floats."""
    kind = column.dtype.kind
    if kind not in "biu":
        return column.copy()
    if column.hasnans or (kind == "u" and (column > np.iinfo(np.int64).max).any()):
        return column.astype(np.float64)
    return column.astype(bool if kind == "b" else np.int64).copy()


def unusable(column: pd.Series, content: str) -> DataError:
    """Returns the error for a column that no model can use."""
    return DataError(
        f"Column {column.name!r} holds {content}. "
        "Give it one real number, boolean, date, duration or piece of text in each row."
    )


def _in_named_zone(times: pd.Series) -> pd.Series:
    """Returns times in the zone that has their own zone's name, or else its clock of late."""
    zone = zone_of(times)
    named = times.dt.tz_convert(zone)
    if times.dt.tz is not None and own_name(times.dt.tz) is None:
        offsets = offsets_of(times.dt.tz, in_utc(named))
        is_moved = ((offsets != utc_offsets(named)) & named.notna()).to_numpy()
        if is_moved.any():
            warn(
                f"The zone of column {times.name!r} has no name and is read as {zone}, whose clock "
                f"shows other times in {describe_rows(times.index, is_moved)}. Name the zone with "
                ".dt.tz_convert().",
                DataWarning,
            )
    return named


def _from_arrow(column: pd.Series) -> pd.Series:
    values = pa.array(column)
    nullable = {pa.bool_(): pd.BooleanDtype(), pa.int64(): pd.Int64Dtype()}
    converted = values.to_pandas(types_mapper=nullable.get)
    return pd.Series(converted.array, index=column.index, name=column.name)


def _from_objects(column: pd.Series) -> pd.Series:
    content = types.infer_dtype(column, skipna=True)
    if content == "string":
        return column
    present = column.notna()
    # Gaps such as NaT among numbers confuse the inference.
    content = types.infer_dtype(column[present])
    column = column.where(present, None)
    if content == "boolean":
        return column.astype("boolean")
    if content in _NUMBERS:
        numbers = pd.to_numeric(column)
        return numbers.astype(np.float64) if numbers.dtype == object else numbers
    if content in _DATES:
        return _from_dates(column)
    if content == "period":
        return pd.to_datetime(column.map(lambda period: period.start_time, na_action="ignore"))
    if content in {"timedelta", "timedelta64"}:
        return pd.to_timedelta(column)
    if content == "time":
        return pd.to_timedelta(column.map(dt.time.isoformat, na_action="ignore"))
    if content == "complex":
        raise unusable(column, "complex numbers")
    return column


def _from_dates(column: pd.Series) -> pd.Series:
    """Returns date objects as times in their zone. Those of several zones are left to be text."""
    # Not every kind of zone can be hashed.
    clocks = {id(clock): clock for clock in (getattr(c, "tzinfo", None) for c in column.dropna())}
    zones = {None if clock is None else zone_name(clock) for clock in clocks.values()}
    if len(zones) != 1:
        return column
    return pd.to_datetime(column, utc=True).dt.tz_convert(next(iter(clocks.values())))
