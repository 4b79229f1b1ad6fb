"""Importance weights: how good they are, and unweighted draws from them."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.inference.likelihood.stand_in import true_log_likelihood
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.support.arrays import Array, Values

_MOST_DRAWS = 400
_WORK = 1_000_000
"""Rows × draws, beyond which only as many draws are weighed as it takes to judge a tail."""
_FEWEST_FOR_A_TAIL = 100
_HARMLESS = 4.0
"""The largest weight, as a multiple of the mean, up to which the tail is not judged.

Pareto k has no scale, and can be high for weights that are all but equal.
"""


@dataclass(frozen=True, eq=False)
class Importance:
    """The importance weights of some draws, given by their logarithms up to a constant."""

    log_weights: Array

    @cached_property
    def weights(self) -> Array:
        """The weights, with a mean of 1 unless every draw is impossible."""
        logs = np.nan_to_num(self.log_weights, nan=-np.inf, neginf=-np.inf)
        if not np.isfinite(logs.max()):
            return np.zeros(len(logs))
        weights = np.exp(logs - logs.max())
        return weights / weights.mean()

    @property
    def share(self) -> float:
        """The effective sample size, as a share of the draws."""
        return float(1 / np.mean(self.weights**2)) if self.weights.any() else 0.0

    @property
    def largest_shift(self) -> float:
        """How far the weights can move any mean, in posterior sds, with 95% confidence."""
        degrees = len(self.weights) - 1
        if degrees < 1 or not self.weights.any():
            return np.inf
        return float(np.sqrt(np.sum((self.weights - 1) ** 2) / chdtri(degrees, 0.95)))

    @property
    def pareto_k(self) -> float | None:
        """The shape of the weights' upper tail, or None if they have none that could matter."""
        return self._smoothing[1]

    @property
    def smoothed(self) -> Array:
        """The weights after Pareto smoothing."""
        return self._smoothing[0]

    def __str__(self) -> str:
        k = "" if self.pareto_k is None else f", with a Pareto k of {self.pareto_k:.2f}"
        return f"{np.floor(100 * self.share):.0f}% of {len(self.weights):,} draws effective{k}"

    @cached_property
    def _smoothing(self) -> tuple[Array, float | None]:
        from arviz_stats.base import array_stats

        weights = self.weights
        if len(weights) < _FEWEST_FOR_A_TAIL or weights.max() < _HARMLESS:
            return weights, None
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                # ArviZ takes log likelihoods, whose weights are their reciprocals.
                logs, k = array_stats.psislw(-np.log(np.maximum(weights, 1e-300)))
        except ValueError:
            return weights, np.inf
        return Importance(logs).weights, float(k)


def at_fixed_hyperparameters(
    marginal: MarginalLikelihood, conditional: Conditional, values: Values
) -> Importance:
    """Weighs some draws from a normal posterior of the weights against the true likelihood."""
    count = int(np.clip(_WORK / marginal.spec.n_rows, _FEWEST_FOR_A_TAIL, _MOST_DRAWS))
    weights = conditional.draw_weights(count, np.random.default_rng(0))
    constants = marginal.spec.linked_constants(values)
    true = true_log_likelihood(marginal.layout, marginal.passes, weights, constants)
    return Importance(true - conditional.quadratic.value_at(weights))


def resampled(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Returns `count` positions, in order, by systematic resampling with these weights."""
    if not weights.any():
        weights = np.ones(len(weights))
    edges = np.cumsum(weights) / weights.sum()
    return np.searchsorted(edges, (rng.uniform() + np.arange(count)) / count).clip(
        max=len(edges) - 1
    )
