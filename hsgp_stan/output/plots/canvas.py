"""Lays out figures, and puts users' names and dates on their axes and legends."""

from collections.abc import Callable, Sequence
from datetime import tzinfo
from math import ceil
from typing import Any, TypeAlias
from weakref import WeakSet

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import (
    AutoDateLocator,
    ConciseDateFormatter,
    DateFormatter,
    DayLocator,
    MonthLocator,
)
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, ScalarFormatter

from hsgp_stan.data.zones import spell_times, zone_of
from hsgp_stan.formula.design.levels import label

Panel: TypeAlias = Callable[[Axes], None]

COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"),
    *("#56b4e9", "#5d3a9b", "#8c564b", "#999933", "#444444"),
)
MODEL, ACCENT, DATA = COLOURS[0], COLOURS[1], "#555555"
_MOST_PANELS, _MOST_SMALL_PANELS = 24, 36
_LONGEST_NAME = 60
_MADE: WeakSet[Figure] = WeakSet()


def figure_of(panels: Sequence[Panel], columns: int = 2) -> Figure:
    """Draws the panels in rows on a new figure.

    Of too many to read, the first are shown, with a note.
    """
    shown, columns = panels[:_MOST_PANELS], min(columns, len(panels))
    rows = ceil(len(shown) / columns)
    size = (7.0, 4.2) if len(shown) == 1 else (5.0 * columns, 3.3 * rows)
    figure = plt.figure(**figure_options(*size))
    for position, panel in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, position)
        axes.spines[["top", "right"]].set_visible(False)
        panel(axes)
        _thin_long_ticks(axes)
    if len(panels) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(panels):,} panels")
    return figure


def small_multiples(panels: Sequence[Panel]) -> Figure:
    """Draws many panels of one kind small, on shared axes that are labelled once."""
    shown = panels[:_MOST_SMALL_PANELS]
    columns = min(ceil(np.sqrt(1.3 * len(shown))), 6)
    rows = ceil(len(shown) / columns)
    figure = plt.figure(**figure_options(1.9 * columns + 0.5, 1.5 * rows + 0.6))
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for at, (axes, panel) in enumerate(zip(grid, shown, strict=False)):
        panel(axes)
        labels = axes.get_xlabel(), axes.get_ylabel()
        axes.set(xlabel="", ylabel="")
        axes.set_title(axes.get_title("left"), loc="left", fontsize="small", pad=3)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize="small", labelbottom=at + columns >= len(shown))
    for axes in grid[len(shown) :]:
        axes.remove()
    figure.supxlabel(labels[0], fontsize="medium")
    figure.supylabel(labels[1], fontsize="medium")
    if len(panels) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(panels):,} panels", fontsize="medium")
    return figure


def _thin_long_ticks(axes: Axes) -> None:
    """Writes ticks in full, and fewer if they are long. Matplotlib allows for four digits."""
    if isinstance(axes.xaxis.get_major_locator(), AutoLocator):
        if isinstance(formatter := axes.xaxis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)
        longest = max((len(text.get_text()) for text in axes.get_xticklabels()), default=0)
        if longest > 4:
            axes.locator_params(axis="x", nbins=3 if axes.get_aspect() != "auto" else 5)


class ShownOnce(Figure):
    """A figure that leaves pyplot once a notebook has displayed it, lest it appear twice."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        _MADE.add(self)

    def _repr_html_(self) -> str | None:
        plt.close(self)
        return super()._repr_html_()


def figure_options(width: float, height: float) -> dict[str, Any]:
    """Returns the arguments for a new pyplot figure, after freeing ours that nobody can see.

    The newest stays with pyplot, for `plt.savefig`. An earlier one can still save itself.
    """
    for figure in list(_MADE):
        has_window = figure.canvas.required_interactive_framework is not None
        if not (has_window or "inline" in plt.get_backend()):
            plt.close(figure)
    return {"figsize": (width, height), "layout": "constrained", "FigureClass": ShownOnce}


def spelt(value: Any) -> str:
    """Returns a value as short text, with four digits for a fraction."""
    if isinstance(value, pd.Timestamp):
        return spell_times(pd.Series([value]))[0]
    return f"{value:.4g}" if isinstance(value, float) and value % 1 else label(value)


def plain(value: Any) -> str:
    """Returns a name or a value as text that Matplotlib prints as it stands."""
    text = spelt(value)
    short = text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
    return short.replace("$", r"\$")


def set_title(axes: Axes, *parts: str) -> None:
    axes.set_title(", ".join(map(plain, filter(None, parts))), loc="left", fontsize="medium")


def name_axis(axis: Axis, column: pd.Series) -> None:
    """Label an axis with a column's name, and give it dates in their zone if it holds them."""
    unit = "days" if column.dtype.kind == "m" else zone_of(column)
    axis.set_label_text(plain(column.name) + (f" ({unit})" if unit else ""))
    if column.dtype.kind == "M":
        locator = AutoDateLocator(column.dt.tz, minticks=3, maxticks=8)
        axis.set_major_locator(locator)
        axis.set_major_formatter(ConciseDateFormatter(locator, column.dt.tz))


def mark_calendar(axes: Axes, period: float, zone: tzinfo | None) -> None:
    """Name the hours, days or months of a day, week or year, and not the one that was drawn."""
    if 0.005 <= period <= 1:
        axes.xaxis.set_major_formatter(DateFormatter("%H:%M", zone))
    elif period == 7:
        axes.xaxis.set(major_locator=DayLocator(tz=zone), major_formatter=DateFormatter("%a", zone))
    elif 365 <= period <= 366:
        axes.xaxis.set(
            major_locator=MonthLocator(range(1, 13, 2), tz=zone),
            major_formatter=DateFormatter("%b", zone),
        )


def drawable(column: pd.Series) -> np.ndarray:
    """Returns a column's values for Matplotlib, which takes dates but durations only as numbers."""
    values = column.to_numpy()
    return values / np.timedelta64(1, "D") if values.dtype.kind == "m" else values


def add_legend(
    axes: Axes, entries: Sequence[tuple[Any, Any]], title: str | None = None, beside: bool = False
) -> None:
    """Adds a legend to the axes. `entries` pairs each artist with its name."""
    beside = beside or len(entries) > 5
    # Matplotlib leaves out a label that starts with "_", so the names go in afterwards.
    legend = axes.legend(
        [artist for artist, _ in entries],
        ["-"] * len(entries),
        title=title and plain(title),
        fontsize="small",
        title_fontsize="small",
        edgecolor="none",
        loc="center left" if beside else "best",
        bbox_to_anchor=(1, 0.5) if beside else None,
    )
    for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(plain(name))
