"""Conditional effects and survival curves, drawn from their tables."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hsgp_stan.errors import HsgpError
from hsgp_stan.output.plots.canvas import (
    COLOURS,
    Panel,
    add_legend,
    figure_of,
    plain,
    set_title,
    small_multiples,
    spelt,
)
from hsgp_stan.output.plots.marks import (
    MOST_POINTS,
    draw_band,
    draw_intervals,
    draw_points,
    draw_rug,
    draw_sites,
    draw_surface,
    draw_zero,
    name_levels,
    note_sample,
)
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.effects import input_names
from hsgp_stan.posterior.prediction import Target
from hsgp_stan.spec import Spec

_SUMMARY = ["mean", "sd", "lower", "upper"]


def scale_name(spec: Spec, predictor: str = "mu") -> str:
    """Returns an axis label that says what a predictor's link scale measures."""
    likelihood, name = spec.likelihood, spec.response.name
    family = likelihood.family
    if predictor not in spec.means:
        return family.auxiliary[predictor].link.label(predictor)
    if predictor != "mu":
        return f"log odds of {predictor.removeprefix('mu')} against {family.categories[0]}"
    if family.meaning_of_mu:
        return f"{likelihood.link.name} {family.meaning_of_mu}"
    if likelihood.has_units:
        return name
    return f"{name} ({'log' if likelihood.is_normal else likelihood.link.name} scale)"


def plot_effect(
    table: pd.DataFrame,
    covariates: Covariates,
    target: Target,
    x: str | Sequence[str],
    by: str | None,
    is_simultaneous: bool = False,
) -> Figure:
    """Draws a table of conditional effects as curves, intervals or surfaces."""
    spec, inputs = covariates.spec, input_names(x)
    names = [*inputs, *([] if by is None else [by])]
    keys, summary = table.iloc[:, : len(names)].set_axis(names, axis=1), table[_SUMMARY]
    # A column with few values goes into the legend, and one with many along the axis.
    first, *rest = sorted(inputs, key=lambda name: _is_few(covariates, keys[name]))
    is_surface = bool(rest) and not _is_few(covariates, keys[rest[0]])
    splits = [keys[name] for name in (*([] if is_surface else rest), by) if name is not None]
    if target.categories:
        splits.insert(0, table["category"])
    is_coloured = bool(splits) and not is_surface and splits[0].nunique() <= len(COLOURS)
    hue = splits.pop(0) if is_coloured else None
    quantity, sample = _quantity(spec, target), covariates.sample(MOST_POINTS)
    is_response = target.kind in ("mean", "response") and not target.categories
    difference = table.attrs.get("difference", {})
    for name, (first_value, second_value) in difference.items():
        quantity = f"{quantity}: {equation(name, second_value)} less {spelt(first_value)}"
    is_whole = is_response and not difference and set(spec.predictor_columns) <= {*names, *table}

    def draw(axes: Axes, rows: pd.Index, levels: Mapping[Any, Any]) -> None:
        own = keys.loc[rows]
        if is_surface:
            mean = summary.loc[rows, "mean"]
            draw_surface(axes, own[first], own[rest[0]], mean, quantity, signed=bool(difference))
            draw_sites(axes, sample[first], sample[rest[0]])
        else:
            is_discrete = _is_few(covariates, keys[first])
            colours = None if hue is None else hue.loc[rows]
            if difference:
                draw_zero(axes)
            draw_curves(axes, own[first], colours, summary.loc[rows], is_discrete)
            if not is_discrete:
                exact = {k: v for k, v in levels.items() if k in names and covariates.is_factor(k)}
                draw_data(axes, spec, covariates.sample(MOST_POINTS, exact), own[first], is_whole)
            axes.set_ylabel(plain(quantity))
        place = ", ".join(equation(*pair) for pair in levels.items()) or held_at(table)
        set_title(axes, place, "simultaneous band" if is_simultaneous and not is_surface else "")

    groups = keys.groupby(splits, observed=True, sort=False) if splits else [((), keys)]
    panels: list[Panel] = [
        partial(
            draw, rows=rows.index, levels={s.name: v for s, v in zip(splits, level, strict=True)}
        )
        for level, rows in groups
    ]
    is_crowded = len(panels) > len(COLOURS) and not is_surface
    figure = small_multiples(panels) if is_crowded else figure_of(panels)
    return note_sample(figure, covariates)


