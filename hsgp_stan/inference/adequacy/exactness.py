"""basis="auto": when the exact GP takes the place of a Hilbert basis."""

from hsgp_stan.data import Table
from hsgp_stan.data.table import spread_positions
from hsgp_stan.gp.bases.exact.term import ExactGp
from hsgp_stan.gp.bases.exact.twin import can_be_written_exact, distinct_sites, exact_twin
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.arrays import Array

_CLEARLY_MORE = 1.5
"""The functions for each distinct point from which the exact GP is cheaper than a basis."""
_SMALL_BASIS = 100
"""The most weights of a basis that is kept however few the points are, since it is fast anyway."""


def affordable_sites(term: Gp, table: Table, most: int) -> Array | None:
    """Returns the distinct points of a term that could be exact, unless they exceed `most`."""
    frame = table.frame
    if frame is None or not can_be_written_exact(term):
        return None
    # A sample settles the question for most large tables.
    for rows in (frame.iloc[spread_positions(len(frame), 2 * most + 1)], frame):
        if len(sites := distinct_sites(term, rows)) > most:
            return None
    return sites


def exact_alternative(term: Gp, table: Table, most: int) -> ExactGp | None:
    """Returns the term as an exact GP of at most `most` points, if its formula leaves that open."""
    sites = affordable_sites(term, table, most) if term.may_be_exact else None
    return None if sites is None else exact_twin(term, sites)


def most_functions_beside(exact: ExactGp) -> int:
    """Returns the most functions for each level that a basis may have and still be preferred."""
    return int(max(_CLEARLY_MORE * exact.size, _SMALL_BASIS) / len(exact.levels)) + 1
