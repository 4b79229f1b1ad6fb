"""Importance weights: how good they are, and unweighted draws from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.inference.likelihood.stand_in import true_log_likelihood
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.posterior.pareto import HARMLESS, most_pareto_k, pareto_smoothed
from hsgp_stan.support.arrays import Array, Values

_FEWEST_DRAWS, _MOST_DRAWS = 100, 400
"""The draws that check a normal posterior: enough to judge a tail, and more if they are cheap."""
_WORK = 1_000_000
"""Rows × draws, up to which they count as cheap."""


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
    def effective(self) -> float:
        """The effective sample size."""
        return self.share * len(self.weights)

    @property
    def pareto_k(self) -> float:
        """The shape of the weights' upper tail. It is NaN if they are too few or too alike."""
        return self._smoothing[1]

    @property
    def most_k(self) -> float:
        """The largest Pareto k at which this many draws give a reliable mean."""
        return most_pareto_k(len(self.weights))

    @property
    def is_heavy(self) -> bool:
        """Whether a few weights are large, and their tail is too heavy or cannot be judged."""
        return self.weights.max() >= HARMLESS and not self.pareto_k <= self.most_k

    @property
    def smoothed(self) -> Array:
        """The weights after Pareto smoothing."""
        return self._smoothing[0]

    @property
    def tail(self) -> str:
        """A clause that gives Pareto k, if there is one."""
        return "" if np.isnan(self.pareto_k) else f", with a Pareto k of {self.pareto_k:.2f}"

    def __str__(self) -> str:
        return (
            f"{np.floor(100 * self.share):.0f}% of {len(self.weights):,} draws effective{self.tail}"
        )

    @cached_property
    def _smoothing(self) -> tuple[Array, float]:
        logs, k = pareto_smoothed(np.log(np.maximum(self.weights, 1e-300)))
        return Importance(logs).weights if self.weights.any() else self.weights, k


def at_fixed_hyperparameters(
    marginal: MarginalLikelihood, conditional: Conditional, values: Values
) -> Importance:
    """Weighs some draws from a normal posterior of the weights against the true likelihood."""
    count = int(np.clip(_WORK / marginal.spec.n_rows, _FEWEST_DRAWS, _MOST_DRAWS))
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
