"""The coefficients of a stationary autoregression."""

from dataclasses import dataclass

import numpy as np

from hsgp_stan.stan.fragments import Fragment, render
from hsgp_stan.stan.names import Names
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.priors.distributions import REALS, Fixed, Interval
from hsgp_stan.terms.priors.parameters import Parameter


@dataclass(frozen=True, kw_only=True)
class Stationary(Parameter):
    """Coefficients whose prior is cut to where they are stationary.

    That is where their partial correlations lie between -1 and 1, so those are what is sampled.
    """

    support: Interval = REALS

    @property
    def is_unbounded(self) -> bool:
        return False

    def constrain(self, free: Array, others: Values) -> Array:
        if isinstance(self.prior, Fixed):
            return np.broadcast_to(self.prior.value, self.shape)
        coefficients = np.empty(0)
        for partial in np.tanh(free / 2):
            coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
        return coefficients

    def unconstrain(self, values: Values) -> Array:
        return 2 * np.arctanh(self.initial_value(values))[: self.n_free]

    def log_density(self, free: Array, values: Values) -> Array:
        if isinstance(self.prior, Fixed):
            return free
        # Lag k adds (1 - r)^⌊k / 2⌋ (1 + r)^⌊(k - 1) / 2⌋ to the Jacobian, and the bounds 1 - r².
        lags = np.arange(1, len(free) + 1)
        below, above = -np.logaddexp(0, free), -np.logaddexp(0, -free)
        jacobian = (1 + lags // 2) * below + (1 + (lags - 1) // 2) * above
        return self.prior.log_density(values[self.name], 1.0) + jacobian

    def is_in_order(self, draws: Values) -> Array:
        return np.asarray(np.abs(partial_correlations(draws[self.name])).max(axis=-1) < 1)

    def sampled_as(self, names: Names) -> str:
        return names.private(self.name, "partial")

    def initial_value(self, values: Values) -> Array:
        return partial_correlations(np.broadcast_to(values[self.name], self.shape))

    def stan(self, names: Names) -> Fragment:
        plain = super().stan(names)
        if isinstance(self.prior, Fixed):
            return plain
        own = render(
            "parameters/stationary",
            name=names[self.name],
            partial=self.sampled_as(names),
            size=self.axes[0].size_in(names),
            prior=plain.slots["model"],
        )
        return Fragment({**own.slots, "data": plain.slots["data"]}, plain.data)


@np.errstate(all="ignore")
def partial_correlations(coefficients: Array) -> Array:
    """Undoes Durbin and Levinson's recursion, on the last axis."""
    partials = np.array(coefficients, dtype=float)
    for k in reversed(range(1, partials.shape[-1])):
        last, earlier = partials[..., k, None], partials[..., :k]
        partials[..., :k] = (earlier + last * earlier[..., ::-1]) / (1 - last**2)
    return partials
