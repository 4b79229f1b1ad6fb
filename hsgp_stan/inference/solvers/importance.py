"""Judges Laplace's approximation by importance weights against the true likelihood."""

import numpy as np

from hsgp_stan.inference.solvers.conditional import Conditional
from hsgp_stan.inference.solvers.laplace import LaplaceMarginal
from hsgp_stan.support.arrays import Array, Values

_MOST_DRAWS, _FEWEST_DRAWS = 400, 50
_WORK = 4_000_000
"""Rows × draws. With many rows the weights vary little, and few draws are enough to show it."""
_BLOCK_ENTRIES = 2_000_000


def log_importance_weights(
    marginal: LaplaceMarginal, conditional: Conditional, values: Values
) -> Array:
    """Returns the log weights of some draws from the approximation, up to a constant."""
    rows, rng = marginal.spec.n_rows, np.random.default_rng(0)
    count = int(np.clip(_WORK / rows, _FEWEST_DRAWS, _MOST_DRAWS))
    noise = rng.standard_normal((marginal.layout.size, count))
    batches = np.array_split(noise, min(1 + rows * count // _BLOCK_ENTRIES, count), axis=1)
    return np.concatenate([marginal.log_weights(conditional, values, batch) for batch in batches])


def effective_share(log_weights: Array) -> float:
    """Returns the effective sample size of weighted draws, as a share of their number."""
    if not np.isfinite(log_weights.max()):
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.mean() ** 2 / np.mean(weights**2))
