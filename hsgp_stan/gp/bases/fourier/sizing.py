"""The choice of a quadrature. Each takes seconds to construct, so only one is tried."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import ceil, floor, log10

import numpy as np
from scipy.integrate import quad

from hsgp_stan.gp.bases.fourier.basis import Fourier
from hsgp_stan.gp.bases.fourier.quadrature import (
    MAX_NODES,
    build_quadrature,
    rough_quadrature,
    widened,
)
from hsgp_stan.gp.bases.hilbert.sizing import BoxSizer
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.sizing.resolution import Resolution
from hsgp_stan.gp.sizing.sizer import Candidate, spelt
from hsgp_stan.support.arrays import Array, Values

_FIRST_NODES = 64
_FINEST = 1e-10
"""The smallest error to ask of a rule, about where rounding ends the construction's progress."""


class FourierSizer(BoxSizer[Fourier]):
    """The sizer of a Fourier basis, which chooses its accuracy and the lengthscales it serves."""

    @property
    def kernel(self) -> Kernel:
        return self.basis.kernel

    @property
    def adjustable(self) -> frozenset[str]:
        return frozenset({"m", "lengthscales"})

    @property
    def arguments(self) -> dict[str, str]:
        accuracy = self.basis.accuracy
        size = {"accuracy": f"{accuracy:g}"} if accuracy else super().arguments
        return size | {"lengthscales": _outward(*self.basis.lengthscales)}

    def mass_outside(self, draws: Values) -> dict[str, float]:
        return {
            name: float(np.mean((values < low * (1 - 1e-9)) | (values > high * (1 + 1e-9))))
            for name, (values, (low, high)) in self._ranges(draws).items()
        }

    def covering(self, draws: Values) -> dict[str, str]:
        return {
            name: _outward(min(values.min(), low), max(values.max(), high))
            for name, (values, (low, high)) in self._ranges(draws).items()
            if name in self.term.shapes
        }

    def start(self, most: int) -> Fourier:
        if self.automatic & self.adjustable:
            nodes = self.basis.m[0] if self._has_given_size else min(most // 2, _FIRST_NODES)
            return replace(self.basis, rule=rough_quadrature(int(nodes)))
        return self._built(self.basis.lengthscales, self.basis.accuracy, 2 * MAX_NODES)

    def candidates(self, resolution: Resolution) -> Iterator[Candidate[Fourier]]:
        served, accuracy = self.basis.lengthscales, self.basis.accuracy
        if "lengthscales" in self.automatic:
            served = self._lengthscales(resolution)
        if "m" in self.automatic:
            accuracy = self._accuracy(resolution, served[0])
        yield Candidate(2 * MAX_NODES, partial(self._built, served, accuracy))

    def supported(self) -> Array:
        return np.array([self.basis.lengthscales])

    @property
    def _has_given_size(self) -> bool:
        return "m" not in self.automatic and self.basis.accuracy is None

    def _built(self, served: tuple[float, float], accuracy: float | None, size: int) -> Fourier:
        # Rounding lets a range that was made in half-ranges find its rule in the cache again.
        low, high = (float(f"{end / self.basis.half_range[0]:.12g}") for end in served)
        nodes = size // 2 if accuracy else int(self.basis.m[0])
        rule = build_quadrature(
            (low, high), self.kernel.nu_range, accuracy or _FINEST, max_nodes=nodes
        )
        return replace(self.basis, rule=rule, lengthscales=served, accuracy=accuracy)

    def _lengthscales(self, resolution: Resolution) -> tuple[float, float]:
        """Returns the range to serve: the plausible one, about twice as wide on the log scale.

        Long lengthscales cost few nodes.
        """
        shortest, longest, unit = (
            resolution.shortest[0],
            resolution.longest[0],
            self.basis.half_range[0],
        )
        room = 1.1 * (longest / shortest) ** 0.4
        low, high = widened(shortest / room / unit, longest * room**2 / unit)
        return float(low * unit), float(high * unit)

    def _accuracy(self, resolution: Resolution, lowest: float) -> float:
        """Returns the error to ask of the rule.

        That is at most the variance beyond the frequencies that matter, in its roughest kernel, as
        far as rounding allows.
        """
        frequency = 1.2 * resolution.frequency(self.kernel, self.basis.half_range)
        start = frequency * min(lowest / resolution.shortest[0], 1)
        tail = quad(lambda u: self._tail_density(start, u), 0, 1, epsabs=_FINEST)[0]
        # The rule's error is spread over all frequencies, and must be small beside the posterior.
        ripple = 3 * resolution.tolerance / (1 + resolution.precision)
        return 10.0 ** floor(log10(np.clip(min(tail, ripple), _FINEST, 1e-3)))

    def _tail_density(self, start: float, u: float) -> float:
        """Returns the spectrum's share at the frequency start / u, for each unit of u."""
        density = np.exp(self.kernel.log_density(np.asarray((start / u) ** 2), 1))
        return float(density) * start / u**2 / np.pi

    def _ranges(self, draws: Values) -> dict[str, tuple[Array, tuple[float, float]]]:
        ranges = {"lengthscales": (draws[self.term.lengthscale.name], self.basis.lengthscales)}
        for role, ends in self.kernel.shape_ranges.items():
            ranges[role] = (draws[self.term.shapes[role].name], ends)
        return ranges


def _outward(low: float, high: float) -> str:
    """Writes a range that holds this one, in two digits."""
    units = [10.0 ** (floor(log10(end)) - 1) for end in (low, high)]
    return spelt([floor(low / units[0] + 1e-9) * units[0], ceil(high / units[1] - 1e-9) * units[1]])
