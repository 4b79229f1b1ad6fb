"""Chooses the highest degree of the spherical harmonics."""

from collections.abc import Iterator
from dataclasses import replace
from math import isqrt

import numpy as np

from hsgp_stan.gp.bases.sphere.basis import Sphere
from hsgp_stan.gp.criterion import bulk_frequency
from hsgp_stan.gp.sizing.resolution import Resolution
from hsgp_stan.gp.sizing.sizer import FIRST_PLANAR_SIZE, Candidate, Sizer, ample_frequency
from hsgp_stan.support.arrays import Array


class SphereSizer(Sizer[Sphere]):
    """The sizer of a spherical basis, which varies the highest degree."""

    @property
    def arguments(self) -> dict[str, str]:
        return {"m": str(self.basis.degree)}

    def start(self, most: int) -> Sphere:
        return self._of_size(min(most, FIRST_PLANAR_SIZE))

    def reference_size(self, resolution: Resolution) -> float:
        needed = self._degree(resolution)
        return float(np.clip(1.3 * self.basis.degree, needed, 2 * needed) + 1) ** 2

    def reference(self, resolution: Resolution, size: int) -> Sphere:
        return self._of_size(size)

    def candidates(self, resolution: Resolution) -> Iterator[Candidate[Sphere]]:
        yield Candidate((self._degree(resolution) + 1) ** 2, self._of_size)

    def supported(self) -> Array:
        shortest = np.degrees(bulk_frequency(self.basis.kernel) / (self.basis.degree + 1))
        return np.tile([shortest, np.inf], (2, 1))

    def _degree(self, resolution: Resolution) -> float:
        frequency = ample_frequency(resolution, self.basis.kernel, self.term.half_range)
        return frequency / np.radians(resolution.shortest[0]) + 3

    def _of_size(self, size: int) -> Sphere:
        return replace(self.basis, degree=max(isqrt(size) - 1, 1))
