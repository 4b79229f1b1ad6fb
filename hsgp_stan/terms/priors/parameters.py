"""Named quantities of a model, and the map between a parameter and the scale that NUTS sees."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from textwrap import fill
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, log_expit, logit

from hsgp_stan.stan.fragments import Fragment, render
from hsgp_stan.stan.names import Names, comment
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.priors.distributions import POSITIVE, REALS, Fixed, Interval, Prior
from hsgp_stan.terms.priors.laws import law_of

_WRAPPED: dict[str, Any] = {"subsequent_indent": "    ", "break_long_words": False}


@dataclass(frozen=True)
class Axis:
    """A labelled dimension: inputs, levels or coefficients."""

    name: str
    labels: tuple[str, ...]
    twin: str | None = None
    """The axis that this one repeats, as the columns of a square matrix repeat its rows."""

    def size_in(self, names: Names) -> str:
        """Returns the Stan identifier of this axis's length."""
        return names.private(self.twin or self.name, "count")


@dataclass(frozen=True)
class Variable:
    """Anything that has posterior draws."""

    name: str
    axes: tuple[Axis, ...] = ()

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.labels) for axis in self.axes)

    @property
    def elements(self) -> dict[str, tuple[int, ...]]:
        """The index of each element that is worth reporting, by its name."""
        labels = product(*(axis.labels for axis in self.axes))
        return {
            f"{self.name}[{', '.join(label)}]" if label else self.name: index
            for label, index in zip(labels, np.ndindex(self.shape), strict=True)
        }


