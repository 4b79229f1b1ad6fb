"""The search among the eigenfunctions of the sphere and of the disk."""

from collections.abc import Iterator
from dataclasses import replace
from math import isqrt

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hsgp_stan.adequacy.demand import Demand
from hsgp_stan.adequacy.ladders.hilbert import REFERENCE_MARGIN, boundary_factor, margins
from hsgp_stan.adequacy.ladders.ladder import Candidate, Ladder, ample_frequency, if_fixed, spelt
from hsgp_stan.adequacy.rules import HILBERT_LIMIT
from hsgp_stan.arrays import Array
from hsgp_stan.bases import Disk, Sphere
from hsgp_stan.kernels import Kernel

_FIRST_SIZE = 256


class SphereLadder(Ladder[Sphere]):
    @property
    def arguments(self) -> dict[str, str]:
        return {"m": str(self.basis.degree)}

    def start(self, most: int) -> Sphere:
        return self._of_size(min(most, _FIRST_SIZE))

    def reference_size(self, demand: Demand) -> float:
        needed = self._degree(demand)
        return float(np.clip(1.3 * self.basis.degree, needed, 2 * needed) + 1) ** 2

    def reference(self, demand: Demand, size: int) -> Sphere:
        return self._of_size(size)

    def candidates(self, demand: Demand) -> Iterator[Candidate[Sphere]]:
        yield Candidate((self._degree(demand) + 1) ** 2, self._of_size)

    def supported(self) -> Array:
        shortest = np.degrees(_bulk_frequency(self.basis.kernel) / (self.basis.degree + 1))
        return np.tile([shortest, np.inf], (2, 1))

    def _degree(self, demand: Demand) -> float:
        frequency = ample_frequency(demand, self.basis.kernel, self.term.half_range)
        return frequency / np.radians(demand.shortest[0]) + 3

    def _of_size(self, size: int) -> Sphere:
        return replace(self.basis, degree=max(isqrt(size) - 1, 1))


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
        count = min(most, _FIRST_SIZE) if "m" in self.automatic else self.basis.count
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
        limits = [_bulk_frequency(kernel) / highest, self.basis.reach[0] / kernel.rule.boundary]
        return np.tile(limits if limits[0] <= limits[1] else [np.inf, np.nan], (2, 1))

    def _c(self, margin: float, demand: Demand) -> float:
        return float(boundary_factor(margin, demand, self.term.half_range)[0])

    def _frequency(self, demand: Demand) -> float:
        return ample_frequency(demand, self.basis.kernel, self.term.half_range) / demand.shortest[0]

    def _size(self, c: float, frequency: float) -> float:
        """By Weyl's law."""
        return max((frequency * c * self.basis.radius / 2) ** 2, 6)


def _bulk_frequency(kernel: Kernel) -> float:
    """In the plane, all but 1% of the variance lies below it. It is in inverse lengthscales."""
    radius = np.geomspace(1e-3, 1e4, 2000)
    density = radius * np.exp(kernel.log_density(radius**2, 2)) / (2 * np.pi)
    below = cumulative_trapezoid(density, radius, initial=0)
    return float(np.interp(1 - HILBERT_LIMIT, below, radius))
