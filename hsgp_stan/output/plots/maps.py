"""Maps of a prediction over two columns."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from math import ceil
from numbers import Real
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hsgp_stan.errors import (
    AdequacyWarning,
    DataError,
    HsgpError,
    describe_rows,
    listing,
    look_up,
    warn,
)
from hsgp_stan.output.plots.canvas import (
    drawable,
    figure_of,
    figure_options,
    name_axis,
    plain,
    set_title,
    spelt,
)
from hsgp_stan.output.plots.effects import held_at, scale_name
from hsgp_stan.output.plots.marks import MOST_POINTS, draw_sites, note_sample
from hsgp_stan.output.plots.plane import Plane
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.effects import conditional_effects
from hsgp_stan.posterior.prediction import Target, predicted_blocks, summarise_blocks
from hsgp_stan.posterior.scenarios import coarseness

_TITLES = {
    "mean": "posterior mean",
    "sd": "posterior sd",
    "lower": "lower end of the 95% interval",
    "upper": "upper end of the 95% interval",
}
_MOST_DRAWS, _GRID_POINTS = 1000, 80
_MOST_LEVELS, _MOST_COLUMNS = 36, 6
_SPARSEST_GRID = 20
"""Rows are drawn as cells if they fill at least one in this many cells of their grid."""


def _checked_stats(covariates: Covariates, x: str, y: str, stat: Any, too_far: Any) -> list[str]:
    """Returns the statistics that `stat` names, or raises an error for a bad argument of a map."""
    for name in (x, y):
        covariates.check_name(name)
        if covariates.is_factor(name):
            raise HsgpError(f"A map needs two numeric columns, and {name!r} is a factor.")
    if x == y:
        raise HsgpError(f"A map needs two different columns, and both are {x!r}.")
    if not (too_far is None or (isinstance(too_far, Real) and float(too_far) > 0)):
        raise HsgpError(
            f"too_far must be a positive share of the diagonal, or None to leave nothing blank, "
            f"not {too_far!r}."
        )
    stats = list(stat) if isinstance(stat, list | tuple) else [stat]
    for name in stats or [None]:
        look_up("stat", name, _TITLES)
    return stats


def plot_map(
    posterior: Posterior,
    covariates: Covariates,
    target: Target,
    names: tuple[str, str],
    cells: pd.DataFrame | None,
    stat: str | Sequence[str],
    too_far: float | None,
    by: str | None,
) -> Figure:
    """Draws a map of each statistic and each level of `by`, at these cells or on a grid."""
    stats = _checked_stats(covariates, *names, stat, too_far)
    if by in names:
        raise HsgpError(f"{by!r} is an axis of the map. Give by another column.")
    plane, posterior = Plane(covariates, *names, is_map=True), posterior.thinned(_MOST_DRAWS)
    keys, held = [*names, *([] if by is None else [by])], ""
    if cells is None:
        at = {} if by is None else {by: _levels(covariates, by)}
        table = conditional_effects(
            posterior, covariates, target, names, by=by, at=at, points=_GRID_POINTS
        )
        cells, summary = table.iloc[:, : len(keys)].set_axis(keys, axis=1), table[list(_TITLES)]
        held = held_at(table)
        notes = (coarseness(covariates, name, target.components, cells[name]) for name in names)
        if note := next(filter(None, notes), ""):
            warn(f"{note} Pass finer cells as newdata.", AdequacyWarning)
    else:
        for name in names:
            target.require(name)
        cells = _each_once(covariates.unwrapped(cells), keys)
        if by is not None:
            _check_panels(by, cells[by].nunique())
        blocks = predicted_blocks(posterior, cells, target.row_by_row, None, new_levels=False)
        summary = summarise_blocks(blocks, cells.index, 0.95)
    spec = posterior.spec
    quantity = scale_name(spec, target.predictor) if target.kind == "link" else spec.response.name
    is_near = plane.is_near(cells, np.inf if too_far is None else too_far)
    if not is_near.any():
        raise HsgpError(
            f"No row of the map lies near an observation. Check the units of {plane.x} and "
            f"{plane.y}, or raise too_far."
        )
    shown = summary.where(np.broadcast_to(is_near[:, None], summary.shape))
    statistics = [shown[name] for name in stats]
    if by is None:
        figure = figure_of([partial(_draw_alone, plane, cells, s, quantity) for s in statistics])
        rows, height = -(-len(stats) // 2), np.clip(4 * plane.tallness(cells) + 0.9, 2.6, 6.5)
        figure.set_size_inches(5.5 * min(len(stats), 2), rows * height)
    else:
        figure = _draw_levels(plane, cells, statistics, quantity, by)
    if held:
        figure.suptitle(plain(held), fontsize="medium")
    return note_sample(figure, covariates)


def _levels(covariates: Covariates, by: str) -> pd.Series:
    covariates.check_name(by)
    levels = covariates.levels(by)
    _check_panels(by, len(levels))
    return levels


def _check_panels(by: str, count: int) -> None:
    if count > _MOST_LEVELS:
        raise HsgpError(
            f"There would be {count:,} maps, one for each value of {by}, and the limit is "
            f"{_MOST_LEVELS}. Pass newdata with fewer values of it."
        )


def _each_once(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Drops repeated rows, and refuses different rows that would be drawn over one another."""
    cells = cells.drop_duplicates()
    if (is_repeated := cells.duplicated(keys, keep=False)).any():
        counts = (
            cells[is_repeated].reset_index(drop=True).groupby(keys, observed=True).nunique().max()
        )
        differing = list(counts.index[counts > 1])
        remedy = f"Pass by={differing[0]!r} for a map of each value, or keep"
        raise DataError(
            f"The map would draw {describe_rows(cells.index, is_repeated.to_numpy())} over one "
            f"another: they share cells, and differ in {listing(differing)}. "
            f"{remedy if len(keys) == 2 else 'Keep'} one row for each cell."
        )
    return cells


