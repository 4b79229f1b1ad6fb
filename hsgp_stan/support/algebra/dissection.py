"""Nested dissection: an order of a graph's nodes in which a Cholesky factor stays sparse."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra, maximum_bipartite_matching

from hsgp_stan.support.arrays import Array

_LEAF = 96
"""The unknowns of a front at which its zeros cost about as much as the calls for another."""


def dissected(graph: sparse.csr_array, coordinates: Array | None) -> Iterator[Array]:
    """Yields groups of nodes, each separator before the parts that it separates."""
    waiting = [(np.arange(graph.shape[0]), graph)]
    while waiting:
        nodes, own = waiting.pop()
        if len(nodes) <= _LEAF:
            yield nodes
            continue
        count, part = connected_components(own, connection="strong")
        if count > 1:
            parts = _packed(part)
        else:
            is_far = (
                _beyond_distance(own) if coordinates is None else _beyond_median(coordinates[nodes])
            )
            is_separator = _cover(own, is_far) if is_far.any() else ~is_far
            parts = [np.flatnonzero(side & ~is_separator) for side in (is_far, ~is_far)]
            yield nodes[is_separator]
        waiting += (
            (nodes[some], own[some][:, some] if len(some) > _LEAF else own)
            for some in parts
            if len(some)
        )


def _packed(part: Array) -> list[Array]:
    """Returns the nodes of each connected part, with small ones gathered into leaves."""
    sizes = np.bincount(part)
    is_small = sizes <= _LEAF // 2
    leaf = (np.cumsum(sizes * is_small) - sizes) // (_LEAF // 2)
    group = np.where(is_small, leaf, -1 - np.arange(len(sizes)))[part]
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


def _beyond_median(coordinates: Array) -> Array:
    """Marks the upper half of the points in the coordinate in which they spread most."""
    order = np.argsort(coordinates[:, coordinates.std(axis=0).argmax()], kind="stable")
    return np.argsort(order) >= len(order) // 2


def _beyond_distance(graph: sparse.csr_array) -> Array:
    """Marks the nodes beyond some distance from a far end, or none if all are linked.

    The distance is that which takes the fewest nodes to cut, for the smaller side that it leaves.
    """
    far_end = dijkstra(graph, indices=0, unweighted=True).argmax()
    distance = dijkstra(graph, indices=far_end, unweighted=True).astype(int)
    if distance.max() < 2:
        return np.zeros(len(distance), dtype=bool)
    links = graph.tocoo()
    leads_on = np.zeros(len(distance), dtype=bool)
    leads_on[links.row[distance[links.col] > distance[links.row]]] = True
    cut, up_to = np.bincount(distance, leads_on), np.cumsum(np.bincount(distance))
    smaller_side = np.minimum(up_to - cut, len(distance) - up_to)
    return distance > 1 + np.argmin(cut[1:-1] / smaller_side[1:-1])


def _cover(graph: sparse.csr_array, is_far: Array) -> Array:
    """Marks the fewest nodes that meet every link between two sides, by Kőnig's theorem.

    Paths that alternate with a largest matching start from the unmatched near nodes. The cover is
    the far nodes that they reach, and the near nodes that they do not.
    """
    across = graph[~is_far][:, is_far]
    partner = maximum_bipartite_matching(across, perm_type="column")
    is_reached, is_met = partner < 0, np.zeros(across.shape[1], dtype=bool)
    new = np.flatnonzero(is_reached)
    while len(new):
        is_met[across[new].indices] = True
        new = np.flatnonzero(is_met[partner] & ~is_reached)
        is_reached[new] = True
    is_cover = np.empty(len(is_far), dtype=bool)
    is_cover[~is_far], is_cover[is_far] = ~is_reached, is_met
    return is_cover
