"""The response and its additions, and the events that they stand for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, describe_rows, listing
from hsgp_stan.families.family import Support
from hsgp_stan.support.arrays import Array

LEFT, OBSERVED, RIGHT, INTERVAL = -1, 0, 1, 2

_WORDS = {"left": LEFT, "none": OBSERVED, "right": RIGHT, "interval": INTERVAL}
# Booleans and floats find the integers, whose hashes they share.
_CODES: dict[object, int] = {
    spelling: code for word, code in _WORDS.items() for spelling in (word, code, str(code))
}


@dataclass(frozen=True, eq=False)
class Outcome:
    """The left side of a formula: each field is an array with a value per row, or None."""

    y: Array | None = None
    censoring: Array | None = None
    upper: Array | None = None
    """The upper end of an interval-censored row, whose lower end is `y`."""
    trials: Array | None = None
    weights: Array | None = None
    lower_bound: Array | None = None
    upper_bound: Array | None = None
    se: Array | None = None
    """The known standard error of each response."""

    def take(self, rows: Array | slice) -> "Outcome":
        """Returns the outcome of some rows."""
        return Outcome(**{name: v[rows] for name, v in vars(self).items() if v is not None})

    @property
    def response(self) -> Array:
        """`y` as floats, for the computations that cannot do without it."""
        if self.y is None:
            raise DataError("This needs the response. Add its column to the data.")
        return np.asarray(self.y, dtype=float)

    @property
    def censored(self) -> Array:
        """Whether each row is censored."""
        if self.censoring is None:
            return np.zeros(len(self.response), dtype=bool)
        return self.censoring != OBSERVED

    @property
    def is_truncated(self) -> bool:
        return self.lower_bound is not None or self.upper_bound is not None

    def window(self, support: Support) -> tuple[Array, Array]:
        """Returns the truncation as the ends of low < Y <= high. Y may equal either bound."""
        low = np.asarray(-np.inf if self.lower_bound is None else self.lower_bound, dtype=float)
        high = np.asarray(np.inf if self.upper_bound is None else self.upper_bound, dtype=float)
        low, high = np.broadcast_arrays(
            support.before(low), np.floor(high) if support.discrete else high
        )
        return low, high

    def event(self, support: Support) -> tuple[Array, Array]:
        """Returns the ends of low < Y <= high that censoring and truncation give a censored row."""
        y = self.response
        low = np.where(self.censoring == LEFT, -np.inf, y)
        high = np.where(self.censoring == RIGHT, np.inf, y)
        if self.upper is not None:
            high = np.where(self.censoring == INTERVAL, self.upper, high)
        floor, ceiling = self.window(support)
        return np.maximum(low, floor), np.minimum(high, ceiling)


def censoring_codes(values: Array, name: str, index: pd.Index) -> Array:
    """Reads numbers, booleans or words as int8 codes: 0 observed, 1 right, -1 left, 2 interval."""
    position, distinct = pd.factorize(np.asarray(values), use_na_sentinel=False)
    spellings = distinct.tolist()
    codes = [_CODES.get(s.strip().casefold() if isinstance(s, str) else s) for s in spellings]
    unknown = np.array([code is None for code in codes], dtype=bool)
    if unknown.any():
        found = listing((repr(spellings[i]) for i in np.flatnonzero(unknown)), 5)
        raise DataError(
            f"{name!r} has an unknown censoring code ({found}) in "
            f"{describe_rows(index, unknown[position])}. Use 0, False or 'none' for an observed "
            "value, 1, True or 'right', -1 or 'left', and 2 or 'interval'."
        )
    return np.array(codes, dtype=np.int8)[position]
