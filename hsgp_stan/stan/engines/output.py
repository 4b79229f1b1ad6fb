"""Stan's table of output, one column per scalar, as arrays by name."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from hsgp_stan.errors import EngineError, listing
from hsgp_stan.support.arrays import Array

_STATS = {
    "lp": ("lp__", float),
    "acceptance_rate": ("accept_stat__", float),
    "step_size": ("stepsize__", float),
    "tree_depth": ("treedepth__", int),
    "n_steps": ("n_leapfrog__", int),
    "diverging": ("divergent__", bool),
    "energy": ("energy__", float),
}


def read_stats(columns: Sequence[str], table: Array) -> dict[str, Array]:
    """Returns the sampler's statistics by ArviZ's names, from a (chain, draw, column) table."""
    return {
        name: table[..., columns.index(column)].astype(kind)
        for name, (column, kind) in _STATS.items()
    }


def read_draws(
    columns: Sequence[str], table: Array, variables: Collection[str]
) -> dict[str, Array]:
    """Returns `variables` in their declared shapes, from columns with names such as `a[2,1]`."""
    places = defaultdict(list)
    for place, column in enumerate(columns):
        places[column.partition("[")[0]].append(place)
    return {name: table.take(_layout(columns, places[name]), axis=-1) for name in variables}


def _layout(columns: Sequence[str], places: list[int]) -> Array:
    """Returns the column of each element of one variable."""
    if not places:  # Stan writes nothing for a variable with no elements.
        return np.empty(0, int)
    last_index = columns[places[-1]].partition("[")[2].rstrip("]")
    shape = [int(size) for size in last_index.split(",") if size]
    return np.reshape(places, shape, order="F")


def require_numbers(draws: dict[str, Array], cause: str = "") -> None:
    """Refuses draws with NaN, which is all that Stan leaves of a failed generated quantity."""
    missing = {name: np.isnan(values) for name, values in draws.items()}
    failed = {name: nan.any(tuple(range(2, nan.ndim))) for name, nan in missing.items()}
    if names := [name for name in failed if failed[name].any()]:
        rows = np.any([failed[name] for name in names], axis=0)
        raise EngineError(
            f"Stan could not compute the generated quantities of {rows.sum():,} of {rows.size:,} "
            f"draws, and left NaN in {listing(names)}. Extreme parameter values are the usual "
            f"cause, and tighter priors the remedy.\n{cause}".strip()
        )
