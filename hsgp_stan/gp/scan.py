"""A quick look at how well a process would explain some values, at every lengthscale.

Rows that lie within a third of a lengthscale of each other are pooled into a cell, and the cells
are cut into short runs of neighbours. The marginal likelihood of a squared exponential process is
exact within a run, and runs count as independent. That needs no basis, so it costs the same at
any lengthscale, however far the inputs are stretched. It only points the way for a real fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from hsgp_stan.data.table import spread_positions
from hsgp_stan.gp.process import distinct_rows
from hsgp_stan.support.arrays import Array

MOST_SCANNED_INPUTS = 3
_RUN = 24
_MOST_CELLS = 2_000
"""The most cells that `scan` looks at for one lengthscale. Beyond that, it samples the runs."""
_CELLS_A_LENGTHSCALE = 3
_STRENGTHS = (0.06, 0.5, 4.0)
"""The variances that are tried, as multiples of the noise variance of a typical cell."""
_MOST_HALVINGS = 36


@dataclass(frozen=True)
class Signal:
    """Values to be explained, each with the precision of its noise."""

    x: Array
    level: Array
    """Rows of different levels belong to independent processes."""
    values: Array
    precision: Array
    has_free_noise: bool
    """Whether the noise may turn out smaller than `precision` says, by one common factor."""
    within: tuple[float, float] = (0.0, 0.0)
    """If the values are means of rows: the degrees of freedom and the squares about those means."""

    def take(self, rows: Array) -> "Signal":
        """Returns the signal of some of the rows."""
        parts = (self.x, self.level, self.values, self.precision)
        x, level, values, precision = (part[rows] for part in parts)
        return Signal(x, level, values, precision, self.has_free_noise)

    def evenly_weighted(self) -> "Signal":
        """Returns a signal with the same weighted values, in which all rows are equally precise."""
        even = np.full(len(self.precision), self.precision.mean())
        return replace(self, values=self.values * self.precision / even, precision=even)

    @cached_property
    def n_distinct(self) -> int:
        """The number of distinct pairs of inputs and level."""
        return len(distinct_rows(np.column_stack([self.x, self.level]))[0])


@dataclass(frozen=True)
class Match:
    """The process that explains a signal best at one lengthscale."""

    lengthscale: Array
    gain: float
    """How much higher its log marginal likelihood is than that of noise alone."""
    sd: float
    noise: float
    """The sd of the noise that is left, relative to what `precision` says."""


def scan(
    signal: Signal, longest: Array, halved: Array | bool = True, is_whole: bool = False
) -> Iterator[Match]:
    """Matches a process at `longest`, and at half of that again and again, down to the spacing.

    `halved` marks the inputs whose lengthscale is shortened. Of many cells only a sample is
    matched, which can propose a lengthscale but not rule one out, unless the scan `is_whole`.
    """
    for step in range(_MOST_HALVINGS):
        cells = _Cells(signal, longest * np.where(halved, 0.5**step, 1), False, is_whole)
        yield cells.best_match(np.array(_STRENGTHS) / np.median(cells.precision))
        if cells.count >= 0.9 * signal.n_distinct and cells.spacing > 0.7:
            return


def match_closely(signal: Signal, lengthscale: Array, variances: Array) -> Match:
    """Matches a process of one of these variances, with each run conditioned on the one before.

    That matters where the values also hold a strong slow trend.
    """
    return _Cells(signal, lengthscale, overlaps=True, is_whole=True).best_match(variances)


class _Cells:
    """A signal pooled at one lengthscale. Its arrays have a row for each run of cells."""

    def __init__(self, signal: Signal, lengthscale: Array, overlaps: bool, is_whole: bool) -> None:
        self._lengthscale, self._has_free_noise = lengthscale, signal.has_free_noise
        x, weight = (signal.x - signal.x.min(axis=0)) / lengthscale, signal.precision
        cell = _cell_numbers((_CELLS_A_LENGTHSCALE * x).astype(np.int64), signal.level)
        self.count = int(cell.max()) + 1
        runs, self._is_counted = _runs(self.count, overlaps, is_whole)

        def pooled(by_row: Array) -> Array:
            return np.bincount(cell, by_row)[runs]

        self.precision = pooled(weight)
        self._scores = pooled(weight * signal.values) / np.sqrt(self.precision)
        rows, squares = signal.within
        self._rows = rows + pooled(np.ones(len(x)))[self._is_counted].sum()
        self._squares = squares + pooled(weight * signal.values**2)[self._is_counted].sum()
        # Levels are set so far apart that they share nothing.
        axes = [*x.T, *([100.0 * signal.level] if signal.level.any() else [])]
        centres = (pooled(weight * axis) / self.precision for axis in axes)
        self._squared = sum((at[:, :, None] - at[:, None]) ** 2 for at in centres)

    @property
    def spacing(self) -> float:
        """The typical distance between nearest cells, in lengthscales."""
        apart = self._squared + np.diag(np.full(self.precision.shape[1], np.inf))
        return float(np.sqrt(np.median(apart.min(axis=2))))

    def best_match(self, variances: Array) -> Match:
        root, size = np.sqrt(self.precision), self.precision.shape[1]
        kernel = np.exp(-0.5 * np.minimum(self._squared, 200)) * root[:, :, None] * root[:, None]
        return max((self._match(kernel, v, size) for v in variances), key=attrgetter("gain"))

    def _match(self, kernel: Array, variance: float, size: int) -> Match:
        # With the scores as a last row, one Cholesky factor also whitens them.
        bordered = np.empty((len(kernel), size + 1, size + 1))
        bordered[:, :size, :size] = variance * kernel
        bordered[:, range(size), range(size)] += 1 + 1e-11 * variance * self.precision.max()
        bordered[:, size, :size] = bordered[:, :size, size] = self._scores
        bordered[:, size, size] = 1 + 2 * np.sum(self._scores**2, axis=1)
        factor = np.linalg.cholesky(bordered)
        cost = np.log(factor[:, range(size), range(size)])[self._is_counted].sum()
        explained = (self._scores**2 - factor[:, size, :size] ** 2)[self._is_counted].sum()
        if not self._has_free_noise:
            return Match(self._lengthscale, explained / 2 - cost, np.sqrt(variance), 1.0)
        left = max(self._squares - explained, 1e-12 * self._squares, 1e-300)
        gain = self._rows / 2 * np.log(max(self._squares, 1e-300) / left) - cost
        noise = np.sqrt(left / self._rows)
        return Match(self._lengthscale, gain, noise * np.sqrt(variance), noise)


def _cell_numbers(corner: Array, level: Array) -> Array:
    """Numbers the occupied cells along a Z-order curve, on which neighbours stay close."""
    dimension, code = corner.shape[1], corner[:, 0]
    if dimension > 1:
        code = np.zeros(len(corner), dtype=np.int64)
        for bit in range(min(int(corner.max()).bit_length(), 62 // dimension)):
            code |= (corner >> bit & 1) @ (1 << np.arange(dimension)) << bit * dimension
    cell = np.unique(code, return_inverse=True)[1]
    return np.unique(level * len(cell) + cell, return_inverse=True)[1] if level.any() else cell


def _runs(count: int, overlaps: bool, is_whole: bool) -> tuple[Array, Array]:
    """Returns the cells of each run, and marks those that no earlier run has counted."""
    size = min(_RUN, count)
    stride = max(size // 2, 1) if overlaps else size
    ends = np.unique(np.minimum(np.arange(size, count + stride, stride), count))
    runs = ends[:, None] + np.arange(-size, 0)
    is_counted = runs >= np.append(0, ends[:-1])[:, None]
    kept = slice(None) if is_whole else spread_positions(len(runs), _MOST_CELLS // size)
    return runs[kept], is_counted[kept]
