"""Rows to predict at, in which a few columns vary and the others are held."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.data import open_table
from hsgp_stan.data.zones import in_zone, wall_clock, zone_of
from hsgp_stan.errors import HsgpError
from hsgp_stan.formula.design.columns import Column
from hsgp_stan.formula.design.new_rows import in_training_zones
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.prediction import Target
from hsgp_stan.posterior.traits import traits_of, with_traits
from hsgp_stan.posterior.variables import factors_of, follows_column, from_numbers, to_numbers
from hsgp_stan.terms import Component

CURVE_POINTS, SURFACE_POINTS = 200, 40
_POINTS_A_PERIOD, _POINTS_A_LENGTHSCALE = 20, 8
_FEWEST_A_PERIOD = 3
_MOST_CURVE_POINTS, _MOST_SURFACE_POINTS = 10_000, 120
_MOST_ROWS = 1_000_000
_BY_QUANTILES = [0.1, 0.5, 0.9]
_TRUTHS = {"true": True, "false": False}
"""The command line has only text in which to give the value of a boolean column."""


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Rows with every combination of the varied columns, the first of them changing fastest."""

    target: Target
    frame: pd.DataFrame
    varied: tuple[str, ...]
    """The columns that the user varies, then those that vary with their levels."""

    @property
    def held(self) -> dict[str, Any]:
        """The value of each column that does not vary."""
        return {name: self.frame[name].iloc[0] for name in self.frame if name not in self.varied}


def build_scenarios(
    covariates: Covariates,
    target: Target,
    inputs: Sequence[str],
    by: str | None = None,
    at: Mapping[str, Any] | None = None,
    points: int | None = None,
    pair: Mapping[str, pd.Series] | None = None,
) -> Scenarios:
    """Builds rows in which `inputs` and `by` vary, and other columns are as in `at` or typical.

    A column in `pair` takes its two values in neighbouring rows.
    """
    varied = (*(pair or ()), *inputs, *([] if by is None else [by]))
    if not isinstance(at, Mapping | None):
        raise HsgpError(f"at takes values by column, as in at={{'age': 60}}, not {at!r}.")
    for name in (*varied, *(at or {})):
        covariates.check_name(name)
    if len(set(varied)) < len(varied):
        raise HsgpError("A column can be varied only once. Take it out of x, by or difference.")
    if points is not None and not (isinstance(points, int | np.integer) and points >= 2):
        raise HsgpError(f"points must be a whole number from 2 up, not {points!r}.")
    given = {name: given_values(covariates, name, values) for name, values in (at or {}).items()}
    for name in given.keys() & (pair or {}).keys():
        raise HsgpError(f"difference sets {name!r} already. Take it out of at.")
    given |= pair or {}
    for name, values in given.items():
        if len(values) > 1 and name not in varied:
            raise HsgpError(f"at has several values for {name!r}. Give one, or add by={name!r}.")

    named = {*varied, *given}
    named |= _outer_groups(covariates, target, named)
    # A scenario has no place in a series, so serial errors have their stationary spread.
    target = replace(_without_groups(target, named), series_columns=())
    axes = {
        name: grid_of(covariates, name, target.components, points, len(inputs))
        for name in inputs
        if name not in given
    }
    if by is not None and by not in given:
        is_discrete = covariates.is_discrete(by)
        axes[by] = covariates.levels(by) if is_discrete else covariates.quantiles(by, _BY_QUANTILES)
    axes |= given
    typical = covariates.typical(target.columns)
    held = {name: typical[name] for name in typical if name not in axes}
    grid = crossed({name: axes[name] for name in varied} | axes | held)
    grid, traits = with_traits(covariates, grid, factors_of(target.components), held)
    return Scenarios(target, grid, (*varied, *(t for t in traits if grid[t].nunique() > 1)))


def grid_of(
    covariates: Covariates,
    name: str,
    components: Sequence[Component],
    points: int | None,
    dimensions: int = 1,
) -> pd.Series:
    """Returns the levels of a column, or evenly spaced values over its span."""
    if covariates.is_discrete(name):
        return covariates.levels(name)
    column, (low, high) = covariates.frame[name], covariates.span(name, components)
    lengthscales = (high - low) / shortest_lengthscale(covariates.posterior, name, components)
    if points is None and dimensions > 1:
        points = int(np.clip(2 * lengthscales, SURFACE_POINTS, _MOST_SURFACE_POINTS))
    if points is not None:
        _check_rows(points)
        return pd.Series(from_numbers(np.linspace(low, high, points), column))
    # Too few points to a period would show a slow wave that is not there.
    cycles = (high - low) / _shortest_period(name, components)
    needed = max(_POINTS_A_PERIOD * cycles, _POINTS_A_LENGTHSCALE * lengthscales)
    count = int(np.clip(needed, CURVE_POINTS, _MOST_CURVE_POINTS))
    grid = pd.Series(from_numbers(np.linspace(low, high, count), column))
    if column.dtype.kind == "M" and high - low >= CURVE_POINTS and _is_daily(column):
        return _at_midnight(grid)
    return grid


