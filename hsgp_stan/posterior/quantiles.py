"""Randomised quantile residuals, which are standard normal under the right model of any family."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from hsgp_stan.data.table import blocks
from hsgp_stan.families import Outcome
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values

_REPLICATES = 30
_BLOCK_ENTRIES = 2_000_000
_FARTHEST = 1e-3
"""Quantiles keep this far from 0 and 1, so that no single outlier passes for structure."""


@dataclass(frozen=True, eq=False)
class MeanFit:
    """A model at the posterior mean of its weights and constants, small enough to send about."""

    spec: Spec
    weights: tuple[Array, ...]
    constants: Values
    seed: int
    expected_errors: Array | None = None
    """For each training row, the part of its serial error that is no innovation."""

    @classmethod
    def of(cls, posterior: Posterior) -> Self:
        spec, draws = posterior.spec, posterior.stacked
        means = {name: v.mean(axis=0, keepdims=True, dtype=float) for name, v in draws.items()}
        weights = tuple(term.weights(means)[0] for term in spec.terms)
        constants = {key: v.mean(axis=0) for key, v in spec.linked_constants(draws).items()}
        fit = cls(spec, weights, constants, posterior.seed)
        if spec.errors is None:
            return fit
        residuals, at = fit.residuals(spec.errors.rows), {name: v[0] for name, v in means.items()}
        # The mean of stationary coefficients need not be stationary, so a typical draw stands in.
        name = spec.errors.series.coefficients.name
        at[name] = draws[name][np.square(draws[name] - at[name]).sum(axis=1).argmin()]
        return replace(fit, expected_errors=residuals - spec.errors.whitening(at)[0] @ residuals)

    def residuals(self, frame: pd.DataFrame) -> Array:
        """Returns y or log y less its mean, for a normal model. Serial errors stay in it."""
        y = self.spec.likelihood.normal_response(self.spec.response.outcome(frame))
        plain = replace(self, expected_errors=None)
        return y - np.concatenate([plain._eta(block)["mu"] for block in self._blocks(frame)])

    def quantiles(self, frame: pd.DataFrame, start: int = 0, mean: str = "mu") -> Array:
        """Returns P(Y < y) + U P(Y = y) for each row, with U uniform.

        A censored row has its event in place of Y = y. `start` is the position of the first row
        in the table, so that each row has its own U however the table is cut into blocks. For the
        `mean` of one category, Y is whether the row is in that category.
        """
        uniform = np.random.Generator(np.random.PCG64([self.seed, 2]).advance(start))
        rng = np.random.default_rng([self.seed, 3, start])
        parts = []
        for block in self._blocks(frame):
            outcome, eta = self.spec.response.outcome(block), self._eta(block)
            if mean == "mu":
                below, within = self._shares(outcome, eta, rng)
            else:
                below, within = self._shares_of(1 + self.spec.means.index(mean), outcome, eta)
            parts.append(below + uniform.random(len(block)) * within)
        return np.concatenate(parts)

    def chances_of_zero(self, frame: pd.DataFrame) -> Array:
        """Returns P(Y = 0) for each row, in a model without censoring."""
        logs = []
        for block in self._blocks(frame):
            zeros = replace(self.spec.response.outcome(block), y=np.zeros(len(block)), weights=None)
            logs.append(self.spec.likelihood.log_likelihood(zeros, self._eta(block)))
        return np.exp(np.concatenate(logs))

    def _blocks(self, frame: pd.DataFrame) -> Iterable[pd.DataFrame]:
        widest = max((term.block or term.dense_size for term in self.spec.terms), default=1)
        return blocks(frame, max(_BLOCK_ENTRIES // max(widest, _REPLICATES), 1))

    def _eta(self, frame: pd.DataFrame) -> Values:
        eta = {name: self.spec.baseline(name, frame) for name in self.spec.predictors}
        for term, weights in zip(self.spec.terms, self.weights, strict=True):
            eta[term.predictor] += term.design(frame) @ weights
        if self.spec.errors and self.expected_errors is not None:
            eta["mu"] += self.expected_errors[self.spec.errors.positions(frame)]
        return {**eta, **self.constants}

    def _shares_of(self, category: int, outcome: Outcome, eta: Values) -> tuple[Array, Array]:
        likelihood = self.spec.likelihood
        chance = likelihood.mean(outcome, eta)[:, category]
        is_in = outcome.response == likelihood.family.support.low + category
        return is_in * (1 - chance), np.where(is_in, chance, 1 - chance)

    def _shares(
        self, outcome: Outcome, eta: Values, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Returns the probability below each row's event, and that of the event itself."""
        likelihood, y = self.spec.likelihood, outcome.response
        # The two commonest responses have forms that cost a small part of the general ones.
        if (normal := likelihood.normal_response(outcome)) is not None:
            sigma = likelihood.unlinked("sigma", eta["sigma"])
            return ndtr((normal - eta["mu"]) / sigma), np.zeros(len(y))
        if likelihood.family.discrete and likelihood.family.support.high == 1:
            within = np.exp(likelihood.log_likelihood(replace(outcome, weights=None), eta))
            return y * (1 - within), within
        family, censored = likelihood.family, outcome.censored
        if not family.has_tails or (family.has_costly_tails and not censored.any()):
            # The rank of y among replications is uniform too.
            shape = (_REPLICATES, len(y))
            repeated = {name: np.broadcast_to(eta[name], shape) for name in self.spec.means}
            drawn = likelihood.draw(outcome, {**eta, **repeated}, rng)
            below, ties = np.sum(drawn < y, axis=0), np.sum(drawn == y, axis=0)
            return below / (_REPLICATES + 1), (ties + 1) / (_REPLICATES + 1)

        def up_to(end: Array) -> Array:
            return -np.expm1(likelihood.log_survival(replace(outcome, y=end), eta))

        low, high = outcome.event(family.support)
        below = up_to(np.where(censored, low, family.support.before(y)))
        if not (family.discrete or family.support.has_zero or censored.any()):
            return below, np.zeros(len(y))
        return below, up_to(np.where(censored, high, y)) - below


def normal_scores(quantiles: Array) -> Array:
    """Returns the standard normal values at these quantiles. An undefined one gives zero."""
    return ndtri(np.nan_to_num(quantiles, nan=0.5).clip(_FARTHEST, 1 - _FARTHEST))
