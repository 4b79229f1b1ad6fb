"""The search among Hilbert bases, which are also the reference for other bases on a box."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from math import prod

import numpy as np

from hsgp_stan.gp.bases.hilbert.basis import Hilbert, lowest_orders, tensor_orders
from hsgp_stan.gp.bases.hilbert.criterion import hilbert_range
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.sizing.resolution import Resolution, orders_within
from hsgp_stan.gp.sizing.sizer import B, Candidate, Sizer, ample_frequency, if_fixed
from hsgp_stan.support.arrays import Array

REFERENCE_MARGIN = 3.6
_MARGINS = (1.8, 1.4, 1.0, 0.7, 2.3, 3.0)
"""The gaps to try between the domain and the boundary, in lengthscales."""
_MUCH_WIDER = 1.15


def margins(automatic: frozenset[str], inputs: int) -> tuple[float, ...]:
    """Returns the gaps to try between the domain and the boundary, in lengthscales."""
    # Where functions are scarce, the best box is a compromise, tighter than any good one.
    is_scarce = "m" not in automatic or inputs > 1
    return (*_MARGINS, 0.45, 0.25) if is_scarce else _MARGINS


def boundary_factor(margin: float, resolution: Resolution, half_range: Array) -> Array:
    """Returns the c that leaves `margin` times the longest lengthscale around the domain."""
    return np.ceil(100 * (1 + margin * resolution.longest / half_range)) / 100


class HilbertSizer(Sizer[Hilbert]):
    """The sizer of a Hilbert basis, which tries several boxes with their lowest frequencies."""

    @property
    def exact_kernel(self) -> Kernel | None:
        return if_fixed(self.basis.kernel)

    @property
    def settings(self) -> dict[str, Array]:
        return {"m": self.basis.m, "c": self.basis.c}

    @property
    def written_size(self) -> int:
        return prod(self.basis.m.tolist())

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

    def widened(self, lengthscale: Array) -> Hilbert | None:
        # In one input functions are plentiful, so a choice from a biased pilot is simply redone.
        if not {"m", "c"} <= self.automatic or len(lengthscale) == 1:
            return None
        c = np.maximum(self.basis.c, 1 + _MARGINS[0] * lengthscale / self.basis.half_range)
        is_tight = (c > _MUCH_WIDER * self.basis.c).any()
        return self._lowest(c, lengthscale, self.basis.size) if is_tight else None

    def reference_size(self, resolution: Resolution) -> float:
        own = self.basis.frequencies.max(axis=0) * resolution.shortest
        needed = ample_frequency(resolution, self.basis.kernel, self.basis.half_range)
        # Frequencies far above the need add nothing, however many of them the basis has.
        frequency = np.clip(1.3 * own, needed, 2 * needed)
        return self._size(self._reference_c(resolution), resolution, frequency)

    def reference(self, resolution: Resolution, size: int) -> Hilbert:
        return self._lowest(self._reference_c(resolution), resolution.shortest, size)

    def candidates(self, resolution: Resolution) -> Iterator[Candidate[Hilbert]]:
        frequency = ample_frequency(resolution, self.basis.kernel, self.basis.half_range)
        half_range = self.basis.half_range
        tried = margins(self.automatic, len(self.term.inputs))
        boxes = [boundary_factor(margin, resolution, half_range) for margin in tried]
        for c in boxes if "c" in self.automatic else [self.basis.c]:
            if "m" in self.automatic:
                yield Candidate(
                    self._size(c, resolution, frequency),
                    lambda size, c=c: self._lowest(c, resolution.shortest, size),
                )
            else:
                yield Candidate(self.basis.size, lambda size, c=c: replace(self.basis, c=c))

    def supported(self) -> Array:
        relative = [hilbert_range(self.basis.kernel, int(m)) for m in self.basis.m]
        return np.array(relative) * self.basis.reach[:, None]

    def _reference_c(self, resolution: Resolution) -> Array:
        return boundary_factor(REFERENCE_MARGIN, resolution, self.basis.half_range)

    def _size(self, c: Array, resolution: Resolution, frequency: Array | float) -> float:
        return orders_within(
            frequency * 2 * c * self.basis.half_range / (np.pi * resolution.shortest)
        )

    def _lowest(self, c: Array, lengthscale: Array, size: int) -> Hilbert:
        orders = lowest_orders(lengthscale / (c * self.basis.half_range), size)
        return replace(self.basis, c=c, orders=orders)


class BoxSizer(Sizer[B]):
    """The base of sizers for other bases on a box, which take a Hilbert basis as reference."""

    @property
    @abstractmethod
    def kernel(self) -> Kernel:
        """The stationary kernel that the basis stands for."""

    @property
    def exact_kernel(self) -> Kernel | None:
        return if_fixed(self.kernel)

    def reference_size(self, resolution: Resolution) -> float:
        return self._hilbert.reference_size(self.corrected(resolution))

    def reference(self, resolution: Resolution, size: int) -> Hilbert:
        return self._hilbert.reference(resolution, size)

    def corrected(self, resolution: Resolution) -> Resolution:
        """Returns the resolution with its precision corrected for the size of these functions.

        `Resolution` reads the data's precision off functions that are as large as sines.
        """
        return resolution

    @property
    def _hilbert(self) -> HilbertSizer:
        """The sizer of a Hilbert basis without frequencies, so that only the resolution counts."""
        half_range = self.term.half_range
        least = tensor_orders([1] * len(half_range))
        basis = Hilbert(self.kernel, half_range, np.full(len(half_range), 1e9), least)
        return HilbertSizer(basis, self.automatic, self.term)