def _quantity(spec: Spec, target: Target) -> str:
    if target.kind == "link" and target.categories:
        return f"log odds against {target.categories[0]}"
    if target.kind == "link":
        return scale_name(spec, target.predictor)
    if target.kind == "parameter":
        return target.predictor
    return "probability" if target.categories else spec.response.name


def plot_survival(table: pd.DataFrame, spec: Spec, n_times: int) -> Figure:
    """Draws a table of survival curves, each of which has `n_times` rows."""

    def draw(axes: Axes) -> None:
        hue = None if table.columns[0] == "time" else _curve_names(table.iloc[:, 0], n_times)
        times = table["time"].rename(spec.response.name)
        draw_curves(axes, times, hue, table, steps=spec.likelihood.family.discrete)
        axes.set(ylabel="probability of survival", ylim=(0, 1.02))
        set_title(axes, held_at(table))

    return figure_of([draw])


def draw_curves(
    axes: Axes,
    x: pd.Series,
    hue: pd.Series | None,
    summary: pd.DataFrame,
    is_discrete: bool = False,
    steps: bool = False,
) -> None:
    """Draws a band, or a row of intervals, for each value of `hue`."""
    codes, values = (np.zeros(len(x)), [""]) if hue is None else pd.factorize(hue)
    if hue is not None and len(values) > len(COLOURS):
        raise HsgpError(
            f"There would be {len(values):,} curves, one for each {hue.name}, and at most "
            f"{len(COLOURS)} can be told apart. Choose some with at=, or pass fewer rows."
        )
    positions, levels = pd.factorize(x)
    entries = []
    for code, (value, colour) in enumerate(zip(values, COLOURS, strict=False)):
        rows = np.flatnonzero(codes == code)
        if is_discrete:
            dodge = 0.5 * ((code + 0.5) / len(values) - 0.5)
            mark = draw_intervals(axes, positions[rows] + dodge, summary.iloc[rows], colour)
        else:
            rows = rows[np.argsort(x.to_numpy()[rows], kind="stable")]
            mark = draw_band(axes, x.iloc[rows], summary.iloc[rows], colour, steps)
        entries.append((mark, value))
    if is_discrete:
        name_levels(axes, list(levels))
        axes.set_xlabel(plain(x.name))
    if hue is not None:
        add_legend(axes, entries, str(hue.name))


def _curve_names(labels: pd.Series, length: int) -> pd.Series:
    """Returns a name for each curve: its row's label, with its position if labels repeat."""
    if labels.iloc[::length].is_unique:
        return labels
    names = [f"{spelt(label)} ({at // length + 1})" for at, label in enumerate(labels)]
    return pd.Series(names, name=labels.name)


def _is_few(covariates: Covariates, grid: pd.Series) -> bool:
    return covariates.is_factor(str(grid.name)) or grid.nunique() <= 2


def draw_data(axes: Axes, spec: Spec, sample: pd.DataFrame, x: pd.Series, is_whole: bool) -> None:
    """Draws the observations if the curves account for all that is known of them, else a rug."""
    column = sample[x.name]
    sample = sample[(column >= x.min()) & (column <= x.max())]
    if is_whole and not spec.censored and not spec.response.of_mean.design_columns:
        draw_points(axes, sample[x.name], spec.response.outcome(sample).response)
    else:
        draw_rug(axes, sample[x.name])


def held_at(table: pd.DataFrame) -> str:
    """Returns the words for where a table's other columns were held, if it has any."""
    held = ", ".join(equation(name, value) for name, value in table.attrs.get("at", {}).items())
    return held and f"at {held}"


def equation(name: str, value: object) -> str:
    """Returns the words for a column at one value."""
    return f"{name} = {spelt(value)}"
