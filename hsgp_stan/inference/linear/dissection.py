"""The analysis of a sparse matrix: an order by nested dissection, and the fronts of its factor."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from hsgp_stan.support.arrays import Array

_LEAF = 96
"""The unknowns of a front at which its zeros cost about as much as the calls for another."""


@dataclass(frozen=True)
class Front:
    """Columns of the factor that are eliminated together, and stored as one dense panel."""

    own: slice
    rows: Array
    """The panel's rows in the order of elimination: the front's own, then its border."""
    start: int
    """Where the panel starts among the entries of the factor."""
    parent: int | None
    """The front that holds the first row of the border, and so all of them."""

    @property
    def width(self) -> int:
        return int(self.own.stop - self.own.start)

    @property
    def border(self) -> Array:
        return self.rows[self.width :]

    def panel(self, entries: Array) -> Array:
        """Returns the front's part of a factor's entries, as a view of shape (rows, width)."""
        stop = self.start + len(self.rows) * self.width
        return entries[self.start : stop].reshape(len(self.rows), self.width)


class Elimination:
    """The order and the fronts for every symmetric matrix whose non-zeros lie within a pattern."""

    def __init__(self, pattern: sparse.sparray) -> None:
        graph = abs(sparse.csr_array(pattern, dtype=float))
        groups = [*_dissected(graph)][::-1]
        self.order = np.concatenate(groups)
        self._position, widths = np.argsort(self.order), np.array([*map(len, groups)])
        self._front_of = np.repeat(np.arange(len(groups)), widths)
        graph = graph[self.order][:, self.order]
        inherited: dict[int | None, list[Array]] = defaultdict(list)
        self.fronts: list[Front] = []
        self.n_entries, self.operations = 0, 0.0
        for at, (first, stop) in enumerate(pairwise(np.append(0, np.cumsum(widths)).tolist())):
            linked = graph.indices[graph.indptr[first] : graph.indptr[stop]]
            rows = np.unique(np.concatenate([np.arange(first, stop), linked, *inherited[at]]))
            rows, width = rows[rows >= first], stop - first
            parent = int(self._front_of[rows[width]]) if len(rows) > width else None
            inherited[parent].append(rows[width:])
            self.fronts.append(Front(slice(first, stop), rows, self.n_entries, parent))
            self.n_entries += len(rows) * width
            self.operations += (len(rows) ** 3 - (len(rows) - width) ** 3) / 3
        # For each row of each panel: a key that sorts, and where its column 0 would be stored.
        size, fronts = len(self.order), self.fronts
        self._keys = np.concatenate([at * size + one.rows for at, one in enumerate(fronts)])
        self._origins = np.concatenate(
            [one.start - one.own.start + one.width * np.arange(len(one.rows)) for one in fronts]
        )

    def slots(self, rows: Array, columns: Array) -> Array:
        """Returns where a factor stores each entry or its mirror image, or -1 if nowhere."""
        i, j = self._position[rows], self._position[columns]
        i, j = np.maximum(i, j), np.minimum(i, j)
        keys = self._front_of[j] * len(self.order) + i
        found = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[found] == keys, self._origins[found] + j, -1)


def _dissected(graph: sparse.csr_array) -> Iterator[Array]:
    """Yields groups of nodes, each separator before the parts that it separates."""
    waiting = [np.arange(graph.shape[0])]
    while waiting:
        nodes = waiting.pop()
        if len(nodes) <= _LEAF:
            yield nodes
            continue
        own = graph[nodes][:, nodes]
        count, part = connected_components(own, directed=False)
        if count > 1:
            waiting += _packed(nodes, part)
            continue
        is_separator = _separator(own)
        yield nodes[is_separator]
        if not is_separator.all():
            waiting.append(nodes[~is_separator])


def _packed(nodes: Array, part: Array) -> list[Array]:
    """Returns the connected parts, with small ones gathered into leaves."""
    sizes = np.bincount(part)
    is_small = sizes <= _LEAF // 2
    leaf = (np.cumsum(sizes * is_small) - sizes) // (_LEAF // 2)
    group = np.where(is_small, leaf, -1 - np.arange(len(sizes)))[part]
    order = np.argsort(group, kind="stable")
    return np.split(nodes[order], np.flatnonzero(np.diff(group[order])) + 1)


def _separator(graph: sparse.csr_array) -> Array:
    """Marks nodes that cut a connected graph in two, or all nodes if none do.

    They lie at one distance from a far end: that with the fewest nodes for its smaller side.
    """
    far_end = dijkstra(graph, indices=0, unweighted=True).argmax()
    distance = dijkstra(graph, indices=far_end, unweighted=True).astype(int)
    if distance.max() < 2:
        return np.ones(len(distance), dtype=bool)
    links = graph.tocoo()
    leads_on = np.zeros(len(distance), dtype=bool)
    leads_on[links.row[distance[links.col] > distance[links.row]]] = True
    cut, up_to = np.bincount(distance, leads_on), np.cumsum(np.bincount(distance))
    smaller_side = np.minimum(up_to - cut, len(distance) - up_to)
    return leads_on & (distance == 1 + np.argmin(cut[1:-1] / smaller_side[1:-1]))
