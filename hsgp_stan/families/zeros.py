"""Extra zeros and hurdles, which wrap a family of counts or of positive numbers.

In both, a response is zero with some probability π, and otherwise comes from the base family. A
hurdle first cuts the base's own zeros off. So for y >= 0, P(Y > y) = k P(base > y), where k is
1 - π, and under a hurdle (1 - π) / P(base > 0). Densities beyond zero and the mean scale by k too.
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy import special

from hsgp_stan.families.auxiliary import LOGIT, Auxiliary
from hsgp_stan.families.counts import NegativeBinomial, Poisson, draw_poisson
from hsgp_stan.families.family import Family, StanForm
from hsgp_stan.families.location import Lognormal
from hsgp_stan.families.positive import Gamma
from hsgp_stan.families.proportions import Beta, Binomial
from hsgp_stan.families.special import Tails, log1m_exp
from hsgp_stan.families.truncated import draw_between
from hsgp_stan.support.arrays import Array, Values

_PROBABILITY = Auxiliary("beta(1, 1)", 0.5, LOGIT, (0.0, 1.0))
_INSIDE = 0.5
"""A value that every continuous base can take, which stands in for zero in its formulas."""


class _WithZeros(Family):
    """A family with more zeros than its `base`. All its declarations follow from the base's."""

    base: ClassVar[Family]
    prefix: ClassVar[str]
    probability: ClassVar[str]
    """The name of π."""
    cuts_zeros: ClassVar[bool] = False
    """Whether the base has zeros of its own that a hurdle cuts off."""

    def __init_subclass__(cls) -> None:
        if (base := vars(cls).get("base")) is None:
            return
        if base.discrete and base.stan.at_zero is None:
            raise TypeError(f"The {base.name} family cannot be wrapped. Give its StanForm at_zero.")
        cls.name, cls.links = f"{cls.prefix}_{base.name}", base.links
        cls.takes_trials, cls.has_costly_tails = base.takes_trials, base.has_costly_tails
        cls.auxiliary = {**base.auxiliary, cls.probability: _PROBABILITY}
        cls.cuts_zeros = base.discrete and cls.prefix == "hurdle"
        words = f"zero or {base.support.description}"
        with_zero = replace(base.support, description=words, has_zero=True)
        cls.support = base.support if base.discrete else with_zero
        cls.stan = cls._stan_form(base.stan)

    @classmethod
    def _stan_form(cls, base: StanForm) -> StanForm:
        odds = f"{{linked[{cls.probability}]}}"
        at_zero, beside = f"log_inv_logit({odds})", f"log1m_inv_logit({odds})"
        form = replace(base, glm=None, at_zero=at_zero, has_zeros_apart=True, beside_zero=beside)
        if cls.cuts_zeros:
            form = replace(form, beside_zero=f"{beside} - log1m_exp({base.at_zero})")
        elif cls.base.discrete:
            form = replace(form, at_zero=f"{at_zero} + log1p_exp({base.at_zero} - {odds})")
        if (tail := base.above) is None:
            return form
        if cls.cuts_zeros:
            tail = f"({tail} - ({tail.replace('{y}', '0')}))"
        elif not cls.base.discrete:
            # The base's tail has no derivative at zero, where its logarithm is zero.
            is_positive = "ceil(fmin({y}, 1))"
            inside = tail.replace("{y}", f"({{y}} + {_INSIDE} * (1 - {is_positive}))")
            tail = f"{is_positive} {'.*' if base.vectorised else '*'} ({inside})"
        above = f"({beside} + {tail})"
        return replace(form, above=above, below=f"log1m_exp{above}", below_needs=base.above_needs)

    def log_density(self, y: Array, p: Values) -> Array:
        inside = y if self.discrete else np.where(y == 0, _INSIDE, y)
        beyond = self._log_factor(p) + self.base.log_density(inside, p)
        at_zero = np.log(p[self.probability])
        if self.discrete and not self.cuts_zeros:
            at_zero = np.logaddexp(at_zero, beyond)
        return np.where(y == 0, at_zero, beyond)

    def inner_tails(self, y: Array, p: Values) -> Tails:
        above = self._log_factor(p) + self.base.tails(y, p).above
        if self.cuts_zeros:
            # Rounding must not add to a probability of zero that is itself tiny.
            above = np.where(y < 1, np.log1p(-p[self.probability]), np.minimum(above, 0))
        return Tails(log1m_exp(above), above)

    def mean(self, p: Values) -> Array:
        return np.exp(self._log_factor(p)) * self.base.mean(p)

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        start = np.maximum(low, 0)
        share = np.exp(self.log_probability(start, high, p) - self.log_probability(low, high, p))
        return np.where(share > 0, share * self.base.mean_between(start, high, p), 0.0)

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        is_zero = rng.random(p["mu"].shape) < p[self.probability]
        draw = self._draw_above_zero if self.cuts_zeros else self.base.draw
        return np.where(is_zero, 0, draw(p, rng))

    def rough_mean(self, y: Array, trials: Array | None) -> Array:
        # A zero says little or nothing of mu, so a typical other value takes its place.
        size, is_positive = np.ones(len(y)) if trials is None else trials, y > 0
        shares = y[is_positive] / size[is_positive]
        typical = np.exp(np.log(shares).mean()) if shares.size else _INSIDE
        return self.base.rough_mean(np.where(is_positive, y, typical * size), trials)

    def log_unit(self, eta: Values) -> Array | float:
        return self.base.log_unit(eta)

    def _log_factor(self, p: Values) -> Array:
        """Returns log k."""
        rest = np.log1p(-p[self.probability])
        return rest - log1m_exp(self.base.log_zero(p)) if self.cuts_zeros else rest

    def _draw_above_zero(self, p: Values, rng: np.random.Generator) -> Array:
        """Draws counts of the base, given that they are not zero."""
        flat, zeros = {name: value.ravel() for name, value in p.items()}, np.zeros(p["mu"].size)
        return draw_between(self.base, zeros, zeros + np.inf, flat, rng).reshape(p["mu"].shape)


