"""The check of the response's distribution, from the quantile residuals of all rows.

The residuals are taken at one posterior draw. Under the right model they are then independent and
uniform, however many weights it has (Johnson, 2007). At the posterior mean they would be too small.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import add

import numpy as np
import pandas as pd
from scipy.special import betainc, ndtr, ndtri

from hsgp_stan.families import Family
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.posterior.family_advice import Departure, remedy
from hsgp_stan.posterior.quantiles import MeanFit
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array

_CUTS = ndtr(np.linspace(-2.5, 2.5, 21))
"""The quantiles at which the share of rows is compared. Each outer one leaves 0.6% beyond it."""
_FALSE_ALARMS = 0.01
"""At most this often does any cut, or the count of zeros, seem off by chance."""
_LEAST_GAP, _LEAST_RATIO = 0.03, 2.0
"""A departure matters if a probability is off by this much, or a tail is this many times too full.
"""
_LOW = 0.1
"""The share that counts as a tail. Among positive counts, overdispersion crowds the lower one, and
extra zeros empty it."""


@dataclass(frozen=True)
class ResidualTally:
    """Weighted sums over the rows."""

    between_cuts: Array
    squared_weights: float
    zeros: Array
    """The zeros that were seen and expected, and the positive rows in the lowest share of those."""

    def __add__(self, other: "ResidualTally") -> "ResidualTally":
        return ResidualTally(*map(add, vars(self).values(), vars(other).values()))

    @classmethod
    def of(cls, draw: MeanFit, frame: pd.DataFrame, weights: Array) -> "ResidualTally":
        """Sums a block of rows, whose index is their position in the table."""
        quantiles = draw.quantiles(frame, int(frame.index[0]))
        weights = np.where(np.isnan(quantiles), 0, weights)
        counts = np.bincount(np.searchsorted(_CUTS, quantiles), weights, len(_CUTS) + 1)
        zeros, outcome = np.zeros(3), draw.spec.response.outcome(frame)
        support = draw.spec.likelihood.family.support
        is_plain = outcome.censoring is None and not outcome.is_truncated
        if is_plain and (support.discrete or support.has_zero):
            chance, is_zero = draw.chances_of_zero(frame), outcome.response == 0
            is_low = ~is_zero & (quantiles - chance < _LOW * (1 - chance))
            zeros = np.array([is_zero, chance, is_low]) @ weights
        return cls(counts, float(weights @ weights), zeros)


def has_a_shape(family: Family) -> bool:
    """Says whether the family assumes more of the response than each outcome's probability."""
    is_binary = family.discrete and family.support.high == 1
    return not (is_binary or family.has_thresholds or family.categories)


def distribution_findings(spec: Spec, tally: ResidualTally) -> Iterator[Finding]:
    """Yields a finding if the residuals depart from uniform both clearly and enough to matter."""
    if not (total := tally.between_cuts.sum()):
        return
    rows, family = total**2 / tally.squared_weights, spec.likelihood.family
    found = _of_shape(spec, tally.between_cuts / total, rows)
    zeros, expected, low = tally.zeros / total
    if abs(zeros - expected) >= _LEAST_GAP and _is_clear(zeros, expected, rows):
        are_extra = zeros > expected and low < _LOW * (1 - zeros)
        if are_extra or found is None or found[0] is not Departure.WIDE:
            found = (
                Departure.MANY_ZEROS if zeros > expected else Departure.FEW_ZEROS,
                f"{_percent(zeros)} of the rows are zero, and the fit expects {_percent(expected)}",
            )
    if found:
        departure, evidence = found
        yield Finding(
            "distribution",
            f"The {family.name} family does not suit {spec.response.name}, {departure.value}: "
            f"{evidence}. {remedy(family, departure)}",
            is_serious=False,
        )


def _of_shape(spec: Spec, shares: Array, rows: float) -> tuple[Departure, str] | None:
    """Returns any departure in the shares between the cuts, with the figures that show it."""
    below, is_upper = np.cumsum(shares)[:-1], _CUTS > 0.5
    seen, expected = np.where(is_upper, 1 - below, below), np.where(is_upper, 1 - _CUTS, _CUTS)
    gaps, is_clear = seen - expected, _is_clear(seen, expected, rows)
    if not np.any(is_clear & ((np.abs(gaps) >= _LEAST_GAP) | (seen >= _LEAST_RATIO * expected))):
        return None
    is_crowded = is_clear & (gaps > 0) & (expected < _LOW)
    departure = _departure(spec, shares, bool(is_crowded.any()))
    if is_crowded.any() and departure is not Departure.HAZARD:
        cut = np.argmax(is_crowded * gaps / np.sqrt(expected))
    else:
        cut = np.argmax(is_clear * np.abs(gaps))
    only, side = "only " * bool(gaps[cut] < 0), "highest" if is_upper[cut] else "lowest"
    return departure, (
        f"{only}{_percent(seen[cut])} of the rows lie in the {side} "
        f"{_percent(expected[cut])} of their fitted distributions"
    )


def _is_clear(seen: Array, expected: Array, rows: float) -> Array:
    """Says where a share is too far out in either tail of its binomial distribution."""
    count = np.clip(seen, 0, 1) * rows
    at_least = betainc(np.maximum(count, 1e-12), rows - count + 1, expected)
    at_most = betainc(np.maximum(rows - count, 1e-12), count + 1, 1 - expected)
    return np.minimum(at_least, at_most) < _FALSE_ALARMS / 2 / (len(_CUTS) + 1)


def _departure(spec: Spec, shares: Array, has_crowded_tail: bool) -> Departure:
    """Names what is off, from the moments of the residuals' normal scores."""
    family, edges = spec.likelihood.family, np.r_[0, _CUTS, 1]
    scores = ndtri((edges[1:] + edges[:-1]) / 2)
    is_lifetime = family.support.low == 0 and not (family.discrete or family.support.has_zero)
    if is_lifetime and ("right" in spec.censored or family.name in ("weibull", "cox")):
        return Departure.HAZARD
    scores = scores - shares @ scores
    if family.discrete:
        return Departure.WIDE if has_crowded_tail or shares @ scores**2 > 1 else Departure.NARROW
    scores = scores / np.sqrt(shares @ scores**2)
    skew, kurtosis = shares @ scores**3, shares @ scores**4 - 3
    # Each is measured in its own standard errors.
    if skew**2 / 6 > kurtosis**2 / 24:
        return Departure.RIGHT_SKEW if skew > 0 else Departure.LEFT_SKEW
    return Departure.HEAVY_TAILS if kurtosis > 0 else Departure.LIGHT_TAILS


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.095 else f"{share:.1%}"
