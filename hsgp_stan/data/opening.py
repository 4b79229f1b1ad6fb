"""Whatever the user passes as data, behind the `Table` interface."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.data.files.reading import read_with_doubts
from hsgp_stan.data.noted_zones import in_noted_zones
from hsgp_stan.data.pandas_table import PandasTable
from hsgp_stan.data.table import Table
from hsgp_stan.errors import DataError, listing


def open_table(data: Any) -> Table:
    """Opens a pandas, Polars or Dask frame, a dict of arrays or a file's path as a `Table`."""
    if isinstance(data, PandasTable):
        return data
    if isinstance(data, str | os.PathLike):
        return open_file(data)
    if isinstance(data, Mapping):
        data = _from_mapping(data)
    if isinstance(data, pd.DataFrame):
        return _from_pandas(data, {})
    if _is_instance(data, "polars", "DataFrame") or _is_instance(data, "polars", "LazyFrame"):
        from hsgp_stan.data.polars_table import PolarsTable

        if _is_instance(data, "polars", "DataFrame"):
            _require_rows(len(data))
        return PolarsTable(data.lazy())
    if _is_instance(data, "dask.dataframe", "DataFrame"):
        from hsgp_stan.data.dask_table import DaskTable

        return DaskTable(data, tuple(str(name) for name in data.columns))
    raise DataError(
        f"Cannot use an object of type {type(data).__name__} as data. Pass a pandas, Polars or "
        "Dask data frame, a dict of arrays by column name, or the path of a file."
    )


def open_file(path: str | os.PathLike[str], **options: Any) -> PandasTable:
    """Opens a file as a `Table`, with the options of `read_table`.

    An ambiguous column is an error only once it is selected.
    """
    return _from_pandas(*read_with_doubts(path, **options))


def _from_pandas(frame: pd.DataFrame, doubts: Mapping[str, str]) -> PandasTable:
    _require_rows(len(frame))
    renamed = frame.copy(deep=False)
    renamed.columns = [str(name) for name in frame.columns]
    return PandasTable(in_noted_zones(renamed), doubts)


def _is_instance(data: object, module: str, name: str) -> bool:
    """Does `isinstance` without an import: whoever has such an object has imported its module."""
    return module in sys.modules and isinstance(data, getattr(sys.modules[module], name))


def _require_rows(n_rows: int) -> None:
    if not n_rows:
        raise DataError("The data have no rows. Check the filter or query that made them.")


def _from_mapping(data: Mapping[Any, Any]) -> pd.DataFrame:
    """Builds a frame of columns matched by position. A single value stands for every row."""
    columns = {name: _as_column(name, values) for name, values in data.items()}
    lengths = {name: len(column) for name, column in columns.items() if np.ndim(column)}
    if len(set(lengths.values())) > 1:
        found = listing(f"{name!r} has {length:,}" for name, length in lengths.items())
        raise DataError(f"The columns differ in length: {found}. Give each one value per row.")

    indexes = [values.index for values in data.values() if isinstance(values, pd.Series)]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise DataError(
            "The Series in the dict have different indexes. Match their rows by label with "
            "pd.DataFrame(data), or by position with .to_numpy()."
        )
    n_rows = max(lengths.values(), default=1 if columns else 0)
    return pd.DataFrame(columns, index=indexes[0] if indexes else range(n_rows), copy=False)


def _as_column(name: object, values: Any) -> Any:
    if isinstance(values, np.ndarray) and values.ndim == 0:
        return values[()]
    if not pd.api.types.is_list_like(values):
        return values
    if _is_instance(values, "polars", "Series"):
        values = values.to_pandas()
    if getattr(values, "ndim", 1) == 2 and values.shape[1] == 1:
        values = np.ravel(values)
    try:
        if isinstance(values, Mapping):
            raise TypeError("a dict has no order of rows")
        if hasattr(values, "dims"):  # xarray, which pandas would take apart element by element
            values = np.asarray(values)
        column = pd.Series(values, copy=False)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"Column {name!r} is not a one-dimensional list or array ({error}). "
            "Give each column its own entry, with one value per row."
        ) from error
    return column.array
