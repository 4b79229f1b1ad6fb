"""Splits points into groups of near ones."""

import heapq

import numpy as np

from hsgp_stan.support.arrays import Array


def similar_groups(points: Array, most: int, width: float = 0.0) -> list[Array]:
    """Returns the positions of at most `most` groups, or of fewer if none is wider than `width`.

    The group with the largest sum of squares is halved in its widest coordinate, again and again.
    """

    def ranked(members: Array) -> tuple[float, int, Array]:
        is_wide = np.ptp(points[members], axis=0).max(initial=0) > width
        return (
            -is_wide.item() * len(members) * points[members].var(axis=0).sum(),
            members[0],
            members,
        )

    groups = [ranked(np.arange(len(points)))]
    while len(groups) < most and groups[0][0] < 0:
        members = heapq.heappop(groups)[2]
        along = points[members, points[members].var(axis=0).argmax()]
        # Equal points stay together.
        is_low = (
            along <= np.median(along) if np.median(along) < along.max() else along < along.max()
        )
        for half in (members[is_low], members[~is_low]):
            heapq.heappush(groups, ranked(half))
    return [members for *_, members in sorted(groups, key=lambda group: group[1])]
