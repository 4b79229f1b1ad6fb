"""The panel of serial errors: their autocorrelation by the model, and in the residuals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hsgp_stan.output.plots.canvas import DATA, add_legend, plain, set_title
from hsgp_stan.output.plots.marks import draw_band, draw_zero
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.prediction import summarise_blocks
from hsgp_stan.posterior.quantiles import MeanFit
from hsgp_stan.terms.serial.errors import SerialErrors

_FEWEST_LAGS, _MOST_LAGS = 10, 60
_DIED_AWAY = 0.02


def draw_autocorrelation(
    posterior: Posterior, errors: SerialErrors, prob: float, axes: Axes
) -> None:
    """Draws the correlation of the errors at each lag, until it has died away."""
    draws = errors.autocorrelations(posterior.stacked, np.arange(_MOST_LAGS + 1))
    longest = np.flatnonzero(np.abs(draws.mean(axis=0)) > _DIED_AWAY).max()
    lags = np.arange(np.clip(longest + 2, _FEWEST_LAGS, _MOST_LAGS) + 1)
    table = summarise_blocks(iter([draws[:, lags]]), pd.Index(lags), prob)
    residuals = MeanFit.of(posterior).residuals(errors.rows)[errors.row_of_site]
    seen = np.full(len(lags), np.nan)
    for lag in lags:
        earlier = errors.sites.find(errors.sites.points - (lag, 0))
        if (is_pair := earlier >= 0).any():
            products = residuals[is_pair] * residuals[earlier[is_pair]]
            seen[lag] = products.mean() / np.mean(residuals**2)
    draw_zero(axes)
    line = draw_band(axes, pd.Series(lags, name="lag"), table)
    (dots,) = axes.plot(lags, seen, "o", color=DATA, markersize=3, zorder=4)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    across = f"lag in {errors.series.time.name}, in steps of {errors.series.stepping}"
    axes.set(xlabel=plain(across), ylabel="autocorrelation")
    add_legend(axes, [(line, "model"), (dots, "residuals")])
    set_title(axes, errors.label, "errors")
