"""The search among the eigenfunctions of the sphere and of the disk."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hsgp_stan.gp.bases.disk.basis import Disk
from hsgp_stan.gp.bases.hilbert.sizing import REFERENCE_MARGIN, boundary_factor, margins
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.sizing.criterion import bulk_frequency
from hsgp_stan.gp.sizing.resolution import Demand
from hsgp_stan.gp.sizing.sizer import (
    FIRST_PLANAR_SIZE,
    Candidate,
    Ladder,
    ample_frequency,
    if_fixed,
    spelt,
)
from hsgp_stan.support.arrays import Array


class DiskLadder(Ladder[Disk]):
    @property
    def exact_kernel(self) -> Kernel | None:
        return if_fixed(self.basis.kernel)

    @property
    def settings(self) -> dict[str, Array]:
        return {"m": self.basis.m, "c": np.full(2, self.basis.c)}

    @property
    def arguments(self) -> dict[str, str]:
        return {name: spelt(values[:1]) for name, values in self.settings.items()}

    def start(self, most: int) -> Disk:
        count = min(most, FIRST_PLANAR_SIZE) if "m" in self.automatic else self.basis.count
        return replace(self.basis, c=2.0 if "c" in self.automatic else self.basis.c, count=count)

    def reference_size(self, demand: Demand) -> float:
        needed = self._frequency(demand)
        frequency = np.clip(1.3 * self.basis.frequencies[-1], needed, 2 * needed)
        return self._size(self._c(REFERENCE_MARGIN, demand), frequency)

    def reference(self, demand: Demand, size: int) -> Disk:
        return replace(self.basis, c=self._c(REFERENCE_MARGIN, demand), count=size)

    def candidates(self, demand: Demand) -> Iterator[Candidate[Disk]]:
        factors = [self._c(margin, demand) for margin in margins(self.automatic, 2)]
        for c in factors if "c" in self.automatic else [self.basis.c]:
            disk = replace(self.basis, c=c)
            if "m" in self.automatic:
                yield Candidate(self._size(c, self._frequency(demand)), disk.first)
            else:
                yield Candidate(disk.size, lambda size, disk=disk: disk)

    def supported(self) -> Array:
        kernel, highest = self.basis.kernel, self.basis.frequencies[-1]
        limits = [bulk_frequency(kernel) / highest, self.basis.reach[0] / kernel.rule.boundary]
        return np.tile(limits if limits[0] <= limits[1] else [np.inf, np.nan], (2, 1))

    def _c(self, margin: float, demand: Demand) -> float:
        return float(boundary_factor(margin, demand, self.term.half_range)[0])

    def _frequency(self, demand: Demand) -> float:
        return ample_frequency(demand, self.basis.kernel, self.term.half_range) / demand.shortest[0]

    def _size(self, c: float, frequency: float) -> float:
        """By Weyl's law."""
        return max((frequency * c * self.basis.radius / 2) ** 2, 6)
