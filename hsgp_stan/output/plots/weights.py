"""Panels for weights that mean something by themselves: coefficients and effects by level."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hsgp_stan.output.plots.canvas import ACCENT, MODEL, Panel, plain, set_title
from hsgp_stan.output.plots.effects import scale_name
from hsgp_stan.output.plots.marks import draw_intervals, draw_zero, name_levels
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.prediction import summarise_blocks
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Component
from hsgp_stan.terms.priors import Variable

SLOPES = "slopes"
_MOST_EFFECTS, _MOST_COEFFICIENTS, _MOST_LABELLED = 1000, 15, 8


def weight_panels(
    posterior: Posterior, term: Component, weights: Variable, prob: float
) -> Iterator[Panel]:
    """Yields panels with an interval for each weight of a term.

    Group effects stand in rising order; others in their own order, with the largest labelled.
    """
    levels, *others = weights.axes
    draws = posterior.stacked[weights.name]
    draws = draws.reshape(len(draws), len(levels.labels), -1)
    quantity = scale_name(posterior.spec, term.predictor)
    for position, coefficient in enumerate(others[0].labels if others else [""]):
        own = draws[..., position]
        mean, is_group = own.mean(axis=0), term.grouping is not None
        if is_group:
            ranks = np.linspace(0, len(mean) - 1, min(len(mean), _MOST_EFFECTS))
            shown = np.argsort(mean)[ranks.round().astype(int)]
        else:
            shown = _largest(mean, _MOST_EFFECTS)
        table = _summary(own[:, shown], [levels.labels[i] for i in shown], prob)
        title = (term.label, coefficient, _share(len(shown), len(mean)))
        across = term.grouping.name if term.grouping else ", ".join(term.columns[:4])
        yield partial(_draw_effects, table, title, across, quantity, not is_group)


def coefficient_panel(
    posterior: Posterior,
    variables: Sequence[Variable],
    predictor: str,
    prob: float,
    kind: str,
) -> Panel:
    """Returns a panel with an interval for each coefficient. `kind` is its title."""
    columns = {
        name: np.moveaxis(posterior.stacked[variable.name], 0, -1)[index]
        for variable in variables
        for name, index in variable.elements.items()
    }
    table = _summary(np.column_stack(list(columns.values())), list(columns), prob)
    clearest = _largest((table["mean"] / table["sd"]).fillna(0).to_numpy(), _MOST_COEFFICIENTS)
    title = (kind, _share(len(clearest), len(table)))
    quantity = scale_name(posterior.spec, predictor) + " per unit" * (kind == SLOPES)
    return partial(_draw_coefficients, table.iloc[clearest], title, quantity)


def _draw_effects(
    table: pd.DataFrame,
    title: tuple[str, ...],
    across: str,
    quantity: str,
    labels_largest: bool,
    axes: Axes,
) -> None:
    draw_zero(axes)
    draw_intervals(axes, np.arange(len(table)), table)
    name_levels(axes, list(table.index))
    if labels_largest:
        _label_largest(axes, table)
    axes.set(xlabel=plain(across), ylabel=plain(quantity))
    set_title(axes, *title)


def _label_largest(axes: Axes, table: pd.DataFrame) -> None:
    mean = table["mean"].to_numpy()
    height = (table["upper"].max() - table["lower"].min()) or 1.0
    is_clear = ((table["lower"] > 0) | (table["upper"] < 0)).to_numpy()
    order = np.argsort(-np.abs(mean))[:_MOST_LABELLED]
    taken: list[tuple[float, float]] = []
    for position in [order[0], *order[1:][is_clear[order[1:]]]]:
        x, y = position / len(mean), mean[position] / height
        # A label that would cover a larger effect's is left out.
        if any(abs(x - u) < 0.08 and abs(y - v) < 0.05 for u, v in taken):
            continue
        taken.append((x, y))
        side = -1 if x > 0.75 else 1
        axes.plot(position, mean[position], "o", color=ACCENT, markersize=4)
        axes.annotate(
            plain(table.index[position]),
            (position, mean[position]),
            xytext=(4 * side, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            fontsize="small",
        )


def _draw_coefficients(
    table: pd.DataFrame, title: tuple[str, ...], quantity: str, axes: Axes
) -> None:
    at = np.arange(len(table))
    axes.axvline(0, color="0.75", linewidth=0.8)
    axes.hlines(at, table["lower"], table["upper"], color=MODEL, alpha=0.5)
    axes.plot(table["mean"], at, "o", color=MODEL, markersize=5)
    axes.set_yticks(at, [plain(name) for name in table.index])
    axes.set(ylim=(len(table) - 0.5, -0.5), xlabel=plain(quantity))
    set_title(axes, *title)


def _summary(draws: Array, names: list[str], prob: float) -> pd.DataFrame:
    return summarise_blocks(iter([draws.copy()]), pd.Index(names), prob)


def _largest(values: Array, most: int) -> Array:
    """Returns the positions of the values that are farthest from zero, in their own order."""
    return np.sort(np.argsort(-np.abs(values))[:most])


def _share(shown: int, total: int) -> str:
    return f"{shown:,} of {total:,}" if shown < total else ""
