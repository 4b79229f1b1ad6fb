"""Chooses the number of functions and the anchor of a Mercer basis."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hsgp_stan.gp.bases.grid_sizing import GridSizer, first_grid
from hsgp_stan.gp.bases.mercer.basis import MAX_ORDER, Mercer
from hsgp_stan.gp.criterion import HILBERT_LIMIT
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.sizing.resolution import Resolution
from hsgp_stan.gp.sizing.sizer import Candidate
from hsgp_stan.support.arrays import Array


class MercerSizer(GridSizer[Mercer]):
    """The sizer of a Mercer basis, which sets its anchor and tries ever more functions."""

    @property
    def kernel(self) -> Kernel:
        return self.basis.kernel

    @property
    def adjustable(self) -> frozenset[str]:
        return frozenset({"m", "anchor"})

    def start(self, most: int) -> Mercer:
        counts = self.basis.counts
        if "m" in self.automatic:
            counts = first_grid(len(counts), most)
        # An anchor a few times the resolution serves lengthscales on both sides of it.
        anchor = self.basis.spread * np.clip(24 / np.array(counts), 0.4, 2)
        return replace(self.basis, anchor=anchor, counts=counts)

    def candidates(self, resolution: Resolution) -> Iterator[Candidate[Mercer]]:
        anchored = replace(self.basis, anchor=resolution.shortest**0.75 * resolution.longest**0.25)
        if "m" not in self.automatic:
            return iter([Candidate(self.basis.size, lambda size: anchored)])
        # The eigenvalues fall by a factor of e with every spread / lengthscale functions.
        first = np.minimum(3 + 4 * self.basis.spread / resolution.shortest, MAX_ORDER)
        first = np.maximum(first, self._fewest)

        def build(counts: tuple[int, ...]) -> Mercer:
            return replace(anchored, counts=tuple(min(count, MAX_ORDER) for count in counts))

        return self._rising_grids(first, 1.2 ** len(first), build)

    def supported(self) -> Array:
        basis = self.basis
        alone = map(Mercer, basis.spread[:, None], basis.anchor[:, None], zip(basis.counts))
        return np.array([_mercer_range(one) for one in alone])

    @property
    def _fewest(self) -> Array | int:
        """The fewest functions in each input that a search may try."""
        return 1


def _mercer_range(basis: Mercer) -> tuple[float, float]:
    """Returns the lengthscales whose prior variance is right within three sds of the measure."""
    design = basis.design(np.linspace(0, 3, 30)[:, None] * basis.spread)
    grid = np.geomspace(0.1, 10, 61)[:, None] * basis.anchor
    errors = [np.abs(np.sum((design @ basis.root(one)) ** 2, axis=1) - 1).max() for one in grid]
    passing = grid[np.array(errors) < HILBERT_LIMIT]
    return (passing.min(), passing.max()) if len(passing) else (np.inf, np.nan)
