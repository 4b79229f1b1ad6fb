"""Sizes the bases on a tensor grid. They do not nest, so each size is tried by itself."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hsgp_stan.gp.bases.hilbert.sizing import BoxSizer
from hsgp_stan.gp.sizing.resolution import Resolution
from hsgp_stan.gp.sizing.sizer import B, Candidate
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.limits import MAX_WEIGHTS


class GridSizer(BoxSizer[B]):
    """Sizes a basis that has a count of functions in each input."""

    tries_rising_sizes = True

    def corrected(self, resolution: Resolution) -> Resolution:
        # The squares of all these functions together come to about 1.
        factor = self.basis.size / 2 ** len(resolution.shortest)
        return replace(resolution, precision=resolution.precision * factor)

    def _rising_grids(
        self, first: Array, growth: float, build: Callable[[tuple[int, ...]], B]
    ) -> Iterator[Candidate[B]]:
        """Yields grids in the proportions of `first`, each `growth` times as large as the last."""
        least = float(np.prod(np.ceil(first)))
        steps = np.arange(max(np.log(MAX_WEIGHTS / least) / np.log(growth), 1))
        sizes = np.unique(np.round(least * growth**steps).astype(int))
        return (Candidate(n, lambda size: build(_grid(first, size))) for n in sizes.tolist())


def first_grid(dimension: int, most: int) -> tuple[int, ...]:
    """Returns the count in each input for a first pilot, with at most `most` functions in all."""
    return _grid(np.ones(dimension), min(most, 64 if dimension == 1 else 256))


def _grid(proportions: Array, size: int) -> tuple[int, ...]:
    """Returns counts in about these proportions, with a product of at most `size`."""
    counts = np.full(len(proportions), 2)
    # The shortest side comes first, so that the others make up for its rounding.
    order = np.argsort(proportions)
    for position, d in enumerate(order):
        rest = proportions[order[position:]]
        room = size / np.prod(counts[order[:position]])
        counts[d] = max(int(rest[0] * (room / rest.prod()) ** (1 / len(rest)) + 1e-9), 2)
    return tuple(counts.tolist())
