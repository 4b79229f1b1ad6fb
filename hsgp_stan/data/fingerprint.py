"""A few sums by which a partition is known again, whatever the order of its rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self
from zlib import crc32

import numpy as np
import pandas as pd

from hsgp_stan.support.arrays import Array

_ROUNDING = 1e-6
"""How far a sum may move, as a share of its terms' sizes. Dask may add floats in any order."""


@dataclass(frozen=True)
class Fingerprint:
    """The number of rows, and for each column the sum of its finite values and of their sizes."""

    rows: int
    sums: Mapping[str, tuple[float, float]]

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, cleaned: pd.DataFrame) -> Self:
        return cls(len(cleaned), {name: _sums(_numbers(cleaned[name])) for name in cleaned})

    def change_to(self, later: "Fingerprint") -> str | None:
        """Says how the later partition differs, if it does."""
        if later.rows != self.rows:
            return f"had {self.rows:,} rows and now has {later.rows:,}"
        for name, (total, size) in self.sums.items():
            other_total, other_size = later.sums[name]
            if max(abs(other_total - total), abs(other_size - size)) > _ROUNDING * size:
                return f"has other values in {name!r}"
        return None


def _numbers(column: pd.Series) -> Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = [crc32(ascii(level).encode()) for level in column.cat.categories.tolist()]
        return np.array([*labels, 0], dtype=float)[column.cat.codes.to_numpy()]
    values = np.asarray(column.array.asi8 if column.dtype.kind in "mM" else column)
    return values.astype(float, copy=False)


def _sums(values: Array) -> tuple[float, float]:
    if not np.isfinite(size := np.abs(values).sum()):
        values = values[np.isfinite(values)]
        size = np.abs(values).sum()
    return float(values.sum()), float(size)
