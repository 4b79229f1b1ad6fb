"""The posterior predictive check: the response against replications of it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hsgp_stan.families import Outcome
from hsgp_stan.output.plots.canvas import (
    MODEL,
    add_legend,
    figure_of,
    figure_options,
    plain,
    set_title,
)
from hsgp_stan.output.plots.marks import draw_intervals, name_levels
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.nonparametric import kaplan_meier, turnbull
from hsgp_stan.posterior.prediction import Target, predicted_blocks
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array

_MOST_ROWS, _DRAWS, _CURVES = 5000, 200, 40
_MOST_COUNTS = 60
"""Beyond this many possible counts, a rootogram is a thicket."""


def plot_predictive_check(posterior: Posterior, covariates: Covariates, seed: int | None) -> Figure:
    """Draws the observed response beside replications of it, in a form that suits the family."""
    spec, frame = posterior.spec, _rows(posterior, covariates, seed)
    target = Target.of(spec, "response", None)
    blocks = predicted_blocks(posterior.thinned(_DRAWS), frame, target, seed, new_levels=False)
    outcome, replicated = spec.response.outcome(frame), np.hstack(list(blocks))
    note = f"{len(frame):,} of {spec.n_rows:,} rows" if len(frame) < spec.n_rows else ""
    if spec.censored:
        return figure_of([partial(_draw_survival, spec, outcome, replicated, note)])
    family = spec.likelihood.family
    if family.categories:
        return figure_of([partial(_draw_categories, spec, outcome.response, replicated, note)])
    if family.support.has_zero:
        return figure_of(
            [
                partial(draw, spec, outcome.response, replicated, note)
                for draw in (_draw_zeros, _draw_positive)
            ]
        )
    return _by_arviz(spec, outcome.response, replicated, note)


def _rows(posterior: Posterior, covariates: Covariates, seed: int | None) -> pd.DataFrame:
    """Picks some training rows, each as likely as its weight."""
    frame = covariates.even
    weights = posterior.spec.response.outcome(frame).weights
    if weights is None or not np.ptp(weights):
        return covariates.sample(_MOST_ROWS)
    size = int(min(max(len(frame), weights.sum()), _MOST_ROWS))
    # Evenly spaced tickets give whole weights exactly that many copies.
    tickets = (np.arange(size) + posterior.rng(seed).random()) * (weights.sum() / size)
    return frame.iloc[np.searchsorted(np.cumsum(weights), tickets).clip(max=len(frame) - 1)]


def _draw_survival(spec: Spec, outcome: Outcome, replicated: Array, note: str, axes: Axes) -> None:
    """Draws the observed survival curve over those of the replications.

    ArviZ's censored plot knows only right censoring, so all kinds are drawn here alike.
    """
    family, y = spec.likelihood.family, outcome.response
    if set(spec.censored) == {"right"}:
        estimator, (times, survival) = "Kaplan-Meier", kaplan_meier(y, ~outcome.censored)
    else:
        estimator, (times, survival) = "Turnbull", turnbull(outcome, family.support)
    start, end = y.min() if family.is_location else 0.0, times.max(initial=y.max())
    # The quantiles resolve an early drop that an even grid would step over.
    grid = np.union1d(np.linspace(start, end, 150), np.quantile(y, np.linspace(0, 1, 150)))
    ordered = np.sort(replicated[:: max(len(replicated) // _CURVES, 1)], axis=1)
    curves = [1 - np.searchsorted(draw, grid, "right") / len(draw) for draw in ordered]
    model = axes.step(grid, np.transpose(curves), where="post", color=MODEL, alpha=0.25, lw=0.8)
    (data,) = axes.step([start, *times], [1, *survival], where="post", color="black", lw=1.5)
    add_legend(axes, [(data, f"observed ({estimator})"), (model[0], "replicated")])
    axes.set(xlabel=plain(spec.response.name), ylabel="probability of survival", ylim=(0, 1.02))
    set_title(axes, "predictive check", note)


def _draw_categories(spec: Spec, y: Array, replicated: Array, note: str, axes: Axes) -> None:
    """Draws each category's count as a bar, with the interval of its replications."""
    family = spec.likelihood.family
    values = family.support.low + np.arange(len(family.categories))
    _draw_counts(axes, y[:, None] == values, replicated[..., None] == values, family.categories)
    axes.set_xlabel(plain(spec.response.name))
    set_title(axes, "predictive check", note)


