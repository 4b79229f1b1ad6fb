"""For each kind of basis: where a search starts, what it tries, and what it measures against."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import ceil
from typing import Generic, TypeVar

import numpy as np

from hsgp_stan.adequacy.demand import Demand, orders_within
from hsgp_stan.adequacy.rules import hilbert_range, periodic_range
from hsgp_stan.arrays import Array
from hsgp_stan.bases import Basis, Hilbert, Periodic
from hsgp_stan.bases.hilbert import lowest_orders
from hsgp_stan.kernels import ExpQuad, Kernel
from hsgp_stan.terms import Gp

B = TypeVar("B", bound=Basis)


@dataclass(frozen=True)
class Ladder(ABC, Generic[B]):
    """`automatic` names the settings that may vary; the others stay as they are in `basis`."""

    basis: B
    automatic: frozenset[str]

    @property
    def exact_kernel(self) -> Kernel | None:
        """The kernel of an exact GP that could serve as the reference."""
        return None

    @property
    @abstractmethod
    def settings(self) -> dict[str, Array]:
        """The formula's arguments that give this basis, with a value for each input."""

    def probe_points(self, demand: Demand) -> int:
        """Enough to find the worst of an error that oscillates with the last function."""
        if len(demand.shortest) > 1:
            return 400
        return int(np.clip(1.5 * self.reference_size(demand), 120, 600))

    @abstractmethod
    def start(self, most: int) -> B:
        """A basis of at most `most` functions for the first pilot."""

    @abstractmethod
    def reference_size(self, demand: Demand) -> float:
        """The size of a basis that is clearly richer than this one and than the demand."""

    @abstractmethod
    def reference(self, demand: Demand, size: int) -> B: ...

    @abstractmethod
    def candidates(self, demand: Demand) -> Iterator["Candidate[B]"]:
        """The likeliest comes first, since it caps the size of the rest."""

    @abstractmethod
    def supported(self) -> Array:
        """For each input, the lowest and highest lengthscale by the published criterion."""


@dataclass(frozen=True)
class Candidate(Generic[B]):
    """A family of nested bases: `build(size)` lists its functions, the most useful first."""

    enough: float
    build: Callable[..., B]


class HilbertLadder(Ladder[Hilbert]):
    _MARGINS = (1.8, 1.4, 1.0, 0.7, 2.3, 3.0)
    """Between the domain and the box, in lengthscales."""
    _REFERENCE_MARGIN = 3.6

    @property
    def exact_kernel(self) -> Kernel:
        return self.basis.kernel

    @property
    def settings(self) -> dict[str, Array]:
        return {"m": self.basis.m, "c": self.basis.c}

    def start(self, most: int) -> Hilbert:
        dimension = len(self.basis.c)
        c = (
            np.full(dimension, 1.5 if dimension == 1 else 2.0)
            if "c" in self.automatic
            else self.basis.c
        )
        if "m" not in self.automatic:
            return replace(self.basis, c=c)
        return self._lowest(c, self.basis.half_range, min(most, 128 if dimension == 1 else 256))

    def reference_size(self, demand: Demand) -> float:
        own = self.basis.frequencies.max(axis=0) * demand.shortest
        needed = self._richness * demand.frequency(self.basis.kernel, self.basis.half_range)
        # Frequencies far above the need add nothing, however many of them the basis has.
        frequency = np.clip(1.3 * own, needed, 2 * needed)
        return self._size(self._reference_c(demand), demand, frequency)

    def reference(self, demand: Demand, size: int) -> Hilbert:
        return self._lowest(self._reference_c(demand), demand.shortest, size)

    def candidates(self, demand: Demand) -> Iterator[Candidate[Hilbert]]:
        frequency = self._richness * demand.frequency(self.basis.kernel, self.basis.half_range)
        # Where functions are scarce, the best box is a compromise, tighter than any good one.
        is_scarce = "m" not in self.automatic or len(self.basis.c) > 1
        margins = (*self._MARGINS, 0.45, 0.25) if is_scarce else self._MARGINS
        boxes = [self._c(margin, demand) for margin in margins]
        for c in boxes if "c" in self.automatic else [self.basis.c]:
            if "m" in self.automatic:
                yield Candidate(
                    self._size(c, demand, frequency),
                    lambda size, c=c: self._lowest(c, demand.shortest, size),
                )
            else:
                yield Candidate(self.basis.size, lambda size, c=c: replace(self.basis, c=c))

    def supported(self) -> Array:
        relative = [hilbert_range(self.basis.kernel, int(m)) for m in self.basis.m]
        return np.array(relative) * self.basis.reach[:, None]

    @property
    def _richness(self) -> float:
        """A spectrum with a power-law tail needs more room above the demand."""
        return 1.5 if isinstance(self.basis.kernel, ExpQuad) else 2.0

    def _c(self, margin: float, demand: Demand) -> Array:
        return np.ceil(100 * (1 + margin * demand.longest / self.basis.half_range)) / 100

    def _reference_c(self, demand: Demand) -> Array:
        return self._c(self._REFERENCE_MARGIN, demand)

    def _size(self, c: Array, demand: Demand, frequency: Array | float) -> float:
        return orders_within(frequency * 2 * c * self.basis.half_range / (np.pi * demand.shortest))

    def _lowest(self, c: Array, lengthscale: Array, size: int) -> Hilbert:
        orders = lowest_orders(lengthscale / (c * self.basis.half_range), size)
        return replace(self.basis, c=c, orders=orders)


class PeriodicLadder(Ladder[Periodic]):
    @property
    def settings(self) -> dict[str, Array]:
        return {"m": self.basis.m}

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


LADDERS: dict[type[Basis], type[Ladder]] = {Hilbert: HilbertLadder, Periodic: PeriodicLadder}


def ladder_of(term: Gp) -> Ladder:
    return LADDERS[type(term.basis)](term.basis, term.automatic)