def _draw_alone(
    plane: Plane, cells: pd.DataFrame, values: pd.Series, quantity: str, axes: Axes
) -> None:
    painted = _draw_map(plane, cells, values, Normalize(), axes)
    sample = plane.covariates.sample(MOST_POINTS)
    draw_sites(axes, sample[plane.x], sample[plane.y])
    _add_bar(axes, painted, plain(quantity))
    set_title(axes, _TITLES[str(values.name)])


def _draw_levels(
    plane: Plane, cells: pd.DataFrame, statistics: list[pd.Series], quantity: str, by: str
) -> Figure:
    """Draws rows of maps for each statistic, whose levels share one colour scale."""
    code, levels = pd.factorize(cells[by], sort=True)
    rows = ceil(len(levels) / _MOST_COLUMNS)
    columns = ceil(len(levels) / rows)
    width = min(4.0, 13 / columns)
    height = np.clip((width - 0.4) * plane.tallness(cells) + 0.5, 1.6, 5)
    size = (width * columns + 1.4, height * rows * len(statistics) + 0.5)
    figure = plt.figure(**figure_options(*size))
    grid = figure.subplots(rows * len(statistics), columns, sharex=True, sharey=True, squeeze=False)
    for values, panels in zip(statistics, grid.reshape(len(statistics), -1), strict=True):
        scale = Normalize(values.min(), values.max())
        for at, (level, axes) in enumerate(zip(levels, panels, strict=False)):
            painted = _draw_map(plane, cells[code == at], values[code == at], scale, axes)
            set_title(axes, f"{by} = {spelt(level)}")
            is_lowest = at + columns >= len(levels)
            axes.tick_params(labelbottom=is_lowest)
            axes.xaxis.label.set_visible(is_lowest)
            axes.yaxis.label.set_visible(at % columns == 0)
        _add_bar(panels[columns - 1], painted, f"{plain(quantity)}\n{_TITLES[str(values.name)]}")
        for axes in panels[len(levels) :]:
            axes.remove()
    # The sites hold the limits, so they come last: the levels may cover different regions.
    for axes, level in zip(figure.axes, cycle(levels)):
        sample = plane.covariates.sample(MOST_POINTS, {by: level})
        draw_sites(axes, sample[plane.x], sample[plane.y])
    return figure


def _add_bar(axes: Axes, painted: Any, label: str) -> None:
    axes.figure.colorbar(painted, cax=axes.inset_axes((1.04, 0, 0.04, 1)), label=label)


def _draw_map(
    plane: Plane,
    cells: pd.DataFrame,
    values: pd.Series,
    scale: Normalize,
    axes: Axes,
) -> Any:
    """Paints the cells, and returns what a colour bar needs."""
    x, y = cells[plane.x], cells[plane.y]
    style: dict[str, Any] = {"cmap": "magma_r" if values.name == "sd" else "viridis", "norm": scale}
    (column, xs), (row, ys) = (pd.factorize(drawable(part), sort=True) for part in (x, y))
    if min(len(xs), len(ys)) > 1 and len(xs) * len(ys) <= _SPARSEST_GRID * len(cells):
        grid = np.full((len(ys), len(xs)), np.nan)
        grid[row, column] = values
        painted: Any = axes.pcolormesh(xs, ys, grid, rasterized=True, **style)
    else:
        size = np.clip(30_000 / len(cells), 4, 60)
        painted = axes.scatter(drawable(x), drawable(y), size, values, linewidths=0, **style)
    if plane.shares_a_unit:
        axes.set_aspect(plane.aspect)
    for axis, along in ((axes.xaxis, x), (axes.yaxis, y)):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        name_axis(axis, along)
    return painted
