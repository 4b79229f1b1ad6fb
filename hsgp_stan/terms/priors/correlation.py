"""A correlation matrix with an LKJ prior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betaln

from hsgp_stan.stan.fragments import Fragment, render
from hsgp_stan.stan.names import Names
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.priors.distributions import Fixed, Prior
from hsgp_stan.terms.priors.parameters import Parameter


@dataclass(frozen=True, kw_only=True)
class Correlation(Parameter):
    """A parameter that is a correlation matrix, with an LKJ prior or a fixed value.

    It is unconstrained as in Stan, by the inverse tanh of each canonical partial correlation.
    """

    @cached_property
    def n_free(self) -> int:
        return 0 if isinstance(self.prior, Fixed) else len(self._below[0])

    @property
    def elements(self) -> dict[str, tuple[int, ...]]:
        return {name: index for name, index in super().elements.items() if index[0] < index[1]}

    def constrain(self, free: Array, others: Values) -> Array:
        if isinstance(self.prior, Fixed):
            return np.where(np.eye(self.shape[0]), 1.0, self.prior.value)
        partial = np.eye(self.shape[0])
        partial[self._below] = np.tanh(free)
        factor = partial.copy()
        factor[:, 1:] *= np.sqrt(np.cumprod(1 - partial[:, :-1] ** 2, axis=1))
        return factor @ factor.T

    def unconstrain(self, values: Values) -> Array:
        factor = self.initial_value(values)
        unexplained = 1 - np.cumsum(factor**2, axis=1) + factor**2
        return np.arctanh(factor[self._below] / np.sqrt(unexplained[self._below]))[: self.n_free]

    def log_density(self, free: Array, values: Values) -> Array:
        if isinstance(self.prior, Fixed):
            return free
        return -2 * self._concentration * np.log(np.cosh(free))

    def log_prior(self, draws: Values) -> Array:
        assert isinstance(self.prior, Prior)
        each = (2 * self._concentration - 1) * np.log(2) + betaln(*[self._concentration] * 2)
        return self.prior.log_density(draws[self.name]) - each.sum()

    def draw_prior(self, count: int, others: Values, rng: np.random.Generator) -> Array:
        if isinstance(self.prior, Fixed):
            return super().draw_prior(count, others, rng)
        shares = rng.beta(self._concentration, self._concentration, (count, self.n_free))
        free = np.arctanh((2 * shares - 1).clip(-1 + 1e-9, 1 - 1e-9))
        return np.array([self.constrain(point, {}) for point in free])

    def sampled_as(self, names: Names) -> str:
        return names.private(self.name, "cholesky")

    def initial_value(self, values: Values) -> Array:
        return np.linalg.cholesky(values[self.name])

    def stan(self, names: Names) -> Fragment:
        prior, factor = self.prior, self.sampled_as(names)
        if isinstance(prior, Fixed):
            data = {factor: np.linalg.cholesky(self.constrain(np.empty(0), {}))}
        else:
            data = self._stan_arguments(names)
        return render(
            "parameters/correlation",
            data,
            name=names[self.name],
            factor=factor,
            size=self.axes[0].size_in(names),
            eta=None if isinstance(prior, Fixed) else next(iter(data)),
            numbers=str(prior),
        )

    @cached_property
    def _concentration(self) -> Array:
        """The parameter of each partial correlation, which under LKJ is a symmetric beta."""
        assert isinstance(self.prior, Prior)
        return self.prior.arguments[0] + (self.shape[0] - 2 - self._below[1]) / 2

    @cached_property
    def _below(self) -> tuple[Array, ...]:
        return np.tril_indices(self.shape[0], -1)