def coarseness(
    covariates: Covariates, name: str, components: Sequence[Component], grid: pd.Series
) -> str:
    """Returns a sentence if the grid steps over a period or a lengthscale, and else nothing."""
    if covariates.is_discrete(name) or (count := grid.nunique()) < 2:
        return ""
    step = np.ptp(to_numbers(grid)) / (count - 1)
    if grid.dtype.kind == "M" and step < 1.5 and _is_daily(grid):
        return ""  # It is as fine as the data.
    steps = {
        "period": _shortest_period(name, components) / _FEWEST_A_PERIOD,
        "lengthscale": shortest_lengthscale(covariates.posterior, name, components),
    }
    scale = min(steps, key=steps.__getitem__)
    if step <= steps[scale]:
        return ""
    return f"A grid of {count:,} points is too coarse for the shortest {scale} in {name}."


def crossed(axes: Mapping[str, pd.Series]) -> pd.DataFrame:
    """Returns a row for every combination of the values, the first axis changing fastest."""
    total = prod(map(len, axes.values()))
    _check_rows(total)
    columns, stride = {}, 1
    for name, values in axes.items():
        columns[name] = values.array.take(np.arange(total) // stride % len(values))
        stride *= len(values)
    return pd.DataFrame(columns, index=pd.RangeIndex(total))


def given_values(covariates: Covariates, name: str, values: Any) -> pd.Series:
    """Reads the values that are given for a column, as new data are read."""
    column = Column.of(covariates.frame[name])
    listed = list(values) if pd.api.types.is_list_like(values) else [values]
    if not listed:
        raise HsgpError(f"at has no value for {name!r}. Give one, or leave the column out.")
    if column.kind == "boolean":
        listed = [_TRUTHS.get(v.lower(), v) if isinstance(v, str) else v for v in listed]
    labels = [name] if column.kind in ("text", "date") else []
    frame = open_table({name: listed}).select([name], drop_missing=False, labels=labels).frame
    return column.raw(in_training_zones(frame, {name: column.zone}) if column.zone else frame)


def _outer_groups(covariates: Covariates, target: Target, named: set[str]) -> set[str]:
    """Returns the columns of the groups that hold a named group, as a school holds its classes."""
    groupings = [part.grouping for part in target.components if part.grouping]
    others = {name for factor in groupings for name in factor.columns} - named
    inner = (factor for factor in groupings if named.issuperset(factor.columns))
    return {name for factor in inner for name in traits_of(covariates, factor, others)}


def _without_groups(target: Target, named: set[str]) -> Target:
    """Returns the target without the effects of groups, unless their factor has been named."""
    kept = tuple(
        part
        for part in target.components
        if part.grouping is None or named.issuperset(part.grouping.columns)
    )
    return replace(target, components=kept)


def _shortest_period(name: str, components: Sequence[Component]) -> float:
    periods = (
        term.period
        for component in components
        for term in component.factors
        if term.period and follows_column(term.inputs[0]) and term.inputs[0].columns == (name,)
    )
    return min(periods, default=np.inf)


def shortest_lengthscale(posterior: Posterior, name: str, components: Sequence[Component]) -> float:
    """Returns the least median lengthscale in a column among these components, or infinity."""
    labels = {component.label for component in components}
    medians = (
        np.median(term.by_level(posterior.stacked)[1][..., d], axis=0).min()
        for term in posterior.spec.factors
        if term.label in labels and not term.period and term.has_plain_inputs
        for d, part in enumerate(term.inputs)
        if follows_column(part) and part.columns == (name,)
    )
    return min(medians, default=np.inf)


def _is_daily(column: pd.Series) -> bool:
    return not (to_numbers(wall_clock(column)) % 1).any()


def _at_midnight(grid: pd.Series) -> pd.Series:
    """Returns the local midnights nearest to a rising grid of times, within its ends."""
    wall = wall_clock(grid)
    days = wall.dt.round("D").clip(wall.iloc[0].ceil("D"), wall.iloc[-1].floor("D"))
    return in_zone(days.drop_duplicates(ignore_index=True), zone_of(grid))


def _check_rows(count: int) -> None:
    if count > _MOST_ROWS:
        raise HsgpError(
            f"The grid would have {count:,} rows, and the limit is {_MOST_ROWS:,}. Lower points, "
            "or choose some values with at=."
        )