@dataclass(frozen=True, kw_only=True)
class Parameter(Variable):
    """A variable with a prior. Its unconstrained scale is the one that Stan uses."""

    prior: Prior | Fixed
    is_default: bool = True
    support: Interval = POSITIVE
    """The values that it can take, whatever its prior."""
    typical: Any = 1.0
    """A value of the right magnitude, where searches start."""
    spread: Any = 1.0
    """The unit of the unconstrained scale, if the parameter has no bounds."""
    is_local: bool = False
    """Whether each element scales one weight and nothing else, as a horseshoe's do."""
    centring: tuple[tuple[str, Array], ...] = ()
    """For a coefficient, the others that are added to it at the means of the columns.

    Each comes with its multiplier, of the other's shape and then this one's. The sum is sampled.
    """

    stan_type: ClassVar[str | None] = None
    """Stan's type for it, if that is not a plain real or vector."""

    @cached_property
    def bounds(self) -> Interval:
        """The interval that both the support and the prior allow."""
        low, high = self.prior.support if isinstance(self.prior, Prior) else REALS
        return max(low, self.support[0]), min(high, self.support[1])

    @property
    def above(self) -> str | None:
        """The name of the parameter that is its lower bound, if another one is."""
        return self.prior.above if isinstance(self.prior, Prior) else None

    @property
    def has_centred_prior(self) -> bool:
        return isinstance(self.prior, Prior) and self.prior.is_centred

    @property
    def reported(self) -> Variable:
        """The variable that users see in its place, which is usually itself."""
        return self

    def report(self, draws: Values) -> Array:
        """Returns the draws of `reported`."""
        return draws[self.name]

    @cached_property
    def depends_on(self) -> frozenset[str]:
        """The names of the parameters that its bounds, its prior or its centring refer to."""
        times = self.prior.times if isinstance(self.prior, Prior) else None
        return frozenset(filter(None, (self.above, times, *(name for name, _ in self.centring))))

    @cached_property
    def n_free(self) -> int:
        """The number of unconstrained coordinates, which is zero if the parameter is fixed."""
        return 0 if isinstance(self.prior, Fixed) else prod(self.shape)

    @cached_property
    def is_unbounded(self) -> bool:
        return bool(self.n_free and self.bounds[0] == -np.inf)

    def constrain(self, free: Array, others: Values) -> Array:
        """Returns the value at a point of the unconstrained scale."""
        if isinstance(self.prior, Fixed):
            return np.broadcast_to(self.prior.value, self.shape)
        free = free.reshape(self.shape)
        low, high = self._lowest(others), self.bounds[1]
        if self.is_unbounded:
            return self.typical + self.spread * free - self._centre(others)
        return low + (np.exp(free) if high == np.inf else (high - low) * expit(free))

    def unconstrain(self, values: Values) -> Array:
        """Returns the unconstrained point of the parameter's value, undoing `constrain`.

        A value outside the bounds is brought inside them.
        """
        value = np.broadcast_to(values[self.name], self.shape)
        low, high = self._lowest(values), self.bounds[1]
        if self.is_unbounded:
            free = (value + self._centre(values) - self.typical) / self.spread
        elif high == np.inf:
            room = low if self.above else 0.1 * (abs(low) + self.spread)
            free = np.log(np.where(value > low, value - low, room))
        else:
            share = (value - low) / (high - low)
            free = logit(np.where((share > 0) & (share < 1), share, 0.5))
        return np.ravel(free)[: self.n_free]

    def log_density(self, free: Array, values: Values) -> Array:
        """Returns each element's log prior on the unconstrained scale, up to a constant."""
        if isinstance(self.prior, Fixed):
            return free
        multiplier = values[self.prior.times] if self.prior.times else 1.0
        density = self.prior.log_density(self._under_prior(values), multiplier).ravel()
        if self.is_unbounded:
            return density
        return density + (free if self.bounds[1] == np.inf else log_expit(free) + log_expit(-free))

    def log_prior(self, draws: Values) -> Array:
        """Returns the log prior density of each draw and element, normalised within the bounds."""
        law, (low, high) = self._law(draws), self.bounds
        return law.logpdf(self._under_prior(draws)) - np.log(law.sf(low) - law.sf(high))

    def draw_prior(self, count: int, others: Values, rng: np.random.Generator) -> Array:
        """Returns draws from the prior, given as many of any parameter that scales it.

        They need not be in order with another parameter; `is_in_order` says which are.
        """
        if isinstance(self.prior, Fixed):
            return np.broadcast_to(self.constrain(np.empty(0), {}), (count, *self.shape))
        law, (low, high) = self._law(others), self.bounds
        drawn = law.isf(rng.uniform(law.sf(high), law.sf(low), (count, *self.shape)))
        return drawn - self._centre(others) if self.has_centred_prior else drawn

    def is_in_order(self, draws: Values) -> Array:
        """Marks the stacked draws that lie above the parameter that bounds this one."""
        own = draws[self.name].reshape(len(draws[self.name]), -1)
        lowest = draws[self.above].reshape(len(own), -1) if self.above else -np.inf
        return (own - lowest).min(axis=1) >= 0

    def sampled_as(self, names: Names) -> str:
        """Returns the identifier in Stan's parameters block."""
        return names.private(self.name, "centered") if self.centring else names[self.name]

    def initial_value(self, values: Values) -> Array:
        """Returns the value of `sampled_as` that corresponds to `values`."""
        return values[self.name] + self._centre(values)

    def stan(self, names: Names) -> Fragment:
        """Returns the Stan code that declares the parameter and gives its prior."""
        own = names.scope(self.name)
        sizes = [axis.size_in(names) for axis in self.axes]
        common = {"name": names[self.name], "sizes": sizes}
        if isinstance(self.prior, Fixed):
            value = np.broadcast_to(self.prior.value, self.shape)
            return render("parameters/fixed", {names[self.name]: value}, **common)

        constants = self._stan_arguments(names)
        arguments = list(constants)
        if self.prior.times:
            arguments[-1] += f" * {names[self.prior.times]}"
        bounds = zip(("lower", "upper"), self.bounds, strict=True)
        finite = {side: bound for side, bound in bounds if np.isfinite(bound)}
        if self.bounds in (POSITIVE, (0, 1)) and self.prior.name != "uniform":
            limits = {side: f"{bound:g}" for side, bound in finite.items()}
        else:
            limits = {side: names.private(self.name, side) for side in finite}
            constants |= {limits[side]: bound for side, bound in finite.items()}
        if self.above:
            limits["lower"] = names[self.above]
        if self.is_unbounded:
            limits = {"offset": own.offset, "multiplier": own.unit}
            constants |= {own.offset: self.typical, own.unit: self.spread}
        return render(
            "parameters/free",
            constants,
            constants={
                name: sizes[-1:] if np.ndim(value) else [] for name, value in constants.items()
            },
            declared=self.sampled_as(names),
            is_centred=bool(self.centring),
            has_centred_prior=self.has_centred_prior,
            limits=limits,
            special=self.stan_type,
            prior=fill(f"{self.prior.name}({', '.join(arguments)})", 70, **_WRAPPED),
            numbers=comment(self.prior.text(digits=4)),
            **common,
        )

    def _stan_arguments(self, names: Names) -> dict[str, Any]:
        """Returns the prior's numbers as Stan data, so that others need no new compilation."""
        assert isinstance(self.prior, Prior)
        pairs = zip(self.prior.distribution.arguments.split(), self.prior.arguments, strict=True)
        return {names.private(self.name, f"prior_{role}"): value * 1.0 for role, value in pairs}

    def _law(self, draws: Values) -> Any:
        assert isinstance(self.prior, Prior)
        if not self.prior.times:
            return law_of(self.prior)
        return law_of(self.prior, draws[self.prior.times][(..., *[None] * len(self.shape))])

    def _lowest(self, values: Values) -> Any:
        return values[self.above] if self.above else self.bounds[0]

    def _centre(self, values: Values) -> Any:
        """Returns what centring adds to the value. Leading axes are kept."""
        return sum(
            np.tensordot(values[name], by, by.ndim - len(self.axes)) for name, by in self.centring
        )

    def _under_prior(self, values: Values) -> Array:
        """Returns the quantity that the prior is on."""
        return self.initial_value(values) if self.has_centred_prior else values[self.name]
