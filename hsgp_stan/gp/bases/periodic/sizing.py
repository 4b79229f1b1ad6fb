"""The search for the number of harmonics."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from hsgp_stan.gp.bases.periodic.basis import Periodic
from hsgp_stan.gp.bases.periodic.criterion import periodic_range
from hsgp_stan.gp.kernels import ExpQuad
from hsgp_stan.gp.sizing.resolution import Resolution
from hsgp_stan.gp.sizing.sizer import Candidate, Sizer
from hsgp_stan.support.arrays import Array


class PeriodicSizer(Sizer[Periodic]):
    """The sizer of a periodic basis, which varies the number of harmonics."""

    def start(self, most: int) -> Periodic:
        return self.basis.first(min(most, 40))

    def reference_size(self, resolution: Resolution) -> float:
        # At short lengthscales the spectrum is the squared exponential's; at long ones it is wider.
        frequency = resolution.frequency(ExpQuad(), np.array([np.pi]))
        return 2 * (1.5 * frequency / resolution.shortest[0] + 8)

    def reference(self, resolution: Resolution, size: int) -> Periodic:
        return self.basis.first(size)

    def candidates(self, resolution: Resolution) -> Iterator[Candidate[Periodic]]:
        yield Candidate(ceil(self.reference_size(resolution)), self.basis.first)

    def supported(self) -> Array:
        return np.array([periodic_range(self.basis.harmonics)])