class ZeroInflated(_WithZeros):
    """Zero with the probability `zi`, or else a value of the `base` that a subclass names."""

    prefix, probability = "zero_inflated", "zi"


class Hurdle(_WithZeros):
    """Zero with the probability `hu`, or else a value of a subclass's `base` that is not zero."""

    prefix, probability = "hurdle", "hu"


class ZeroInflatedPoisson(ZeroInflated):
    """The zero-inflated Poisson family."""

    base = Poisson()


class ZeroInflatedNegativeBinomial(ZeroInflated):
    """The zero-inflated negative binomial family."""

    base = NegativeBinomial()


class ZeroInflatedBinomial(ZeroInflated):
    """The zero-inflated binomial family."""

    base = Binomial()


class ZeroInflatedBeta(ZeroInflated):
    """The zero-inflated beta family, for shares that may be 0 but not 1."""

    base = Beta()


class HurdlePoisson(Hurdle):
    """The hurdle Poisson family. `mu` is the mean of the Poisson before its zeros are cut off."""

    base = Poisson()

    def _draw_above_zero(self, p: Values, rng: np.random.Generator) -> Array:
        return 1 + draw_poisson(_left_after_first(np.exp(p["mu"]), rng), rng)


class HurdleNegativeBinomial(Hurdle):
    """The hurdle negative binomial family. `mu` is the mean before the zeros are cut off."""

    base = NegativeBinomial()

    def _draw_above_zero(self, p: Values, rng: np.random.Generator) -> Array:
        # A negative binomial count adds up logarithmic ones, which come as a Poisson process.
        log_odds, rate = p["mu"] - np.log(p["shape"]), -self.base.log_zero(p)
        first = rng.logseries(np.fmin(special.expit(log_odds), 1 - 1e-16))
        shape = p["shape"] * np.nan_to_num(_left_after_first(rate, rng) / rate)
        return first + draw_poisson(rng.gamma(shape, np.exp(log_odds)), rng)


class HurdleLognormal(Hurdle):
    """The hurdle lognormal family."""

    base = Lognormal()


class HurdleGamma(Hurdle):
    """The hurdle gamma family."""

    base = Gamma()


def _left_after_first(rate: Array, rng: np.random.Generator) -> Array:
    """Draws how much of a Poisson process's rate follows its first event, given that it has one."""
    return np.maximum(rate + np.log1p(rng.random(rate.shape) * special.expm1(-rate)), 0)
