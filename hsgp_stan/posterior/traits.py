"""Traits: columns that belong to a factor's levels, as an arm or a sex does to a subject."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from hsgp_stan.formula.design import Factor
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.support.arrays import Array

_ROUNDING = 1e-9
"""Numbers that differ by less than this share of their column's range count as equal."""


def traits_of(covariates: Covariates, factor: Factor, columns: Collection[str]) -> list[str]:
    """Returns those of the columns that are traits of the factor's levels."""
    if not columns:
        return []
    level = factor.codes(covariates.frame)
    one_row = np.zeros(len(factor.cells), dtype=np.intp)
    one_row[level] = np.arange(len(level))
    return [name for name in columns if _is_trait(covariates.frame[name], level, one_row[level])]


def with_traits(
    covariates: Covariates, grid: pd.DataFrame, factors: Iterable[Factor], free: Collection[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Sets each of the columns `free` that is a trait of a factor to the value of the row's level.

    Returns the new grid, and the names of the columns that were set.
    """
    grid, unset, traits = grid.copy(), list(free), []
    # What the user chose leads. Then the finest factor does, since coarser ones may be its traits.
    for factor in sorted(
        factors, key=lambda f: (not set(free).isdisjoint(f.columns), -len(f.cells))
    ):
        unset = [name for name in unset if name not in factor.columns]
        for name in traits_of(covariates, factor, unset):
            own = _typical_by_level(covariates, name, factor.codes(covariates.frame))
            # A level that the data lack keeps the value that it was given.
            at = own.index.get_indexer(factor.codes(grid, allow_new=True))
            grid[name] = own.take(at).set_axis(grid.index).where(at >= 0, grid[name].array)
            unset.remove(name)
            traits.append(name)
    return grid, traits


def _is_trait(column: pd.Series, level: Array, fellow: Array) -> bool:
    """Says whether the column is constant within most of the levels in which it could vary.

    One subject who changed arms must not put all the others in the commonest arm. `fellow` gives
    all rows of a level the position of one of them.
    """
    if column.dtype.kind == "f":
        values = column.to_numpy()
        differs = np.abs(values - values[fellow]) > _ROUNDING * (column.max() - column.min())
    else:
        differs = np.asarray(column.array != column.array.take(fellow))
    varies = (np.bincount(level, differs) > 0)[np.bincount(level) > 1]
    return not len(varies) or bool(varies.mean() < 0.5)


def _typical_by_level(covariates: Covariates, name: str, level: Array) -> pd.Series:
    """Returns the column's commonest value or lower median in each level, indexed by its code."""
    rows = pd.DataFrame({"level": level, "value": covariates.frame[name].array})
    if covariates.is_factor(name):
        rows["count"] = rows.groupby(["level", "value"], observed=True).transform("size")
        chosen = rows.loc[rows.groupby("level")["count"].idxmax()]
    else:
        rows = rows.sort_values("value")
        groups = rows.groupby("level")
        chosen = rows[groups.cumcount() == (groups.transform("size") - 1) // 2]
    return chosen.set_index("level")["value"]
