"""What a basis can represent, after figures 6, 7 and B.1 of Riutort-Mayol et al."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from hsgp_stan.errors import HsgpError
from hsgp_stan.gp.bases.hilbert.basis import Hilbert
from hsgp_stan.gp.bases.hilbert.criterion import hilbert_range
from hsgp_stan.gp.bases.periodic.basis import Periodic
from hsgp_stan.gp.bases.periodic.criterion import PERIODIC_RULE, periodic_range
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.process import Process
from hsgp_stan.output.plots.canvas import ACCENT, MODEL, Panel, add_legend, figure_of, set_title
from hsgp_stan.output.plots.covariance import covariance_panels, kernel_of
from hsgp_stan.posterior import Posterior
from hsgp_stan.support.arrays import Array

_BOUNDARY_FACTORS = (1.2, 1.5, 2.0, 3.0, 5.0)


def plot_adequacy(posterior: Posterior) -> Figure:
    # Of a process that is seen through an operator, the kernel is that of the process itself.
    processes = [getattr(t, "latent", t) for t in posterior.spec.terms if isinstance(t, Process)]
    panels = [panel for term in processes for panel in _panels(posterior, term)]
    if not panels:
        raise HsgpError(
            "The model has no Gaussian process with a stationary kernel, so there is no "
            "approximation to draw. See fit.adequacy()."
        )
    return figure_of(panels)


def _panels(posterior: Posterior, term: Process) -> Iterator[Panel]:
    basis = getattr(term, "basis", None)
    for d, covariance in enumerate(covariance_panels(posterior, term)):
        lengthscales = term.by_level(posterior.stacked)[1][..., d]
        if isinstance(basis, Hilbert):
            kernel = kernel_of(posterior, term) or basis.kernel
            yield partial(_draw_hilbert, term, basis, kernel, d, lengthscales / basis.half_range[d])
        elif isinstance(basis, Periodic):
            yield partial(_draw_periodic, term, basis, lengthscales)
        yield covariance


def _draw_hilbert(
    term: Process, basis: Hilbert, kernel: Kernel, d: int, relative: Array, axes: Axes
) -> None:
    """Each c passes the criterion above its curve, up to a lengthscale that fills the box."""
    m, own = int(basis.m[d]), float(basis.c[d])
    needed = kernel.rule.functions * own / np.median(relative)
    # Seen from the centre, an even order adds nothing to the odd one below it.
    orders = np.unique(_orders(m, max(needed, 10 * kernel.rule.functions)) | 1)
    low, high = np.array([hilbert_range(kernel, int(order)) for order in orders]).T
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
    set_title(axes, term.label, term.inputs[d].name, kernel.name)


def _draw_periodic(term: Process, basis: Periodic, lengthscales: Array, axes: Axes) -> None:
    orders = _orders(basis.harmonics, PERIODIC_RULE / np.median(lengthscales))
    low = np.array([periodic_range(int(order))[0] for order in orders])
    end = 1.5 * max(low.max(), np.quantile(lengthscales, 0.975))
    region = axes.fill_betweenx(orders, low, end, color=MODEL, alpha=0.15, linewidth=0)
    axes.plot(low, orders, color=MODEL, linewidth=1.6)
    entries = [(region, "passes"), _draw_posterior(axes, lengthscales, basis.harmonics)]
    _finish(axes, "lengthscale", orders[-1], entries)
    set_title(axes, term.label, "periodic")


def _orders(m: int, needed: float) -> Array:
    return np.unique(np.geomspace(1, max(30, 3 * m, min(3 * needed, 2000)), 22).round().astype(int))


def _draw_posterior(axes: Axes, lengthscales: Array, m: int) -> tuple[Artist, str]:
    """The median and 95% interval of each level, at the height of the fit's m."""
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
