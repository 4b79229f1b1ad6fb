"""Matplotlib figures. Importing this package loads Matplotlib, so the fronts do it on demand."""

from hsgp_stan.output.plots.adequacy import plot_adequacy
from hsgp_stan.output.plots.centiles import plot_centiles
from hsgp_stan.output.plots.components import plot_components
from hsgp_stan.output.plots.effects import plot_effect, plot_survival
from hsgp_stan.output.plots.maps import plot_map
from hsgp_stan.output.plots.predictive import plot_predictive_check

__all__ = [
    "plot_adequacy",
    "plot_centiles",
    "plot_components",
    "plot_effect",
    "plot_map",
    "plot_predictive_check",
    "plot_survival",
]