def _draw_zeros(spec: Spec, y: Array, replicated: Array, note: str, axes: Axes) -> None:
    kinds = np.array([True, False])
    _draw_counts(
        axes,
        (y == 0)[:, None] == kinds,
        (replicated == 0)[..., None] == kinds,
        ("zero", "positive"),
    )
    axes.set_xlabel(plain(spec.response.name))
    set_title(axes, "predictive check", note)


def _draw_counts(axes: Axes, observed: Array, replicated: Array, names: Sequence[Any]) -> None:
    """Draws how many rows are of each kind. The last axis of both masks is that of the kinds."""
    at, counts = np.arange(len(names)), replicated.sum(axis=1)
    bars = axes.bar(at, observed.sum(axis=0), color="0.8", width=0.7)
    lower, upper = np.quantile(counts, [0.025, 0.975], axis=0)
    table = pd.DataFrame({"mean": counts.mean(axis=0), "lower": lower, "upper": upper})
    dots = draw_intervals(axes, at, table)
    name_levels(axes, names)
    axes.set_ylabel("rows")
    add_legend(axes, [(bars, "observed"), (dots, "replicated, with 95% interval")])


def _draw_positive(spec: Spec, y: Array, replicated: Array, note: str, axes: Axes) -> None:
    """Draws the distribution of the positive values, on a log scale."""
    shown = [*replicated[:: max(len(replicated) // _CURVES, 1)], y]
    styles: list[dict[str, Any]] = [{"color": MODEL, "alpha": 0.25, "lw": 0.8}] * (len(shown) - 1)
    for values, style in zip(shown, [*styles, {"color": "black"}], strict=True):
        if (values > 0).any():
            axes.ecdf(values[values > 0], **style)
    add_legend(
        axes,
        [(Line2D([], [], color="black"), "observed"), (Line2D([], [], color=MODEL), "replicated")],
    )
    axes.set(xscale="log", xlabel=plain(spec.response.name), ylabel="share at or below")
    set_title(axes, "the positive values")


def _by_arviz(spec: Spec, y: Array, replicated: Array, note: str) -> Figure:
    import arviz_plots
    import xarray as xr

    family, name = spec.likelihood.family, spec.response.name
    is_few = family.discrete and max(y.max(), np.quantile(replicated, 0.999)) <= _MOST_COUNTS
    curves = {"num_samples": min(_CURVES, len(replicated))}
    options: dict[str, Any] = {}
    draw: Callable[..., Any]
    if family.name == "bernoulli":
        draw, labels = (
            arviz_plots.plot_ppc_pava,
            (f"predicted probability of {name}", "observed share"),
        )
    elif is_few:
        draw, labels = arviz_plots.plot_ppc_rootogram, (name, "frequency")
        replicated = np.minimum(replicated, 2 * _MOST_COUNTS)
    else:
        draw, labels = arviz_plots.plot_ppc_dist, (name, "share of rows at or below")
        options = {"kind": "ecdf", **curves}
        # The far tail of one replication would squeeze the data into a corner.
        replicated = replicated.clip(y.min() - np.ptp(y) / 4, y.max() + np.ptp(y) / 4)
    kind = int if is_few else float
    groups = {
        "observed_data": xr.Dataset({"y": ("row", y.astype(kind))}),
        "posterior_predictive": xr.Dataset(
            {"y": (("chain", "draw", "row"), replicated[None].astype(kind))},
            {"chain": [0], "draw": range(len(replicated))},
        ),
    }
    layout = figure_options(7.0, 4.2)
    plots = draw(
        xr.DataTree.from_dict(groups), backend="matplotlib", figure_kwargs=layout, **options
    )
    figure = plots.viz["figure"].item()
    axes = figure.axes[0]
    axes.set(title="", xlabel=plain(labels[0]), ylabel=labels[1])
    axes.spines[["top", "right"]].set_visible(False)
    if is_few and family.name != "bernoulli":
        axes.locator_params(axis="x", integer=True)
        # The scale is a square root, so round squares are evenly spread on it.
        top = axes.get_ylim()[1]
        roots = np.array(MaxNLocator(6, integer=True).tick_values(0, np.sqrt(top)))
        axes.set_yticks(roots[roots**2 <= top] ** 2)
    if family.name != "bernoulli":
        style: dict[str, Any] = {"marker": "o", "linestyle": ""} if is_few else {}
        sources = {"observed": "black", "replicated": "C0"}
        add_legend(axes, [(Line2D([], [], color=c, **style), text) for text, c in sources.items()])
    set_title(axes, "predictive check", note)
    return figure
