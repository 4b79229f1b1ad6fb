"""Chooses the number of functions and the boundary of a disk basis."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hsgp_stan.gp.bases.disk.basis import Disk
from hsgp_stan.gp.bases.hilbert.sizing import REFERENCE_MARGIN, boundary_factor, margins
from hsgp_stan.gp.criterion import bulk_frequency
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.sizing.resolution import Resolution
from hsgp_stan.gp.sizing.sizer import (
    FIRST_PLANAR_SIZE,
    Candidate,
    Sizer,
    ample_frequency,
    if_fixed,
    spelt,
)
from hsgp_stan.support.arrays import Array


class DiskSizer(Sizer[Disk]):
    """The sizer of a disk basis, which varies the number of functions and the disk's radius."""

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

    def reference_size(self, resolution: Resolution) -> float:
        needed = self._frequency(resolution)
        frequency = np.clip(1.3 * self.basis.frequencies[-1], needed, 2 * needed)
        return self._size(self._c(REFERENCE_MARGIN, resolution), frequency)

    def reference(self, resolution: Resolution, size: int) -> Disk:
        return replace(self.basis, c=self._c(REFERENCE_MARGIN, resolution), count=size)

    def candidates(self, resolution: Resolution) -> Iterator[Candidate[Disk]]:
        factors = [self._c(margin, resolution) for margin in margins(self.automatic, 2)]
        for c in factors if "c" in self.automatic else [self.basis.c]:
            disk = replace(self.basis, c=c)
            if "m" in self.automatic:
                yield Candidate(self._size(c, self._frequency(resolution)), disk.first)
            else:
                yield Candidate(disk.size, lambda size, disk=disk: disk)

    def supported(self) -> Array:
        kernel, highest = self.basis.kernel, self.basis.frequencies[-1]
        limits = [bulk_frequency(kernel) / highest, self.basis.reach[0] / kernel.rule.boundary]
        return np.tile(limits if limits[0] <= limits[1] else [np.inf, np.nan], (2, 1))

    def _c(self, margin: float, resolution: Resolution) -> float:
        return float(boundary_factor(margin, resolution, self.term.half_range)[0])

    def _frequency(self, resolution: Resolution) -> float:
        return (
            ample_frequency(resolution, self.basis.kernel, self.term.half_range)
            / resolution.shortest[0]
        )

    def _size(self, c: float, frequency: float) -> float:
        """Estimates, by Weyl's law, how many functions lie below a frequency."""
        return max((frequency * c * self.basis.radius / 2) ** 2, 6)
