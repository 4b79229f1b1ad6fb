"""Bands, intervals, surfaces and data points. A table has the columns mean, lower and upper."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hsgp_stan.output.plots.canvas import DATA, MODEL, drawable, name_axis, plain
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.support.arrays import Array

MOST_POINTS = 3000
"""Rows to draw, however many there are."""
_MOST_TICKS = 25
_ROWS = "_rows"
"""The label of the marks that stand for rows. Legends leave it out."""


def note_sample(figure: Figure, covariates: Covariates, what: str = "Dots and rugs show") -> Figure:
    """Says at the foot of the figure if its panels draw only a sample of the rows."""
    has_rows = any(line.get_label() == _ROWS for axes in figure.axes for line in axes.lines)
    if has_rows and (total := covariates.spec.n_rows) > MOST_POINTS:
        foot = 0.2 / figure.get_figheight()
        figure.set_layout_engine("constrained", rect=(0, foot, 1, 1 - foot))
        note = f"{what} at most {MOST_POINTS:,} of the {total:,} rows."
        figure.text(0.995, foot / 2, note, ha="right", va="center", size="small", color=DATA)
    return figure


def draw_band(
    axes: Axes, x: pd.Series, table: pd.DataFrame, colour: str = MODEL, steps: bool = False
) -> Line2D:
    """Draws the mean as a line in its interval's band, and returns the line."""
    at, is_exact = drawable(x), len(x) > 1000
    axes.fill_between(
        at,
        table["lower"],
        table["upper"],
        color=colour,
        alpha=0.25,
        linewidth=0,
        step="post" if steps else None,
        rasterized=is_exact,
        zorder=2,
    )
    style = "steps-post" if steps else "default"
    width = 0.4 if is_exact else 1.6
    (line,) = axes.plot(at, table["mean"], color=colour, lw=width, drawstyle=style, zorder=3)
    name_axis(axes.xaxis, x)
    return line


def draw_intervals(axes: Axes, at: Array, table: pd.DataFrame, colour: str = MODEL) -> Line2D:
    """Draws each mean as a dot on its interval's bar, and returns the dots."""
    is_crowded = len(at) > 40
    width, size = (0.7, 2) if is_crowded else (1.6, 5)
    axes.vlines(at, table["lower"], table["upper"], color=colour, alpha=0.5, linewidth=width)
    return axes.plot(at, table["mean"], "o", color=colour, markersize=size)[0]


def name_levels(axes: Axes, levels: Sequence[Any]) -> None:
    """Name the positions 0, 1, ... of the x axis, or as many as there is room for."""
    most = _MOST_TICKS if len(levels) <= _MOST_TICKS else _MOST_TICKS // 2
    positions = range(0, len(levels), ceil(len(levels) / most))
    names = [plain(levels[position]) for position in positions]
    is_tight = len(names) * max(map(len, names)) > 40
    axes.set_xticks(positions, names, rotation=90 * is_tight, size="small" if is_tight else None)
    margin = max(0.5, 0.02 * len(levels))
    axes.set_xlim(-margin, len(levels) - 1 + margin)


def draw_surface(
    axes: Axes, x: pd.Series, y: pd.Series, values: pd.Series, name: str, signed: bool = False
) -> None:
    """Draws `values` over a full grid as filled contours. If they are `signed`, white is zero."""
    cells = pd.DataFrame({"x": drawable(x), "y": drawable(y), "value": values.to_numpy()})
    grid = cells.drop_duplicates(["x", "y"]).pivot(index="y", columns="x", values="value")
    reach = float(np.abs(values).max()) or 1.0
    style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if signed else {}
    surface = axes.contourf(grid.columns, grid.index, grid.to_numpy(), levels=14, **style)
    axes.figure.colorbar(surface, ax=axes, label=plain(name))
    name_axis(axes.xaxis, x)
    name_axis(axes.yaxis, y)


def draw_points(axes: Axes, x: pd.Series, y: Array, colour: str = DATA) -> None:
    """Draws observations as dots, smaller and fainter if there are many."""
    size, alpha = (3.0, 0.5) if len(x) <= 500 else (1.8, 0.25)
    axes.plot(
        drawable(x),
        y,
        "o",
        color=colour,
        ms=size,
        mew=0,
        alpha=alpha,
        rasterized=True,
        zorder=1,
        label=_ROWS,
    )


def draw_sites(axes: Axes, x: pd.Series, y: pd.Series) -> None:
    """Marks where the data lie on a surface, without changing its limits."""
    # Matplotlib finds limits only when it draws, so they must be found before they are held.
    axes.autoscale_view()
    axes.autoscale(False)
    draw_points(axes, x, drawable(y), "black")


def draw_rug(axes: Axes, x: pd.Series) -> None:
    """Marks the values of `x` along the foot of the axes."""
    at = np.unique(drawable(x))
    axes.plot(
        at,
        np.full(len(at), 0.015),
        "|",
        color=DATA,
        alpha=min(0.4, 60 / max(len(at), 1)),
        transform=axes.get_xaxis_transform(),
        rasterized=True,
        label=_ROWS,
    )


def draw_zero(axes: Axes) -> None:
    axes.axhline(0, color="0.75", linewidth=0.8, zorder=0)
