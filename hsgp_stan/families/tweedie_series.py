"""The series in Tweedie's density, at a bounded cost for any parameters.

R(t, α) = log Σ_j Poisson(j | m) · αm · gamma(αm | αj, 1) over j >= 1, where m = exp(t). The terms
peak near j = m, with the variance m / (1 + α) (Dunn and Smyth, *Series evaluation of Tweedie
exponential dispersion model densities*). `functions/tweedie_series.stan` has the same sum.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, special

from hsgp_stan.support.arrays import Array

_DEPTH = 25.0
"""Terms are left out once they are this many log units below the largest."""
_FAR = 14.0
"""Beyond this t, R rises as t / 2. That spares it the rounding error of huge terms."""
_AT_ONCE, _MOST_NODES = 10_000, 500
_NEGLIGIBLE, _ROUNDING = 1e-11, 1e-14
"""The size of a Chebyshev coefficient that is left out, and its rounding error over (1 + α) m."""


def log_series(t: Array, alpha: Array, nodes: int = 48) -> Array:
    """Returns R for t of shape (..., rows), and an α that broadcasts against it.

    Where many rows share α, R is a smooth function of t alone, and a Chebyshev series of it serves
    them all. Its nodes grow until it converges, or until summing row by row is cheaper.
    """
    if alpha.shape[-1] > 1 or t.shape[-1] < 2 * nodes or nodes > _MOST_NODES:
        return _summed(t, alpha)
    low, high = t.min(axis=-1, keepdims=True), t.max(axis=-1, keepdims=True)
    middle, radius = (low + high) / 2, np.maximum((high - low) / 2, 1e-3)
    coefficients = fft.dct(_summed(middle - radius * chebyshev.chebpts1(nodes), alpha)) / nodes
    coefficients[..., 0] /= 2
    least = _NEGLIGIBLE + _ROUNDING * (1 + alpha) * np.exp(np.minimum(high, _FAR))
    matters = ~(np.abs(coefficients) < least)
    is_rough = matters[..., -4:].any(axis=-1)
    count = 1 + np.flatnonzero(matters[~is_rough].any(axis=0)).max(initial=0)
    kept = np.moveaxis(coefficients[..., :count], -1, 0)[..., None]
    result = chebyshev.chebval((t - middle) / radius, kept, tensor=False)
    if is_rough.any():
        own = np.broadcast_to(alpha, low.shape)[is_rough]
        result[is_rough] = log_series(t[is_rough], own, 3 * nodes)
    return result


def _summed(t: Array, alpha: Array) -> Array:
    t, alpha = np.broadcast_arrays(t, alpha)
    result, flat = np.full(t.size, np.nan), (t.ravel(), alpha.ravel())
    valid = np.flatnonzero(np.isfinite(t) & (alpha > 0) & (alpha < np.inf))
    for start in range(0, len(valid), _AT_ONCE):
        some = valid[start : start + _AT_ONCE]
        result[some] = _sums(*(values[some] for values in flat))
    return result.reshape(t.shape)


def _sums(t: Array, alpha: Array) -> Array:
    """Returns R for flat arrays. The terms of all elements stand in one array, run after run."""
    near = np.minimum(t, _FAR)
    peak, depth = np.exp(near), _DEPTH / (1 + alpha)
    reach = np.sqrt(2 * depth * peak)
    first, last = np.maximum(np.floor(peak - reach), 1), peak + reach + 2 * depth / 3 + 1
    # Terms that form a wide bell need not all be visited: the error is exp(-2π² (sd / stride)²).
    stride = np.where(first > 1, np.maximum(np.floor(reach / 9), 1), 1)
    counts = np.ceil((last - first) / stride).astype(int) + 1
    starts, owner = np.cumsum(counts) - counts, np.repeat(np.arange(len(t)), counts)
    j = first[owner] + stride[owner] * (np.arange(len(owner)) - starts[owner])
    rate = near + alpha * (near + np.log(alpha))
    terms = j * rate[owner] - special.gammaln(j + 1) - special.gammaln(j * alpha[owner])
    top = np.maximum.reduceat(terms, starts)
    total = np.add.reduceat(np.exp(terms - top[owner]), starts)
    return top - (1 + alpha) * peak + np.log(stride * total) + (t - near) / 2
