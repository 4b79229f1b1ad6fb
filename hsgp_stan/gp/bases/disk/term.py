"""A Gaussian process whose domain is a disk."""

from dataclasses import dataclass

import numpy as np

from hsgp_stan.errors import listing, rounded
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class DiskGp(Gp):
    """A Gaussian process on a disk. `half_range` holds the radius of the domain twice."""

    def cover(self, grid: Array, seen: Array) -> Array:
        return grid / np.maximum(np.hypot(*grid.T), 1)[:, None] * self.half_range

    def distances(self, x: Array) -> Array:
        return np.hypot(x[:, :1], x[:, 1:])

    def _covering(self, x: Array) -> str:
        return f"radius={rounded(1.01 * self.distances(x).max(), 3):g}"

    def _range(self, d: int, distance: float) -> str:
        names = listing(part.name for part in self.inputs)
        centre = listing(f"{middle:.6g}" for middle in self.centre)
        return f"({names}) within {distance:.6g} of ({centre})"
