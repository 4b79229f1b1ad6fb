"""A pandas frame as JSON and plain arrays, with its types, its order of levels and its index."""

from contextlib import suppress

import numpy as np
import pandas as pd

from hsgp_stan.data.zones import zone_of
from hsgp_stan.output.storage.archive import ArchiveReader, ArchiveWriter, Json
from hsgp_stan.output.storage.cells import read_cell, write_cell


def write_frame(frame: pd.DataFrame, writer: ArchiveWriter) -> Json:
    """Returns a frame as JSON, whose arrays are handed to `writer`."""
    return {
        "index": _write_index(frame.index, writer),
        "columns": {name: _write_values(frame[name], writer) for name in frame.columns},
    }


def read_frame(saved: Json, reader: ArchiveReader) -> pd.DataFrame:
    """Rebuilds the frame that `write_frame` wrote."""
    columns = {name: _read_values(values, reader) for name, values in saved["columns"].items()}
    index = _read_index(saved["index"], reader)
    frame = pd.DataFrame(
        {name: pd.Series(values, dtype=values.dtype) for name, values in columns.items()},
        index=range(len(index)),
    )
    return frame.set_axis(index)


def _write_index(index: pd.Index, writer: ArchiveWriter) -> Json:
    saved: Json = {"names": [write_cell(name) for name in index.names]}
    if isinstance(index, pd.RangeIndex):
        return saved | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and index.freq:
        saved["frequency"] = index.freqstr
    levels = (index.get_level_values(at) for at in range(index.nlevels))
    return saved | {"levels": [_write_values(level, writer) for level in levels]}


def _read_index(saved: Json, reader: ArchiveReader) -> pd.Index:
    if "range" in saved:
        levels = [pd.RangeIndex(*saved["range"])]
    else:
        levels = [_read_values(level, reader) for level in saved["levels"]]
    index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
    index.names = [read_cell(name) for name in saved["names"]]
    if "frequency" in saved:
        with suppress(ValueError):  # A custom calendar cannot be rebuilt from its name.
            index.freq = saved["frequency"]
    return index


def _write_values(values: pd.Series | pd.Index, writer: ArchiveWriter) -> Json:
    dtype, array = values.dtype, values.array
    if isinstance(dtype, np.dtype) and dtype.kind in "biufmM":
        return {"kind": "array", "array": writer.keep(values.to_numpy())}
    if isinstance(dtype, pd.CategoricalDtype):
        levels, codes = _write_values(dtype.categories, writer), writer.keep(array.codes)
        return {"kind": "factor", "levels": levels, "codes": codes, "ordered": bool(dtype.ordered)}
    if isinstance(dtype, pd.DatetimeTZDtype):
        utc = writer.keep(array.tz_convert(None).to_numpy())
        return {"kind": "zoned", "utc": utc, "zone": zone_of(values)}
    if isinstance(dtype, pd.PeriodDtype):
        return {"kind": "periods", "ordinals": writer.keep(array.asi8), "unit": array.freqstr}
    if isinstance(dtype, pd.IntervalDtype):
        ends = [_write_values(end, writer) for end in (array.left, array.right)]
        return {"kind": "intervals", "ends": ends, "closed": array.closed}
    return {"kind": "cells", "cells": [write_cell(cell) for cell in array], "dtype": str(dtype)}


def _read_values(saved: Json, reader: ArchiveReader) -> pd.Index:
    match saved["kind"]:
        case "array":
            return pd.Index(reader.fetch(saved["array"]))
        case "factor":
            dtype = pd.CategoricalDtype(_read_values(saved["levels"], reader), saved["ordered"])
            return pd.Index(pd.Categorical.from_codes(reader.fetch(saved["codes"]), dtype=dtype))
        case "zoned":
            return pd.DatetimeIndex(reader.fetch(saved["utc"]), tz="UTC").tz_convert(saved["zone"])
        case "periods":
            return pd.PeriodIndex.from_ordinals(reader.fetch(saved["ordinals"]), freq=saved["unit"])
        case "intervals":
            left, right = (_read_values(end, reader) for end in saved["ends"])
            return pd.IntervalIndex.from_arrays(left, right, closed=saved["closed"])
    cells = pd.Index(list(map(read_cell, saved["cells"])), dtype=object, tupleize_cols=False)
    try:
        return cells.astype(saved["dtype"])
    except (TypeError, ValueError, NotImplementedError):  # A type that this pandas cannot name.
        return cells
