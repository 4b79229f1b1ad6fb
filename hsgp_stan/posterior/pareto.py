"""Pareto smoothing of importance weights, and when they can be trusted.

It follows Vehtari, Simpson, Gelman, Yao and Gabry, *Pareto smoothed importance sampling*.
"""

import warnings
from contextlib import suppress

import numpy as np

from hsgp_stan.support.arrays import Array

FEWEST_DRAWS = 25
"""The fifth of them that is the tail must be enough to fit a Pareto distribution to."""
HARMLESS = 4.0
"""The largest weight, as a multiple of the mean, up to which no tail can do harm.

Pareto k has no scale, and can be high for weights that are all but equal.
"""


def most_pareto_k(draws: int) -> float:
    """Returns the largest k at which this many draws give a reliable mean."""
    return float(min(1 - 1 / np.log10(max(draws, FEWEST_DRAWS)), 0.7))


def pareto_smoothed(log_weights: Array, efficiency: float = 1.0) -> tuple[Array, float]:
    """Returns smoothed log weights, up to a constant, and the shape k of their upper tail.

    Few or equal values leave no tail to fit. The weights then stand as they are, and k is NaN.
    """
    from arviz_stats.base import array_stats

    if len(log_weights) >= FEWEST_DRAWS and np.ptp(log_weights) > 1e-12:
        with suppress(ValueError), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            # ArviZ takes log likelihoods, whose weights are their reciprocals.
            smoothed, k = array_stats.psislw(-log_weights, r_eff=efficiency)
            if np.isfinite(k) and not np.isnan(smoothed).any():
                return smoothed, float(k)
    return log_weights - log_weights.max(), np.nan
