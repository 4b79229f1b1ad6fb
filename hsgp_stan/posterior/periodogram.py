"""The strongest cycle in some residuals, along an input that may be unevenly spaced."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len, rfft

from hsgp_stan.errors import rounded
from hsgp_stan.support.arrays import Array

_OVERSAMPLING = 8
_MOST_BINS = 2**18
_FEWEST_CYCLES = 3
_HIGHEST_HARMONIC = 6
_BAND = 24
"""The independent frequencies on each side of a peak against whose median it is measured."""
_CALENDAR = (365.25, 7.0, 1.0, 0.5)


@dataclass(frozen=True)
class Cycle:
    """A sine wave in the residuals."""

    period: float
    error: float
    """About how far the period may be off."""
    gain: float
    """Minus the log of the chance that noise alone has so high a peak at any frequency."""

    def plainest(self, in_days: bool) -> float:
        """Returns the plainest period that the data allow: the calendar's, or a round number."""
        digits = (rounded(self.period, count) for count in range(1, 13))
        plain = (*_CALENDAR * in_days, *digits)
        return next((one for one in plain if abs(one - self.period) <= self.error), self.period)


def strongest_cycle(x: Array, residuals: Array) -> Cycle | None:
    """Returns the highest peak of the periodogram, down to twice the typical spacing."""
    distinct = np.unique(x)
    if len(distinct) < 4 * _FEWEST_CYCLES:
        return None
    span, spacing = np.ptp(x), float(np.median(np.diff(distinct)))
    # Rows are rounded to bins that are much finer than the spacing, and then one FFT serves.
    step = max(spacing / 4, span / _MOST_BINS)
    bins = np.round((x - x.min()) / step).astype(int)
    binned = np.bincount(bins, residuals - residuals.mean())
    length = next_fast_len(_OVERSAMPLING * len(binned), real=True)
    power = np.abs(rfft(binned, length)[: length // 8 + 1]) ** 2 / max(binned @ binned, 1e-300)
    lowest = int(np.ceil(_FEWEST_CYCLES * length * step / span))
    if lowest >= len(power):
        return None
    power /= _background(power)
    peak = lowest + int(power[lowest:].argmax())
    # At the highest frequency of an even grid a wave has one phase only, and twice the power.
    height = power[peak] / (2 if len(power) - peak <= _OVERSAMPLING // 2 else 1)
    gain = height - np.log(len(power) / _OVERSAMPLING * np.sqrt(1 + height))
    # The highest peak may be a harmonic, as in a pattern of weekdays.
    divisors = range(min(peak // lowest, _HIGHEST_HARMONIC), 0, -1)
    divisor = next(k for k in divisors if power[round(peak / k)] >= min(8, power[peak]))
    period = divisor * length * step / peak
    return Cycle(period, period**2 / divisor / span * (0.1 + 1 / np.sqrt(1 + height)), gain)


def _background(power: Array) -> Array:
    """Returns the level of the spectrum beside each frequency, where that is above white noise's 1.

    A fit takes out the frequencies that its basis has, and autocorrelation tilts the rest. Either
    leaves a broad band above the average, which is no cycle. The higher side counts at its edge.
    """
    width = _BAND * _OVERSAMPLING
    if len(power) < 2 * width:
        return np.ones(len(power))
    # Over wider bands the median errs less, and a long series has many chances to err.
    width = max(width, len(power) // 50)
    starts = np.linspace(0, len(power) - width, 4 * len(power) // width).astype(int)
    levels = np.array([np.median(power[start : start + width]) for start in starts]) / np.log(2)
    sides = (np.interp(np.arange(len(power)), starts + side, levels) for side in (0, width))
    return np.maximum(np.maximum(*sides), 1)
