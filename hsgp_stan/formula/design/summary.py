"""Statistics that are taken block by block and merged."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError
from hsgp_stan.support.arrays import Array

MOST_DISTINCT = 128
"""A quantity with more distinct values than this counts as continuous."""

_GLANCE = 4096


@dataclass(frozen=True)
class Summary:
    """A quantity's finite training values in brief; all zeros if it has none."""

    mean: float
    sd: float
    """With n - 1 in the denominator, as in R. Exactly 0 for a constant."""
    low: float
    high: float
    spacing: float
    """The smallest gap between distinct values, or 0 if there are more than `MOST_DISTINCT`."""


@dataclass(frozen=True)
class Moments:
    """The count, mean and sum of squared deviations of one set of values, or of several."""

    count: Array
    mean: Array
    squares: Array

    @classmethod
    def of(cls, values: Array) -> "Moments":
        with np.errstate(all="ignore"):
            mean = values.mean()
            return cls(np.asarray(len(values), float), mean, np.square(values - mean).sum())

    @classmethod
    def by_group(cls, values: Array, groups: Array, n_groups: int) -> "Moments":
        with np.errstate(all="ignore"):
            count = np.bincount(groups, minlength=n_groups).astype(float)
            mean = np.bincount(groups, values, n_groups) / np.maximum(count, 1)
            return cls(count, mean, np.bincount(groups, np.square(values - mean[groups]), n_groups))

    def merge(self, other: "Moments") -> "Moments":
        # Deviations are merged, not raw squares, which would cancel for values far from zero.
        with np.errstate(all="ignore"):
            count = self.count + other.count
            share, shift = other.count / np.maximum(count, 1), other.mean - self.mean
            squares = self.squares + other.squares + shift**2 * self.count * share
            return Moments(count, self.mean + shift * share, squares)

    @property
    def sd(self) -> Array:
        return np.sqrt(self.squares / np.maximum(self.count - 1, 1))


@dataclass(frozen=True)
class Tally:
    """A `Summary` in the making."""

    moments: Moments
    low: float
    high: float
    distinct: Array | None
    """None once there are too many to keep."""

    @classmethod
    def of(cls, values: Array) -> "Tally":
        finite = np.isfinite(values)
        values = values if finite.all() else values[finite]
        if not len(values):
            return cls(Moments(np.zeros(()), np.zeros(()), np.zeros(())), np.inf, -np.inf, values)
        # A glance at the first values spares a continuous column the hashing of them all.
        distinct = None if _few(values[:_GLANCE]) is None else _few(values)
        return cls(Moments.of(values), float(values.min()), float(values.max()), distinct)

    def merge(self, other: "Tally") -> "Tally":
        distinct = None
        if self.distinct is not None and other.distinct is not None:
            distinct = _few(np.concatenate([self.distinct, other.distinct]))
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Tally(self.moments.merge(other.moments), low, high, distinct)

    def finish(self) -> Summary:
        if not self.moments.count:
            return Summary(0.0, 0.0, 0.0, 0.0, 0.0)
        if self.low == self.high:
            return Summary(self.low, 0.0, self.low, self.high, 0.0)
        with np.errstate(over="ignore"):
            spacing = 0.0 if self.distinct is None else np.diff(np.sort(self.distinct)).min()
        mean, sd = float(self.moments.mean), float(self.moments.sd)
        return Summary(mean, sd, self.low, self.high, float(spacing))


def refuse_overflow(name: str, sd: Array | float) -> None:
    """Raises an error if an sd has overflowed, as the squares of finite values can."""
    if not np.isfinite(sd).all():
        raise DataError(f"The values of {name} are too large to compute with. Use a larger unit.")


def _few(values: Array) -> Array | None:
    distinct = pd.unique(values)
    return distinct if len(distinct) <= MOST_DISTINCT else None
