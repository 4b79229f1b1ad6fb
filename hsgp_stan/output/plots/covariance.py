"""The covariance that a basis implies, against that of its kernel."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.process import Points, Process
from hsgp_stan.output.plots.canvas import ACCENT, MODEL, Panel, add_legend, plain, set_title
from hsgp_stan.posterior import Posterior
from hsgp_stan.support.algebra.products import dense
from hsgp_stan.support.arrays import Array, Values

_LAGS = 200
_LENGTHSCALES = 5
"""How far to look: beyond, every kernel has died away."""


def covariance_panels(posterior: Posterior, term: Process) -> Iterator[Panel]:
    """Yields a panel for each input that sets the basis's covariance against the kernel's.

    Both are taken at the posterior medians. A term without a kernel has no panel.
    """
    values = medians(posterior, term)
    if term.period:
        yield partial(_draw_periodic, term, term.period, values)
    elif kernel := term.kernel_at(values):
        for d in range(len(term.inputs)):
            yield partial(_draw_stationary, term, kernel, d, values)


def implied_correlation(term: Process, values: Values, level: int, x: Array) -> Array:
    """Returns the prior covariance of x's first row with every row, over the kernel's variance.

    What the term leaves to others on purpose is no error of the basis, and is added back.
    """
    design = dense(term.design_at(Points(x, np.full(len(x), level), np.ones(len(x)))))
    root = term.prior(values).root
    features = np.einsum("nbi,bij->nbj", design.reshape(len(x), *root.shape[:2]), root)
    features = features.reshape(len(x), -1)
    sd, lengthscale = (by_level[level] for by_level in term.by_level(values))
    return features @ features[0] / sd**2 + term.omitted_covariance(x, lengthscale, values)


def medians(posterior: Posterior, term: Process) -> Values:
    """Returns the posterior median of each of the term's hyperparameters."""
    draws = posterior.stacked
    return {p.name: np.asarray(np.median(draws[p.name], axis=0)) for p in term.parameters}


def _roughest(term: Process, values: Values, d: int) -> tuple[int, float]:
    """Returns the level with the shortest lengthscale in an input, and that lengthscale."""
    lengthscales = term.by_level(values)[1][:, d]
    return int(lengthscales.argmin()), float(lengthscales.min())


def _draw_stationary(term: Process, kernel: Kernel, d: int, values: Values, axes: Axes) -> None:
    level, lengthscale = _roughest(term, values, d)
    half_range = float(term.half_range[d])
    lags = np.linspace(0, min(_LENGTHSCALES * lengthscale, 2 * half_range), _LAGS)
    curves = {}
    # The weights of an exact term are the process itself, so nothing is approximated.
    for origin, start in {} if term.has_sites else {"centre": 0.0, "edge": -half_range}.items():
        x = np.zeros((_LAGS, len(term.inputs)))
        x[:, d] = start + lags
        inside = x[x[:, d] <= half_range]
        curves[f"basis, from the {origin}"] = implied_correlation(term, values, level, inside)
    _draw(axes, term, d, level, lags, kernel.correlation(lags / lengthscale), curves)


def _draw_periodic(term: Process, period: float, values: Values, axes: Axes) -> None:
    level, lengthscale = _roughest(term, values, 0)
    lags = np.linspace(0, period / 2, _LAGS)
    exact = np.exp(-2 * (np.sin(np.pi * lags / period) / lengthscale) ** 2)
    implied = implied_correlation(term, values, level, lags[:, None])
    _draw(axes, term, 0, level, lags, exact, {"basis": implied})


def _draw(
    axes: Axes,
    term: Process,
    d: int,
    level: int,
    lags: Array,
    exact: Array,
    curves: dict[str, Array],
) -> None:
    entries = [(axes.plot(lags, exact, color="0.75", linewidth=4)[0], "exact")]
    for (name, curve), colour, style in zip(
        curves.items(), (MODEL, ACCENT), ("-", "--"), strict=False
    ):
        entries.append((axes.plot(lags[: len(curve)], curve, style, color=colour)[0], name))
    part = term.inputs[d]
    unit = " (days)" if part.is_date or part.is_duration else ""
    quantity = "covariance / sd²" + ", before centring" * term.is_pure_interaction
    axes.set(xlabel=f"distance in {plain(part.name)}{unit}", ylabel=quantity)
    add_legend(axes, entries)
    set_title(axes, term.label, term.levels[level], "at the median lengthscale")
