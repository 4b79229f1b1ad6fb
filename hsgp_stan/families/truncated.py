"""Random draws from any family, held to an interval."""

import numpy as np

from hsgp_stan.families.family import Family, select
from hsgp_stan.support.arrays import Array, Values

# A redraw is far cheaper than an inversion, which works out the tails 64 times.
_REDRAWS = 30
_MAGNITUDE = np.iinfo(np.int64).max


def draw_within(
    family: Family, window: tuple[Array, Array], p: Values, rng: np.random.Generator
) -> Array:
    """Draws responses within low < Y <= high, for parameters that all have one shape."""
    shape = next(iter(p.values())).shape
    if family.has_inverse:
        u, (at_low, at_high) = rng.random(shape), (family.tails(end, p).above for end in window)
        return family.inverse_above(np.logaddexp(np.log1p(-u) + at_low, np.log(u) + at_high), p)
    low, high = (np.broadcast_to(end, shape).ravel() for end in window)
    flat = {name: value.ravel() for name, value in p.items()}
    return draw_between(family, low, high, flat, rng).reshape(shape)


def draw_between(
    family: Family, low: Array, high: Array, p: Values, rng: np.random.Generator
) -> Array:
    """Draws responses given low < Y <= high: by rejection, then by inversion where that fails.

    The bounds and the parameters are flat arrays of one length.
    """
    y = np.empty(len(low))
    pending = np.arange(len(low))
    for _ in range(_REDRAWS):
        y[pending] = candidate = family.draw(p, rng)
        missed = (candidate <= low) | (candidate > high)
        pending, low, high, p = pending[missed], low[missed], high[missed], select(p, missed)
        if not pending.size:
            return y
    y[pending] = _quantile(family, rng.random(len(pending)), low, high, p)
    return y


def _quantile(family: Family, u: Array, low: Array, high: Array, p: Values) -> Array:
    """Returns the u-quantile of the truncated distribution, matched on the log odds of the cdf."""
    below, above = (
        np.logaddexp(np.log1p(-u) + at_low, np.log(u) + at_high)
        for at_low, at_high in zip(family.tails(low, p), family.tails(high, p), strict=True)
    )
    # Bisecting the floats by rank needs no finite bracket and ends in 64 steps.
    left, right = _flip_negatives(low.view(np.int64)), _flip_negatives(high.view(np.int64))
    for _ in range(64):
        middle = (left >> 1) + (right >> 1) + (left & right & 1)
        y = _flip_negatives(middle).view(float)
        tails = family.tails(np.floor(y) if family.discrete else y, p)
        reached = tails.below - tails.above >= below - above
        left, right = np.where(reached, left, middle), np.where(reached, middle, right)
    # Adding zero turns -0.0 into 0.0.
    return _flip_negatives(right).view(float) + 0.0


def _flip_negatives(bits: Array) -> Array:
    """Converts between the bits of floats and integers that sort as the floats do, either way."""
    return np.where(bits < 0, bits ^ _MAGNITUDE, bits)
