"""Centile charts: the quantiles of a new response along one column."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hsgp_stan.errors import HsgpError
from hsgp_stan.output.plots.canvas import (
    COLOURS,
    MODEL,
    Panel,
    drawable,
    figure_of,
    name_axis,
    plain,
    set_title,
    small_multiples,
)
from hsgp_stan.output.plots.effects import draw_data, equation, held_at
from hsgp_stan.output.plots.marks import MOST_POINTS, name_levels, note_sample
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.effects import input_names


def plot_centiles(
    table: pd.DataFrame, covariates: Covariates, x: str | Sequence[str], by: str | None
) -> Figure:
    """Draws a labelled line for each probability, in a panel for each value of `by`."""
    spec, (name, *others) = covariates.spec, input_names(x)
    if others:
        raise HsgpError(f"A chart of centiles has one input. Use x={name!r}, by={others[0]!r}.")
    probabilities = [column for column in table if isinstance(column, float)]
    is_whole = set(spec.predictor_columns) <= {*table}
    is_whole &= by is None or covariates.is_factor(by)

    def draw(axes: Axes, rows: pd.DataFrame, level: Any) -> None:
        if is_factor := covariates.is_factor(name):
            at = np.arange(len(rows))
            name_levels(axes, list(rows[name]))
            axes.set_xlabel(plain(name))
        else:
            rows = rows.sort_values(name)
            at = drawable(rows[name])
            name_axis(axes.xaxis, rows[name])
            exact = {by: level} if by is not None and covariates.is_factor(by) else {}
            draw_data(axes, spec, covariates.sample(MOST_POINTS, exact), rows[name], is_whole)
        _draw_lines(axes, at, rows[probabilities], "_" if is_factor else "-")
        axes.set_ylabel(plain(spec.response.name))
        set_title(axes, held_at(table) if by is None else equation(by, level), "centiles")

    groups = [(None, table)] if by is None else table.groupby(by, observed=True, sort=False)
    panels: list[Panel] = [partial(draw, rows=rows, level=level) for level, rows in groups]
    figure = small_multiples(panels) if len(panels) > len(COLOURS) else figure_of(panels)
    limits = [axes.get_ylim() for axes in figure.axes if axes.has_data()]
    for axes in figure.axes:
        axes.set_ylim(np.min(limits), np.max(limits))
    return note_sample(figure, covariates)


def _draw_lines(axes: Axes, at: Any, lines: pd.DataFrame, style: str) -> None:
    # Lines of counts can end together, and then share a label.
    labels: dict[float, list[str]] = {}
    for probability, line in lines.items():
        width = 1.8 if probability == 0.5 else 1.0
        axes.plot(at, line, style, color=MODEL, lw=width, mew=width, ms=20, zorder=3)
        labels.setdefault(line.iloc[-1], []).append(f"{100 * probability:g}")
    for height, names in labels.items():
        place: dict[str, Any] = {
            "xycoords": ("axes fraction", "data"),
            "textcoords": "offset points",
        }
        axes.annotate(
            ", ".join(names), (1, height), (3, 0), va="center", size="small", color=MODEL, **place
        )
