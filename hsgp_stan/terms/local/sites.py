"""The sites of a term in their order, and which of them lie near each other or near new points.

A site or a point is a row with its inputs and then its level. Sites of different levels are never
neighbours. An index of -1 stands for no site.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from hsgp_stan.support.arrays import Array

_SCALES = 4
"""The coarser samples, each a quarter of the last, that give a point neighbours across a gap."""
_QUERIES_AT_ONCE = 2_000_000


class Sites(ABC):
    """Distinct points, in the order in which each is regressed on earlier ones."""

    def __init__(self, points: Array, metric: Array) -> None:
        self.points, self.metric = points, metric
        """`metric` has the length in each input that counts as a distance of 1."""

    def __len__(self) -> int:
        return len(self.points)

    @classmethod
    def ordered(cls, points: Array, metric: Array) -> "Sites":
        """Returns distinct points as sites: from left to right, or from coarse to fine."""
        kind = cls.kind_for(points)
        return kind(points[kind(points, metric).best_order()], metric)

    @staticmethod
    def kind_for(points: Array) -> "type[Sites]":
        """Returns the class of sites for this number of inputs."""
        return Line if points.shape[1] == 2 else Cloud

    @property
    def level(self) -> Array:
        return self.points[:, -1].astype(np.intp)

    @property
    def coordinates(self) -> Array:
        """The points under the metric, with the levels far apart."""
        return self._scaled(self.points)

    def under(self, metric: Array) -> Self:
        """Returns the same sites with another measure of distance."""
        return type(self)(self.points, metric)

    @abstractmethod
    def best_order(self) -> Array:
        """Returns the order in which few earlier neighbours say most about each point."""

    @abstractmethod
    def find(self, points: Array) -> Array:
        """Returns the site at each point."""

    @abstractmethod
    def earlier(self, count: int) -> Array:
        """Returns the nearest earlier sites of each, with the nearest first: (sites, count)."""

    @abstractmethod
    def around(self, points: Array, count: int, leaves_out: bool = False) -> Array:
        """Returns the sites from which each point is predicted: (points, at most `count`)."""

    def _scaled(self, points: Array) -> Array:
        return points / np.append(self.metric, 1 / (4 * self._farthest))

    @cached_property
    def _farthest(self) -> float:
        """A distance beyond which no point says anything about another."""
        return 1e3 * (1 + float(np.ptp(self.points[:, :-1] / self.metric, axis=0).sum()))

    def _in_level(self, sites: Array, points: Array) -> Array:
        is_site = (sites >= 0) & (sites < len(self))
        is_alike = self.points[sites * is_site, -1] == points[:, -1:]
        return np.where(is_site & is_alike, sites, -1).astype(np.int32)


class Line(Sites):
    """Sites of one input."""

    def best_order(self) -> Array:
        return np.argsort(self._keys)

    def find(self, points: Array) -> Array:
        sites = np.searchsorted(self._keys, _keys(points)).clip(max=len(self) - 1)
        return np.where(self._keys[sites] == _keys(points), sites, -1)

    def earlier(self, count: int) -> Array:
        return self._in_level(np.arange(len(self))[:, None] - 1 - np.arange(count), self.points)

    def around(self, points: Array, count: int, leaves_out: bool = False) -> Array:
        """Returns as many on each side. One that is a site gets later ones only if `leaves_out`."""
        steps = np.arange(count) - count // 2
        sites = np.searchsorted(self._keys, _keys(points))[:, None] + steps
        later = np.ix_(self.find(points) >= 0, steps >= 0)
        sites[later] = sites[later] + 1 if leaves_out else -1
        return self._in_level(sites, points)

    @cached_property
    def _keys(self) -> Array:
        return _keys(self.points)


class Cloud(Sites):
    """Sites of several inputs."""

    def best_order(self) -> Array:
        """Takes the points nearest to the nodes of ever finer lattices, much as maximin would."""
        x, waiting = (
            self.points[:, :-1] / self.metric,
            np.random.default_rng(0).permutation(len(self)),
        )
        x = (x - x.min(axis=0)) / (np.ptp(x, axis=0).max() or 1.0)
        order = waiting[:0]
        for scale in 2.0 ** np.arange(40):
            both = np.concatenate([order, waiting])
            nodes = np.rint(x[both] * scale)
            offset = np.square(x[both] * scale - nodes).sum(axis=1)
            offset[: len(order)] = -1
            ranked = np.lexsort((offset, *nodes.T, self.points[both, -1]))
            cells = np.column_stack([nodes, self.points[both, -1]])[ranked]
            firsts = ranked[np.append(True, np.diff(cells, axis=0).any(axis=1))]
            new = np.sort(firsts[firsts >= len(order)])
            # The middles of the last lattice's cells are farther from its nodes than their edges.
            new = new[np.argsort(-np.sum(nodes[new] % 2, axis=1), kind="stable")]
            order, waiting = np.append(order, both[new]), np.delete(waiting, new - len(order))
            if not len(waiting):
                break
        return np.append(order, waiting)

    def find(self, points: Array) -> Array:
        ranked, keys = self._ranked
        at = np.searchsorted(keys, _bytes(points)).clip(max=len(self) - 1)
        return np.where(keys[at] == _bytes(points), ranked[at], -1)

    def earlier(self, count: int) -> Array:
        found, stop = np.full((len(self), count), -1, dtype=np.int32), len(self)
        while stop > 1:
            # Among the first `stop` sites, most are earlier than any in their last third.
            tree, waiting = KDTree(self._scaled(self.points[:stop])), np.arange(2 * stop // 3, stop)
            wanted = 2 * count
            while len(waiting):
                parts = np.array_split(waiting, 1 + len(waiting) * wanted // _QUERIES_AT_ONCE)
                waiting = np.concatenate([self._fill(found, tree, one, wanted) for one in parts])
                wanted *= 2
            stop = 2 * stop // 3
        return found

    def around(self, points: Array, count: int, leaves_out: bool = False) -> Array:
        counts = [count // 2, *[count // 2 // _SCALES] * _SCALES]
        pairs = zip(self._trees, counts, strict=True)
        sites = np.sort(np.hstack([self._nearest(tree, points, k) for tree, k in pairs]), axis=1)
        sites[:, 1:][sites[:, 1:] == sites[:, :-1]] = -1
        sites = -np.sort(-sites, axis=1)
        return sites[:, : max((sites >= 0).sum(axis=1).max(initial=0), 1)]

    def _fill(self, found: Array, tree: KDTree, sites: Array, wanted: int) -> Array:
        """Writes earlier neighbours from among `wanted`, and returns the sites that need more."""
        near = self._nearest(tree, self.points[sites], wanted)
        is_earlier = (near >= 0) & (near < sites[:, None])
        firsts = np.argsort(~is_earlier, axis=1, kind="stable")[:, : found.shape[1]]
        found[sites] = np.take_along_axis(np.where(is_earlier, near, -1), firsts, axis=1)
        return sites[(found[sites, -1] < 0) & (near[:, -1] >= 0)]

    def _nearest(self, tree: KDTree, points: Array, count: int) -> Array:
        ranks = np.arange(1, max(count, 1) + 1)
        near = tree.query(self._scaled(points), ranks, distance_upper_bound=self._farthest)[1]
        return np.where(near < tree.n, near, -1)

    @cached_property
    def _trees(self) -> list[KDTree]:
        return [KDTree(self.coordinates[: 1 + len(self) // 4**at]) for at in range(_SCALES + 1)]

    @cached_property
    def _ranked(self) -> tuple[Array, Array]:
        ranked = np.argsort(_bytes(self.points))
        return ranked, _bytes(self.points)[ranked]


def _keys(points: Array) -> Array:
    """Returns complex numbers, which sort by level and then by input."""
    return points[:, 1] + 1j * points[:, 0]


def _bytes(points: Array) -> Array:
    # Adding zero turns -0.0 into 0.0.
    return np.ascontiguousarray(points + 0.0).view(f"V{8 * points.shape[1]}").ravel()
