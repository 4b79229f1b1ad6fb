"""Sums of sinusoids over many rows, at any frequencies, from one pass over the rows.

Up to a given frequency, a sinusoid on the range of the data equals a polynomial to rounding. Its
weighted sum over the rows then follows from the Chebyshev moments Σ w cos(k arccos u), which are
one type-1 NUFFT and know nothing of the basis. The moments amount to weights on a small grid of
nodes, which stand in for the rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import dctn

from hsgp_stan.errors import DataError
from hsgp_stan.support.arrays import Array

MOMENT_COUNTS = {1: (512, 4.0), 2: (256, 2.0), 3: (64, 1.5)}
"""The fewest moments in each input and the factor to the next count, by number of inputs."""


@dataclass(frozen=True, eq=False)
class Sinusoids(ABC):
    """A basis as waves in coordinates that run from `low` to `high` over the rows."""

    low: Array
    high: Array
    highest: Array
    """The highest angular frequency in each coordinate."""

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """How many moments to take: a round number, so that one pass serves many bases."""
        least, factor = MOMENT_COUNTS[len(self.low)]
        rungs = np.ceil(np.log(np.maximum(self._needed / least, 1)) / np.log(factor))
        return tuple(int(count) for count in least * factor**rungs)

    def moments(self, coordinates: Array, signals: Array) -> Array:
        """Returns the Chebyshev moments of each signal over the rows.

        Entry [s, k_1, ..., k_D] is Σ_i signals[s, i] Π_d T_k(u_id), with u the rows in [-1, 1].
        """
        import finufft

        u = (coordinates - self.low) * (2 / (self.high - self.low)) - 1
        if np.abs(u).max() > 1 + 1e-9:
            raise DataError(
                "The rows have changed since the model was built. Build it again, and if a Dask "
                "frame gives other rows each time that it is computed, persist() it first."
            )
        modes = tuple(2 * count for count in self.shape)
        plan = finufft.Plan(1, modes, 1, nufft_tolerance(max(modes)), nthreads=1, modeord=1)
        plan.setpts(*np.ascontiguousarray(np.arccos(np.clip(u, -1, 1)).T))
        moments = np.empty((len(signals), *self.shape))
        for at in range(0, len(signals), 2):
            # Two real signals share a transform, at one size so that neither drowns the other.
            pair = signals[at : at + 2]
            sizes = np.abs(pair).max(axis=1).clip(min=1e-300)
            sums = plan.execute(pair[0] / sizes[0] + 1j * (pair[-1] / sizes[-1]))
            for axis, count in enumerate(self.shape):
                orders = np.arange(count)
                sums = (sums.take(orders, axis) + sums.take(-orders, axis)) / 2
            moments[at], moments[at + len(pair) - 1] = sizes[0] * sums.real, sizes[-1] * sums.imag
        return moments

    def sums(self, moments: Array) -> tuple[Array, Array]:
        """Turns moments into Σ s φφᵀ for the first signal s, and a row Σ s φᵀ for each other."""
        kept = moments[:, *(slice(count) for count in self._needed)]
        weights = dctn(kept, type=3, axes=range(1, kept.ndim)) / self._needed.prod()
        nodes = [
            low + (high - low) * np.cos(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2
            for low, high, count in zip(self.low, self.high, self._needed, strict=True)
        ]
        return self._over_nodes(nodes, weights)

    @abstractmethod
    def _over_nodes(self, nodes: Sequence[Array], weights: Array) -> tuple[Array, Array]:
        """Returns `sums` for signals that are given on the tensor grid of these nodes."""

    @cached_property
    def _needed(self) -> Array:
        """The k beyond which J_k(z), the coefficient of T_k in exp(izu), is below rounding."""
        z = self.highest * (self.high - self.low)  # A product of two waves doubles the frequency.
        return np.ceil(z + 10.5 * np.cbrt(z) + 3).astype(int)


def nufft_tolerance(modes: int) -> float:
    """Returns the tolerance to ask of finufft for this many modes.

    finufft refuses a tolerance below the rounding error of its highest mode.
    """
    return 2e-16 * max(modes, 100)
