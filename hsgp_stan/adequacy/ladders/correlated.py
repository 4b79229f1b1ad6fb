"""The search among hat and Mercer bases. They do not nest, so each size is tried by itself."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from hsgp_stan.adequacy.demand import Demand
from hsgp_stan.adequacy.ladders.hilbert import BoxLadder
from hsgp_stan.adequacy.ladders.ladder import B, Candidate, rungs, spelt
from hsgp_stan.adequacy.rules import HILBERT_LIMIT
from hsgp_stan.arrays import Array
from hsgp_stan.bases import Hat, Mercer
from hsgp_stan.bases.mercer import MAX_ORDER
from hsgp_stan.kernels import Kernel
from hsgp_stan.limits import MAX_WEIGHTS
from hsgp_stan.terms import DeepGp


class _GridLadder(BoxLadder[B]):
    def corrected(self, demand: Demand) -> Demand:
        # The squares of all these functions together come to about 1.
        factor = self.basis.size / 2 ** len(demand.shortest)
        return replace(demand, precision=demand.precision * factor)

    def _rungs(
        self, first: Array, growth: float, build: Callable[[tuple[int, ...]], B]
    ) -> Iterator[Candidate[B]]:
        """Grids in the proportions of `first`, each `growth` times as large as the last."""
        least = float(np.prod(np.ceil(first)))
        steps = np.arange(max(np.log(MAX_WEIGHTS / least) / np.log(growth), 1))
        sizes = np.unique(np.round(least * growth**steps).astype(int))
        return rungs(sizes.tolist(), lambda size: build(_grid(first, size)))


class HatLadder(_GridLadder[Hat]):
    @property
    def kernel(self) -> Kernel:
        return self.basis.kernel

    def start(self, most: int) -> Hat:
        return replace(self.basis, counts=_first_grid(len(self.basis.counts), most))

    def candidates(self, demand: Demand) -> Iterator[Candidate[Hat]]:
        if "m" not in self.automatic:
            return iter([Candidate(self.basis.size, lambda size: self.basis)])
        first = 2 + 4 * self.basis.half_range / demand.shortest
        growth = 1.3 ** len(first)
        return self._rungs(first, growth, lambda counts: replace(self.basis, counts=counts))

    def supported(self) -> Array:
        def excess(spacing: float) -> float:
            """Of the variance that is lost halfway between two knots."""
            return float(1 - self.kernel.correlation(np.asarray(spacing))) / 2 - HILBERT_LIMIT

        return np.outer(self.basis.spacing / brentq(excess, 0, 1), [1, np.inf])


class MercerLadder(_GridLadder[Mercer]):
    @property
    def kernel(self) -> Kernel:
        return self.basis.kernel

    @property
    def adjustable(self) -> frozenset[str]:
        return frozenset({"m", "anchor"})

    @property
    def arguments(self) -> dict[str, str]:
        return {"m": spelt([self.basis.m.max()])} if self._is_trained else super().arguments

    def start(self, most: int) -> Mercer:
        if self._is_trained:
            return self.basis
        counts = self.basis.counts
        if "m" in self.automatic:
            counts = _first_grid(len(counts), most)
        # An anchor a few times the resolution serves lengthscales on both sides of it.
        anchor = self.basis.spread * np.clip(24 / np.array(counts), 0.4, 2)
        return replace(self.basis, anchor=anchor, counts=counts)

    def candidates(self, demand: Demand) -> Iterator[Candidate[Mercer]]:
        anchored = replace(self.basis, anchor=demand.shortest**0.75 * demand.longest**0.25)
        if "m" not in self.automatic:
            return iter([Candidate(self.basis.size, lambda size: anchored)])
        # The eigenvalues fall by a factor of e with every spread / lengthscale functions.
        first = np.minimum(3 + 4 * self.basis.spread / demand.shortest, MAX_ORDER)
        if self._is_trained:
            first = np.maximum(first, np.minimum(self.basis.m, 25))

        def build(counts: tuple[int, ...]) -> Mercer:
            return replace(anchored, counts=tuple(min(count, MAX_ORDER) for count in counts))

        return self._rungs(first, 1.2 ** len(first), build)

    def supported(self) -> Array:
        basis = self.basis
        alone = map(Mercer, basis.spread[:, None], basis.anchor[:, None], zip(basis.counts))
        return np.array([_mercer_range(one) for one in alone])

    @property
    def _is_trained(self) -> bool:
        """Whether a network's training has set the anchor and a least size."""
        return isinstance(self.term, DeepGp)


def _mercer_range(basis: Mercer) -> tuple[float, float]:
    """The lengthscales at which the prior variance is right within three sds of the measure."""
    design = basis.design(np.linspace(0, 3, 30)[:, None] * basis.spread)
    grid = np.geomspace(0.1, 10, 61)[:, None] * basis.anchor
    errors = [np.abs(np.sum((design @ basis.root(one)) ** 2, axis=1) - 1).max() for one in grid]
    passing = grid[np.array(errors) < HILBERT_LIMIT]
    return (passing.min(), passing.max()) if len(passing) else (np.inf, np.nan)


def _first_grid(dimension: int, most: int) -> tuple[int, ...]:
    return _grid(np.ones(dimension), min(most, 64 if dimension == 1 else 256))


def _grid(proportions: Array, size: int) -> tuple[int, ...]:
    """Counts in about these proportions, with a product of at most `size`."""
    counts = np.full(len(proportions), 2)
    # The shortest side comes first, so that the others make up for its rounding.
    order = np.argsort(proportions)
    for position, d in enumerate(order):
        rest = proportions[order[position:]]
        room = size / np.prod(counts[order[:position]])
        counts[d] = max(int(rest[0] * (room / rest.prod()) ** (1 / len(rest)) + 1e-9), 2)
    return tuple(counts.tolist())
