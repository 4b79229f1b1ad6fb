"""The sums of a Hilbert basis over the rows, from their moments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from math import prod

import numpy as np

from hsgp_stan.gp.sinusoids import Sinusoids
from hsgp_stan.support.arrays import Array

_WAVES_AT_ONCE, _ENTRIES_AT_ONCE = 256, 15_000


@dataclass(frozen=True, eq=False)
class SineProducts(Sinusoids):
    """A Hilbert basis as waves, each a product of one sine for each input.

    By 2 sin a sin b = cos(a - b) - cos(a + b), all products follow from Π(2m + 1) sums.
    """

    reach: Array
    orders: Array

    def _over_nodes(self, nodes: Sequence[Array], weights: Array) -> tuple[Array, Array]:
        reach, m, orders = self.reach, self.orders.max(axis=0), self.orders.T
        angles = [(x + box) * np.pi / (2 * box) for x, box in zip(nodes, reach, strict=True)]
        cosines = _harmonic_sums(np.cos, weights[:1], angles, 2 * m)[0]
        # Flat indices, a few rows at a time, keep the look-ups within the cache.
        offsets = [j * prod(cosines.shape[d + 1 :]) for d, j in enumerate(orders)]
        size, flat = len(self.orders), cosines.ravel() / 2 ** len(m)
        gram, step = np.zeros((size, size)), max(_ENTRIES_AT_ONCE // size, 1)
        for rows in (slice(start, start + step) for start in range(0, size, step)):
            choices = [((1, np.abs(j[rows, None] - j)), (-1, j[rows, None] + j)) for j in offsets]
            for signs, at in (zip(*choice, strict=True) for choice in product(*choices)):
                gram[rows] += prod(signs) * flat.take(reduce(np.add, at))
        return gram, _harmonic_sums(np.sin, weights[1:], angles, m)[:, *orders]


def _harmonic_sums(
    wave: Callable[[Array], Array], weights: Array, angles: Sequence[Array], highest: Array
) -> Array:
    """Returns σ weights Π_d wave(j_d angle_d) over the grid, at [signal, j_1, ..., j_D]."""
    for angle, most in zip(angles, highest, strict=True):
        batches = np.array_split(np.arange(most + 1), 1 + most // _WAVES_AT_ONCE)
        parts = [np.tensordot(weights, wave(np.outer(angle, j)), (1, 0)) for j in batches]
        weights = np.concatenate(parts, axis=-1)
    return weights
