"""A vector whose elements rise, such as the thresholds of an ordinal family."""

from dataclasses import dataclass

import numpy as np

from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.priors.distributions import Fixed
from hsgp_stan.terms.priors.parameters import Parameter, Variable


@dataclass(frozen=True, kw_only=True)
class Ordered(Parameter):
    """A rising vector. As in Stan, it is unconstrained as its first element and its log gaps."""

    stan_type = "ordered"

    @property
    def is_unbounded(self) -> bool:
        return False

    def constrain(self, free: Array, others: Values) -> Array:
        if isinstance(self.prior, Fixed):
            return np.broadcast_to(self.prior.value, self.shape)
        return np.cumsum(np.concatenate([free[:1], np.exp(free[1:])]))

    def unconstrain(self, values: Values) -> Array:
        value = np.broadcast_to(values[self.name], self.shape)
        return np.concatenate([value[:1], np.log(np.diff(value))])[: self.n_free]

    def log_density(self, free: Array, values: Values) -> Array:
        if isinstance(self.prior, Fixed):
            return free
        return self.prior.log_density(values[self.name], 1.0) + np.concatenate([[0.0], free[1:]])

    def draw_prior(self, count: int, others: Values, rng: np.random.Generator) -> Array:
        draws = super().draw_prior(count, others, rng)
        are_alike = isinstance(self.prior, Fixed) or not any(map(np.ndim, self.prior.arguments))
        return np.sort(draws, axis=1) if are_alike else draws

    def is_in_order(self, draws: Values) -> Array:
        return np.diff(draws[self.name], axis=1).min(axis=1, initial=np.inf) > 0


@dataclass(frozen=True, kw_only=True)
class CentredThresholds(Ordered):
    """The thresholds at the means of the columns. Users see them where the columns are zero."""

    reported_name: str
    column_means: Values
    """By the name of each slope, the means of its columns."""

    @property
    def reported(self) -> Variable:
        return Variable(self.reported_name, self.axes)

    def report(self, draws: Values) -> Array:
        levels = (np.tensordot(draws[name], m, m.ndim) for name, m in self.column_means.items())
        return draws[self.name] + np.expand_dims(sum(levels), -1)
