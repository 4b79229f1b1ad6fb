"""The search for the number of harmonics."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from hsgp_stan.adequacy.demand import Demand
from hsgp_stan.adequacy.ladders.ladder import Candidate, Ladder
from hsgp_stan.adequacy.rules import periodic_range
from hsgp_stan.arrays import Array
from hsgp_stan.bases import Periodic
from hsgp_stan.kernels import ExpQuad


class PeriodicLadder(Ladder[Periodic]):
    def start(self, most: int) -> Periodic:
        return self.basis.first(min(most, 40))

    def reference_size(self, demand: Demand) -> float:
        # At short lengthscales the spectrum is the squared exponential's; at long ones it is wider.
        frequency = demand.frequency(ExpQuad(), np.array([np.pi]))
        return 2 * (1.5 * frequency / demand.shortest[0] + 8)

    def reference(self, demand: Demand, size: int) -> Periodic:
        return self.basis.first(size)

    def candidates(self, demand: Demand) -> Iterator[Candidate[Periodic]]:
        yield Candidate(ceil(self.reference_size(demand)), self.basis.first)

    def supported(self) -> Array:
        return np.array([periodic_range(self.basis.harmonics)])
