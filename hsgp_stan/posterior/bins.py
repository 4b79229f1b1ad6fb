"""Sums of residuals in the cells of a grid, which hold any number of rows in bounded memory.

Only occupied cells are kept. The grid starts so fine that each distinct point has its own cell,
and its cells are doubled until few enough are occupied. So the bins of a table do not depend on
the order of its rows, or on the blocks in which they came.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hsgp_stan.gp.scan import Signal
from hsgp_stan.support.arrays import Array

MOST_BINS = 2**18
"""The most occupied cells, unless there are more levels than that."""
_KEY_BITS, _MOST_BITS = 62, 40
_SPARSEST = 4


@dataclass(frozen=True, eq=False)
class Grid:
    """Numbers the cells of a box. A key has a field of bits for the level and for each input."""

    low: Array
    width: Array
    n_levels: int

    @cached_property
    def bits(self) -> int:
        return min((_KEY_BITS - self.n_levels.bit_length()) // len(self.low), _MOST_BITS)

    def keys(self, x: Array, level: Array) -> Array:
        """Returns the finest cell of each point."""
        count, key = 1 << self.bits, level.astype(np.int64)
        for column, low, width in zip(x.T, self.low, self.width, strict=True):
            corner = ((column - low) * (count / width)).astype(np.int64).clip(0, count - 1)
            key = key << self.bits | corner
        return key

    def doubled(self, keys: Array, times: int) -> Array:
        """Returns the keys of the cells that hold these, and are 2 ** `times` the finest wide."""
        return keys & ~sum(((1 << times) - 1) << self.bits * d for d in range(len(self.low)))

    def doublings(self, keys: Array, most: float, fewest: int = 0) -> int:
        """Returns how often the cells must be doubled for at most so many to be occupied."""

        def is_enough(times: int) -> bool:
            return bool(np.count_nonzero(np.diff(np.sort(self.doubled(keys, times)))) < most)

        if len(keys) <= most:
            return fewest
        # Points that fill the box occupy too many cells as soon as there are too many.
        sure = self.bits - int(np.log2(max(most / self.n_levels, 1)) / len(self.low))
        if sure <= fewest or not is_enough(sure - 1):
            return max(sure, fewest)
        return bisect_left(range(sure), True, lo=fewest, key=is_enough)

    def numbers(self, keys: Array, times: int) -> Array:
        """Numbers the doubled cells from zero, with gaps where that is quicker than hashing."""
        kept, dimension = self.bits - times, len(self.low)
        if self.n_levels << kept * dimension > _SPARSEST * len(keys):
            return pd.factorize(self.doubled(keys, times))[0]
        number = self.level(keys)
        for d in reversed(range(dimension)):
            number = number << kept | (keys >> self.bits * d + times) & (1 << kept) - 1
        return number

    def level(self, keys: Array) -> Array:
        return keys >> self.bits * len(self.low)


@dataclass(frozen=True, eq=False)
class Bins:
    """The sums over the rows of each occupied cell, for residuals z with weights w.

    `sums` has a column for each cell, and the rows Σ 1, Σ z², Σ w z, Σ w², and Σ w² x for each
    input. Under the right model Σ w z has a mean of zero and a variance of at most Σ w².
    """

    grid: Grid
    doublings: int
    keys: Array
    sums: Array

    @classmethod
    def of(cls, grid: Grid, x: Array, level: Array, z: Array, w: Array) -> "Bins":
        sums = np.vstack([np.ones(len(z)), z**2, w * z, w**2, w**2 * x.T])
        return cls(grid, 0, grid.keys(x, level), sums).at_most(MOST_BINS)

    def __add__(self, other: "Bins") -> "Bins":
        keys, sums = np.append(self.keys, other.keys), np.hstack([self.sums, other.sums])
        return Bins(self.grid, max(self.doublings, other.doublings), keys, sums).at_most(MOST_BINS)

    def __len__(self) -> int:
        return len(self.keys)

    def at_most(self, cells: float) -> "Bins":
        """Returns the same sums in the finest cells of which at most so many are occupied."""
        return self.doubled(self.grid.doublings(self.keys, cells, self.doublings))

    def doubled(self, times: int) -> "Bins":
        """Returns the same sums in cells that are 2 ** `times` the finest wide."""
        cell = self.grid.numbers(self.keys, times)
        sums = np.array([np.bincount(cell, row) for row in self.sums], dtype=float)
        keys = np.empty(sums.shape[1], dtype=np.int64)
        keys[cell] = self.keys
        return Bins(self.grid, times, self.grid.doubled(keys, times), sums).take(sums[0] > 0)

    def take(self, is_kept: Array) -> "Bins":
        """Returns the cells that a mask marks."""
        cells = np.flatnonzero(is_kept)
        return replace(self, keys=self.keys[cells], sums=self.sums.take(cells, axis=1))

    @property
    def rows(self) -> Array:
        return self.sums[0]

    @property
    def squares(self) -> Array:
        return self.sums[1]

    @property
    def total(self) -> Array:
        return self.sums[2]

    @property
    def precision(self) -> Array:
        return self.sums[3]

    @property
    def scatter(self) -> Array:
        """The part of each cell's squares that a shift of the whole cell cannot explain."""
        return np.maximum(self.squares - self.total**2 / self.precision, 0)

    @cached_property
    def x(self) -> Array:
        """The centre of each cell's rows, as (cells, inputs)."""
        return (self.sums[4:] / self.precision).T

    @property
    def level(self) -> Array:
        return self.grid.level(self.keys)

    def centred(self) -> "Bins":
        """Returns the bins with the mean of all residuals taken off."""
        sums = self.sums.copy()
        sums[2] -= self.precision * (self.total.sum() / self.precision.sum())
        sums[1] = self.scatter + sums[2] ** 2 / self.precision
        return replace(self, sums=sums)

    def signal(self) -> Signal:
        """Returns the cells' means for a scan, with what their rows say of the noise."""
        within = (float(self.rows.sum() - len(self)), float(self.scatter.sum()))
        values = self.total / self.precision
        return Signal(self.x, self.level, values, self.precision, True, within)
