"""Maps of a prediction over two columns."""

from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hsgp_stan.errors import HsgpError, look_up
from hsgp_stan.output.plots.canvas import drawable, figure_of, name_axis, plain, set_title
from hsgp_stan.output.plots.effects import scale_name
from hsgp_stan.output.plots.marks import MOST_POINTS, draw_sites
from hsgp_stan.output.plots.plane import Plane
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.effects import conditional_effects
from hsgp_stan.posterior.prediction import Target, predicted_blocks, summarise_blocks

_TITLES = {
    "mean": "posterior mean",
    "sd": "posterior sd",
    "lower": "lower end of the 95% interval",
    "upper": "upper end of the 95% interval",
}
_MOST_DRAWS, _GRID_POINTS = 1000, 80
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
) -> Figure:
    """Draws a map of each statistic of the prediction, at these cells or on a grid."""
    stats = _checked_stats(covariates, *names, stat, too_far)
    plane, posterior = Plane(covariates, *names, is_map=True), posterior.thinned(_MOST_DRAWS)
    if cells is None:
        table = conditional_effects(posterior, covariates, target, names, points=_GRID_POINTS)
        cells, summary = table.iloc[:, :2].set_axis(names, axis=1), table[list(_TITLES)]
    else:
        for name in names:
            target.require(name)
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
    figure = figure_of([partial(_draw_map, plane, cells, shown[name], quantity) for name in stats])
    width, height = (np.ptp(drawable(cells[name])) for name in (plane.x, plane.y))
    if isinstance(width, Real) and isinstance(height, Real) and width and height:
        rows, tall = -(-len(stats) // 2), plane.aspect * float(height) / float(width)
        figure.set_size_inches(5.5 * min(len(stats), 2), rows * np.clip(4 * tall + 0.9, 2.6, 6.5))
    return figure


def _draw_map(
    plane: Plane, cells: pd.DataFrame, values: pd.Series, quantity: str, axes: Axes
) -> None:
    x, y = cells[plane.x], cells[plane.y]
    colours = "magma_r" if values.name == "sd" else "viridis"
    (column, xs), (row, ys) = (pd.factorize(drawable(part), sort=True) for part in (x, y))
    if min(len(xs), len(ys)) > 1 and len(xs) * len(ys) <= _SPARSEST_GRID * len(cells):
        grid = np.full((len(ys), len(xs)), np.nan)
        grid[row, column] = values
        painted: Any = axes.pcolormesh(xs, ys, grid, cmap=colours, rasterized=True)
    else:
        size = np.clip(30_000 / len(cells), 4, 60)
        painted = axes.scatter(drawable(x), drawable(y), size, values, cmap=colours, linewidths=0)
    bar = axes.inset_axes((1.04, 0, 0.04, 1))
    axes.figure.colorbar(painted, cax=bar, label=plain(quantity))
    sample = plane.covariates.sample(MOST_POINTS)
    draw_sites(axes, sample[plane.x], sample[plane.y])
    axes.set_aspect(plane.aspect)
    axes.locator_params(nbins=4)
    name_axis(axes.xaxis, x)
    name_axis(axes.yaxis, y)
    set_title(axes, _TITLES[str(values.name)])
