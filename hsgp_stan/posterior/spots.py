"""The places where binned residuals lie off zero together, by more than chance allows.

The windows are the cells of grids of every width. Each grid is laid three times, a third of a
cell apart, so that some window holds most of a peak wherever it stands.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from hsgp_stan.posterior.bins import Bins, Grid
from hsgp_stan.support.arrays import Array

_OFFSETS = (0, 1 / 3, 2 / 3)
_REACH = 1.5
"""How far a spot's flanks are taken to reach from its centre, in widths of its window."""


@dataclass(frozen=True)
class Spot:
    """A window whose rows lie off the fit."""

    level: int
    low: Array
    high: Array
    """The ends of its rows in each input."""
    rows: int
    score: float
    """The mean of their residuals, in standard errors."""
    centre: Array
    reach: Array
    """How far from the centre its flanks go in each input."""

    def is_near(self, x: Array, slack: Array | float = 0.0) -> Array:
        """Marks the points that lie in the window or on its flanks, or within `slack` of them."""
        return (np.abs(x - self.centre) <= self.reach + slack).all(axis=1)


def find_spots(bins: Bins, false_alarms: float, most: int, inflation: float = 1) -> list[Spot]:
    """Returns up to `most` separate spots, the clearest first.

    Noise alone gives one with a chance below `false_alarms`, by Bonferroni's bound.
    `inflation` is the factor by which autocorrelation raises the variance of a mean.
    """
    variance = max(bins.squares.sum() / bins.rows.sum(), 1)
    count, clearest = 0, []
    for windows in _windows(bins):
        count += len(windows)
        scores = _scores(windows, variance) / np.sqrt(inflation)
        # The bound can only rise from here, so the others can be let go.
        kept = np.abs(scores) > -ndtri(false_alarms / 2 / count)
        clearest.append((windows.take(kept), scores[kept]))
    bound = -ndtri(false_alarms / 2 / count)
    spots: list[Spot] = []
    while len(spots) < most:
        windows, scores = max(clearest, key=lambda pair: np.abs(pair[1]).max(initial=0))
        if not np.abs(scores).max(initial=0) > bound:
            break
        best = np.abs(scores).argmax()
        spots.append(_spot(bins, windows.take(np.arange(len(windows)) == best), scores[best]))
        clearest = [(own, found * ~_meets(own, spots[-1])) for own, found in clearest]
    return spots


def _windows(bins: Bins) -> Iterator[Bins]:
    """Yields the bins themselves, then their sums in ever wider cells of the shifted grids."""
    yield bins
    for offset in _OFFSETS:
        # A third is 0.0101... in binary, so the shift is a third or two thirds of every cell.
        grid = Grid(
            bins.grid.low - offset * bins.grid.width, 2 * bins.grid.width, bins.grid.n_levels
        )
        windows = Bins(grid, 0, grid.keys(bins.x, bins.level), bins.sums).at_most(0.8 * len(bins))
        yield windows
        for times in range(windows.doublings + 1, grid.bits + 1):
            if len(wider := windows.doubled(times)) < len(windows):
                yield (windows := wider)


def _scores(windows: Bins, variance: float) -> Array:
    # Rows that merely scatter more than the others do not lie off.
    own = windows.scatter / np.maximum(windows.rows - 1, 1)
    return windows.total / np.sqrt(windows.precision * np.maximum(own, variance))


def _width(windows: Bins) -> Array:
    return windows.grid.width * 2.0 ** (windows.doublings - windows.grid.bits)


def _meets(windows: Bins, spot: Spot) -> Array:
    """Marks the windows that may share rows with the spot or its flanks."""
    return spot.is_near(windows.x, _width(windows)) & (windows.level == spot.level)


def _spot(bins: Bins, window: Bins, score: float) -> Spot:
    grid, times = window.grid, window.doublings
    keys = bins.keys if grid is bins.grid else grid.keys(bins.x, bins.level)
    x = bins.x[grid.doubled(keys, times) == window.keys[0]]
    low, high = x.min(axis=0), x.max(axis=0)
    level, rows = int(window.level[0]), int(window.rows[0])
    return Spot(level, low, high, rows, float(score), (low + high) / 2, _REACH * _width(window))
