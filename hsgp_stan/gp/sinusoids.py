"""Sums of sinusoids over many rows, at any frequencies, from one pass over the rows.

Up to a given frequency, a sinusoid on the range of the data equals a polynomial to rounding. Its
weighted sum over the rows then follows from the Chebyshev moments Σ w cos(k arccos u), which are
one type-1 NUFFT and know nothing of the basis. The moments amount to weights on a small grid of
nodes, which stand in for the rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from math import prod

import numpy as np
from scipy.fft import dctn

from hsgp_stan.errors import DataError
from hsgp_stan.gp.bases.fourier.basis import Fourier
from hsgp_stan.gp.bases.hilbert.basis import Hilbert
from hsgp_stan.gp.bases.periodic.basis import Periodic
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.arrays import Array

_RUNGS = {1: (512, 4.0), 2: (256, 2.0), 3: (64, 1.5)}
"""By number of inputs: the fewest moments in each, and the factor to the next larger number."""
_WAVES_AT_ONCE, _ENTRIES_AT_ONCE = 256, 15_000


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
        least, factor = _RUNGS[len(self.low)]
        rungs = np.ceil(np.log(np.maximum(self._needed / least, 1)) / np.log(factor))
        return tuple(int(count) for count in least * factor**rungs)

    def moments(self, coordinates: Array, signals: Array) -> Array:
        """Σ_i signals[s, i] Π_d T_k(u_id) at [s, k_1, ..., k_D], with u the rows in [-1, 1]."""
        import finufft

        u = (coordinates - self.low) * (2 / (self.high - self.low)) - 1
        if np.abs(u).max() > 1 + 1e-9:
            raise DataError(
                "The rows have changed since the model was built. Build it again, and if a Dask "
                "frame gives other rows each time that it is computed, persist() it first."
            )
        modes = tuple(2 * count for count in self.shape)
        plan = finufft.Plan(1, modes, 1, _tolerance(max(modes)), nthreads=1, modeord=1)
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
        """Σ s φφᵀ for the first signal s, and a row Σ s φᵀ for each of the others."""
        kept = moments[:, *(slice(count) for count in self._needed)]
        weights = dctn(kept, type=3, axes=range(1, kept.ndim)) / self._needed.prod()
        nodes = [
            low + (high - low) * np.cos(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2
            for low, high, count in zip(self.low, self.high, self._needed, strict=True)
        ]
        return self._over_nodes(nodes, weights)

    @abstractmethod
    def _over_nodes(self, nodes: Sequence[Array], weights: Array) -> tuple[Array, Array]:
        """`sums`, where the signals are given on the tensor grid of these nodes."""

    @cached_property
    def _needed(self) -> Array:
        """The k beyond which J_k(z), the coefficient of T_k in exp(izu), is below rounding."""
        z = self.highest * (self.high - self.low)  # A product of two waves doubles the frequency.
        return np.ceil(z + 10.5 * np.cbrt(z) + 3).astype(int)


@dataclass(frozen=True, eq=False)
class _SineProducts(Sinusoids):
    """By 2 sin a sin b = cos(a - b) - cos(a + b), all products follow from Π(2m + 1) sums."""

    basis: Hilbert

    def _over_nodes(self, nodes: Sequence[Array], weights: Array) -> tuple[Array, Array]:
        reach, m, orders = self.basis.reach, self.basis.m, self.basis.orders.T
        angles = [(x + box) * np.pi / (2 * box) for x, box in zip(nodes, reach, strict=True)]
        cosines = _harmonic_sums(np.cos, weights[:1], angles, 2 * m)[0]
        # Flat indices, a few rows at a time, keep the look-ups within the cache.
        offsets = [j * prod(cosines.shape[d + 1 :]) for d, j in enumerate(orders)]
        size, flat = self.basis.size, cosines.ravel() / 2 ** len(m)
        gram, step = np.zeros((size, size)), max(_ENTRIES_AT_ONCE // size, 1)
        for rows in (slice(start, start + step) for start in range(0, size, step)):
            choices = [((1, np.abs(j[rows, None] - j)), (-1, j[rows, None] + j)) for j in offsets]
            for signs, at in (zip(*choice, strict=True) for choice in product(*choices)):
                gram[rows] += prod(signs) * flat.take(reduce(np.add, at))
        return gram, _harmonic_sums(np.sin, weights[1:], angles, m)[:, *orders]


@dataclass(frozen=True, eq=False)
class _Waves(Sinusoids):
    """cos(frequency t - phase) in one coordinate t."""

    frequencies: Array
    phases: Array

    def _over_nodes(self, nodes: Sequence[Array], weights: Array) -> tuple[Array, Array]:
        design = np.cos(np.outer(nodes[0], self.frequencies) - self.phases)
        gram = (design.T * weights[0]) @ design
        return (gram + gram.T) / 2, weights[1:] @ design


@dataclass(frozen=True, eq=False)
class _CosinesThenSines(Sinusoids):
    """At arbitrary frequencies: a type-3 NUFFT to their sums and differences."""

    frequencies: Array

    def _over_nodes(self, nodes: Sequence[Array], weights: Array) -> tuple[Array, Array]:
        import finufft

        def transform(signals: Array, to: Array) -> Array:
            tolerance, strengths = _tolerance(4 * len(nodes[0])), signals.astype(complex, "C")
            return finufft.nufft1d3(nodes[0], strengths, to.ravel(), eps=tolerance, nthreads=1)

        omega = self.frequencies
        pairs = np.array([omega[:, None] + omega, omega[:, None] - omega])
        plus, minus = transform(weights[0], pairs).reshape(pairs.shape) / 2
        mixed, single = (plus - minus).imag, transform(weights[1:], omega).reshape(-1, len(omega))
        gram = np.block([[(minus + plus).real, mixed], [mixed.T, (minus - plus).real]])
        return (gram + gram.T) / 2, np.hstack([single.real, single.imag])


def sinusoids_of(term: Gp) -> Sinusoids | None:
    """The term's basis over the coordinates `basis.stan_inputs`, if it is one of sinusoids."""
    if type(term) is not Gp:  # Its subclasses move the inputs, or change the design.
        return None
    basis = term.basis
    if isinstance(basis, Periodic):
        # After the constant, if any, cosines and sines take turns.
        is_sine = np.arange(2 - basis.constant, 2 * basis.harmonics + 2) % 2 * (basis.orders > 0)
        return _Waves(
            np.zeros(1), np.full(1, 2 * np.pi), basis.m, basis.orders, is_sine * np.pi / 2
        )
    # The range of the data, and not the domain: nodes where no rows are would only add rounding.
    low = np.array([part.summary.low for part in term.inputs]) - term.centre
    high = np.array([part.summary.high for part in term.inputs]) - term.centre
    if isinstance(basis, Fourier):
        return _CosinesThenSines(low, high, basis.frequencies.max(keepdims=True), basis.frequencies)
    if isinstance(basis, Hilbert) and len(low) in _RUNGS:
        return _SineProducts(low, high, basis.frequencies.max(axis=0), basis)
    return None


def _tolerance(modes: int) -> float:
    """finufft refuses a tolerance below the rounding error of its highest mode."""
    return 2e-16 * max(modes, 100)


def _harmonic_sums(
    wave: Callable[[Array], Array], weights: Array, angles: Sequence[Array], highest: Array
) -> Array:
    """Σ weights Π_d wave(j_d angle_d) over the grid, at [signal, j_1, ..., j_D]."""
    for angle, most in zip(angles, highest, strict=True):
        batches = np.array_split(np.arange(most + 1), 1 + most // _WAVES_AT_ONCE)
        parts = [np.tensordot(weights, wave(np.outer(angle, j)), (1, 0)) for j in batches]
        weights = np.concatenate(parts, axis=-1)
    return weights
