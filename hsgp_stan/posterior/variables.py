"""What the components of a model do with the columns of the data."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from hsgp_stan.data.zones import from_utc, utc_offsets, zone_of
from hsgp_stan.formula.design import Factor, Numeric
from hsgp_stan.formula.design.columns import Clock, Column, to_days
from hsgp_stan.gp.term import ROUNDING
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Component

_MICROSECONDS_A_DAY = 86_400e6


def factors_of(components: Iterable[Component]) -> list[Factor]:
    """Returns the categorical variables that these components use."""
    return [v for part in components for v in part.variables if isinstance(v, Factor)]


def level_columns(components: Iterable[Component]) -> set[str]:
    """Returns the columns that may take only their training values.

    That is so of g in C(g), but not of x in C(x > 0).
    """
    parts = (part for factor in factors_of(components) for part in factor.parts)
    return {
        name for part in parts if part.expression.kind != "boolean" for name in part.node.columns
    }


def is_column(variable: Numeric) -> bool:
    """Says whether the variable is a column as it stands, with no transform."""
    return isinstance(variable.expression, Column)


def follows_column(variable: Numeric) -> bool:
    """Says whether the variable runs with a column in its units: the column, or its clock()."""
    return isinstance(variable.expression, Column | Clock)


def within_domains(
    components: Iterable[Component], grid: pd.DataFrame, spanned: Collection[str]
) -> Array:
    """Marks the rows of a grid that lie inside every domain, where we chose the `spanned` columns.

    A round domain leaves out the corners. A transform such as x % 24 can leave its domain between
    two values that lie inside.
    """
    inside = np.ones(len(grid), dtype=bool)
    for part in (factor for component in components for factor in component.factors):
        bent = [not (follows_column(x) or set(x.columns).isdisjoint(spanned)) for x in part.inputs]
        distances = part.domain_distances(grid) if len(bent) > 1 or any(bent) else None
        if distances is None:
            continue
        if distances.shape[1] == 1 < len(bent):
            inside &= distances[:, 0] <= ROUNDING
        elif any(bent) and not part.has_sites:
            inside &= (distances[:, bent] <= ROUNDING).all(axis=1)
    return inside


def to_numbers(column: pd.Series) -> Array:
    """Returns the column as the model counts it, with dates and durations in days."""
    return to_days(column) if column.dtype.kind in "Mm" else column.to_numpy().astype(float)


def from_numbers(numbers: Array, like: pd.Series) -> Array | ExtensionArray:
    """Turns numbers back into values of the type and zone of `like`, to the microsecond."""
    if like.dtype.kind not in "Mm":
        return numbers
    ticks = np.round(numbers * _MICROSECONDS_A_DAY).astype(np.int64)
    return from_utc(pd.Series(ticks.astype(f"{like.dtype.kind}8[us]")), zone_of(like)).array


def clock_offsets(numbers: Array, like: pd.Series) -> Array:
    """Returns the days by which the clock of `like` is ahead of UTC; zero if it has no zone."""
    if zone_of(like) is None:
        return np.zeros(len(numbers))
    return to_days(utc_offsets(pd.Series(from_numbers(numbers, like))))
