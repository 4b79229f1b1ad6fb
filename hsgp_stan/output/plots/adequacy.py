"""What a basis can represent, after figures 6, 7 and B.1 of Riutort-Mayol et al."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from hsgp_stan.errors import HsgpError
from hsgp_stan.gp.criterion import Criterion
from hsgp_stan.gp.process import Process
from hsgp_stan.output.plots.canvas import ACCENT, MODEL, Panel, add_legend, figure_of, set_title
from hsgp_stan.output.plots.covariance import covariance_panels, medians
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.prediction import components_named
from hsgp_stan.support.arrays import Array

_BOUNDARY_FACTORS = (1.2, 1.5, 2.0, 3.0, 5.0)


def plot_adequacy(posterior: Posterior, terms: str | Sequence[str] | None) -> Figure:
    """Draws each GP's lengthscales against what its basis can represent."""
    spec = posterior.spec
    labels = spec.components if terms is None else [p.label for p in components_named(spec, terms)]
    # Of a process that is seen through an operator, the kernel is that of the process itself.
    processes = [term.latent for term in spec.factors if term.label in labels]
    panels = [panel for term in processes for panel in _panels(posterior, term)]
    if not panels:
        raise HsgpError(
            "The model has no Gaussian process with a stationary kernel, so there is no "
            "approximation to draw. See fit.adequacy()."
        )
    return figure_of(panels)


def _panels(posterior: Posterior, term: Process) -> Iterator[Panel]:
    values = medians(posterior, term)
    for d, covariance in enumerate(covariance_panels(posterior, term)):
        if criterion := term.criterion(d, values):
            relative = term.by_level(posterior.stacked)[1][..., d] / criterion.unit
            if kernel := term.kernel_at(values):
                title = (term.label, term.inputs[d].name, kernel.name)
                yield partial(_draw_bounded, title, criterion, relative)
            else:
                yield partial(_draw_periodic, term, criterion, relative)
        yield covariance


def _draw_bounded(
    title: tuple[str, ...], criterion: Criterion, relative: Array, axes: Axes
) -> None:
    """Draws the m that each lengthscale needs, with a curve for each boundary factor c.

    Each c passes the criterion above its curve, up to a lengthscale that fills the box.
    """
    m, own = criterion.m, criterion.c or 1.0
    needed = criterion.functions * own / np.median(relative)
    # Seen from the centre, an even order adds nothing to the odd one below it.
    orders = np.unique(_orders(m, max(needed, 10 * criterion.functions)) | 1)
    low, high = np.array([criterion.passing(int(order)) for order in orders]).T
    passes = np.isfinite(low)
    orders, low, high = orders[passes], low[passes], high[passes]
    outline, heights = np.concatenate([low[::-1], high]), np.concatenate([orders[::-1], orders])
    entries: list[tuple[Artist, str]] = []
    for c, grey in zip(_BOUNDARY_FACTORS, np.linspace(0.25, 0.8, 5), strict=True):
        (line,) = axes.plot(c * outline, heights, color=f"{grey:.2f}", linewidth=0.8)
        entries.append((line, f"c = {c:g}"))
    (region,) = axes.fill(own * outline, heights, facecolor=(MODEL, 0.15), edgecolor=MODEL, lw=1.6)
    entries += [(region, f"passes at c = {own:.3g}"), _draw_posterior(axes, relative, m)]
    _finish(axes, "lengthscale / half-range", orders[-1], entries)
    set_title(axes, *title)


def _draw_periodic(term: Process, criterion: Criterion, lengthscales: Array, axes: Axes) -> None:
    orders = _orders(criterion.m, criterion.functions / np.median(lengthscales))
    low = np.array([criterion.passing(int(order))[0] for order in orders])
    end = 1.5 * max(low.max(), np.quantile(lengthscales, 0.975))
    region = axes.fill_betweenx(orders, low, end, color=MODEL, alpha=0.15, linewidth=0)
    axes.plot(low, orders, color=MODEL, linewidth=1.6)
    entries = [(region, "passes"), _draw_posterior(axes, lengthscales, criterion.m)]
    _finish(axes, "lengthscale", orders[-1], entries)
    set_title(axes, term.label, "periodic")


def _orders(m: int, needed: float) -> Array:
    return np.unique(np.geomspace(1, max(30, 3 * m, min(3 * needed, 2000)), 22).round().astype(int))


def _draw_posterior(axes: Axes, lengthscales: Array, m: int) -> tuple[Artist, str]:
    """Draws each level's median lengthscale and 95% interval, at the height of the fit's m."""
    lower, median, upper = np.quantile(lengthscales, [0.025, 0.5, 0.975], axis=0)
    heights = np.full(len(median), m)
    axes.hlines(heights, lower, upper, color=ACCENT, linewidth=2, zorder=4)
    return axes.plot(median, heights, "o", color=ACCENT, zorder=4)[0], f"this fit, m = {m}"


def _finish(axes: Axes, across: str, top: int, entries: list[tuple[Artist, str]]) -> None:
    axes.set(xscale="log", yscale="log", xlabel=across, ylabel="m")
    # The region goes on upwards, so its lid is cut off.
    axes.set_ylim(top=0.97 * top)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    add_legend(axes, entries, beside=True)
