"""The lengthscale priors that are compared, each a rule of an input's range and spacing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import gammaincinv

from benchmarks.priors.cases import Case

Rule = Callable[[float, float], str]
"""Writes a prior, given an input's range and the smallest gap between its distinct values."""


def brms(span: float, spacing: float) -> str:
    """Writes the inverse gamma of brms, with 1% in each tail beyond what data resolve."""
    low = min(max(spacing, span / 100), span / 2)
    shape = brentq(lambda a: low * gammaincinv(a, 0.99) - span * gammaincinv(a, 0.01), 0.05, 1e3)
    return f"inv_gamma({shape:.12g}, {low * gammaincinv(shape, 0.99):.12g})"


def gamma(shape: float, mean: float) -> Rule:
    """Returns the rule for a gamma prior whose mean is the given multiple of the range."""
    return lambda span, _: f"gamma({shape}, {shape / (mean * span):.12g})"


def lognormal(median: float, sigma: float) -> Rule:
    """Returns the rule for a lognormal prior whose median is the given multiple of the range."""
    return lambda span, _: f"lognormal({np.log(median * span):.12g}, {sigma})"


@dataclass(frozen=True)
class Candidate:
    """A rule for the prior of every lengthscale. Without one the package's default holds."""

    rule: Rule | None = None

    def priors(self, case: Case, training: pd.DataFrame) -> dict[str, str | list[str]]:
        """Returns the `priors=` of a fit. Like the package's defaults, it sees only its rows."""
        priors: dict[str, str | list[str]] = {}
        for term in case.smooths:
            if rule := self.rule:
                texts = [rule(*_extent(training[name], term.period)) for name in term.columns]
                priors[f"{term.label}_lengthscale"] = texts if len(texts) > 1 else texts[0]
        return priors


def _extent(values: pd.Series, period: float | None) -> tuple[float, float]:
    if period:
        phases = np.unique(values % period) * 2 * np.pi / period
        return 2 * np.pi, np.diff(phases).min()
    return np.ptp(values), np.diff(np.unique(values)).min()


CANDIDATES = {
    "default": Candidate(),
    "brms": Candidate(brms),
    "lognormal": Candidate(lognormal(0.3, 0.8)),
    "gamma-2-0.5": Candidate(gamma(2, 0.5)),
}
"""A gamma is named by its shape and by its mean as a multiple of the range."""
