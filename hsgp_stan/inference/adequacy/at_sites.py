"""basis="auto": when the process at its sites takes the place of a Hilbert basis."""

from hsgp_stan.data import Table
from hsgp_stan.data.table import spread_positions
from hsgp_stan.gp.bases.sparse.arguments import first_metric
from hsgp_stan.gp.bases.sparse.markov import is_markov
from hsgp_stan.gp.bases.twins import can_be_written_exact, distinct_sites, exact_twin, sparse_twin
from hsgp_stan.gp.process import Process
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference import costs
from hsgp_stan.inference.linear.effort import prefers_rows, weights_as_dear_as_rows
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.limits import Budget
from hsgp_stan.terms.local.sites import Sites

_CLEARLY_MORE = 1.5
"""The functions for each distinct point from which the exact GP is cheaper than a basis."""
_WITH_CHOICE = 2
"""The factor on the cost of a fit in a basis for its choice and check, which an exact GP spares."""
_SMALL_BASIS = 100
"""The most weights of a basis that is kept however few the points are, since it is fast anyway."""
_SMALL_BESIDE_SPARSE = 300
"""The same beside a sparse GP, whose solves have more overhead."""
_EXACT_BESIDE_MARKOV, _EXACT_BESIDE_VECCHIA = 300, 2_000
"""The most sites at which the exact GP costs little more than each sparse one."""
_MOST_FOR_MARKOV, _MOST_FOR_VECCHIA = 1_000_000, 150_000
"""The most sites at which each is taken unasked. A fit then needs a few gigabytes."""
_SITES_A_FUNCTION, _VECCHIA_INPUTS = 10, 3
"""With more sites than this for each function of a basis, or more inputs, neighbours say little."""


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


def at_sites(term: Gp, table: Table, budget: Budget, functions: float) -> Process | None:
    """Returns the term as an exact, a Markov or a Vecchia GP, if its formula leaves that open.

    It is the cheapest that the budget allows. `functions` is about how many its basis needs.
    """
    if not (term.may_be_exact and budget.exact_points):
        return None
    basis, most, beside = "", 0, budget.exact_points
    if functions > _SMALL_BASIS and len(term.inputs) == 1 and is_markov(term.sizer.exact_kernel):
        basis, most, beside = "markov", _MOST_FOR_MARKOV, _EXACT_BESIDE_MARKOV
    elif len(term.inputs) <= _VECCHIA_INPUTS and not budget.is_for_stan:
        most = int(min(_SITES_A_FUNCTION * functions * len(term.levels), _MOST_FOR_VECCHIA))
        basis, beside = "vecchia", _EXACT_BESIDE_VECCHIA
    sites = affordable_sites(term, table, max(most, budget.exact_points))
    if sites is None:
        return None
    if len(sites) <= min(beside, budget.exact_points) or len(sites) > most:
        return exact_twin(term, sites)
    sparse = sparse_twin(term, basis, Sites.ordered(sites, first_metric(term)))
    return None if budget.is_for_stan and sparse.beyond_stan else sparse


def most_functions_beside(other: Process, spec: Spec) -> int:
    """Returns the most functions for each level that a basis may have and still be preferred."""
    budget = spec.budget
    if other.is_exact:
        most, layout = _CLEARLY_MORE * other.size, WeightLayout(spec.with_terms(other))
        if not budget.is_for_stan and prefers_rows(layout, spec.n_rows):
            rest = layout.n_core - other.size
            most = min(most, weights_as_dear_as_rows(layout, 1 / _WITH_CHOICE) - rest)
        most = max(most, _SMALL_BASIS)
    else:
        seconds = costs.sparse_solve(other.size, other.ties, len(other.inputs))
        sizes = range(_SMALL_BESIDE_SPARSE, budget.weights, 10)
        dearer = (size for size in sizes if costs.cholesky(size) > seconds)
        most = budget.weights if budget.is_for_stan else next(dearer, budget.weights)
    return int(most / len(other.levels)) + 1
