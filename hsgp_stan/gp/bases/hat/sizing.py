"""Chooses the number of knots of a hat basis."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from hsgp_stan.gp.bases.grid_sizing import GridSizer, first_grid
from hsgp_stan.gp.bases.hat.basis import Hat
from hsgp_stan.gp.criterion import HILBERT_LIMIT
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.sizing.resolution import Resolution
from hsgp_stan.gp.sizing.sizer import Candidate
from hsgp_stan.support.arrays import Array


class HatSizer(GridSizer[Hat]):
    """The sizer of a hat basis, which tries ever finer grids of knots."""

    @property
    def kernel(self) -> Kernel:
        return self.basis.kernel

    def start(self, most: int) -> Hat:
        return replace(self.basis, counts=first_grid(len(self.basis.counts), most))

    def candidates(self, resolution: Resolution) -> Iterator[Candidate[Hat]]:
        if "m" not in self.automatic:
            return iter([Candidate(self.basis.size, lambda size: self.basis)])
        first = 2 + 4 * self.basis.half_range / resolution.shortest
        growth = 1.3 ** len(first)
        return self._rising_grids(first, growth, lambda counts: replace(self.basis, counts=counts))

    def supported(self) -> Array:
        def excess(spacing: float) -> float:
            """Of the variance that is lost halfway between two knots."""
            return float(1 - self.kernel.correlation(np.asarray(spacing))) / 2 - HILBERT_LIMIT

        return np.outer(self.basis.spacing / brentq(excess, 0, 1), [1, np.inf])
