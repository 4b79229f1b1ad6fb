"""Families with more zeros than their base has: zero-inflated ones, and hurdles."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from hsgp_stan.families.auxiliary import LOGIT, Auxiliary
from hsgp_stan.families.counts import NegativeBinomial, Poisson, draw_poisson
from hsgp_stan.families.family import COUNTS, Family, StanForm, Support
from hsgp_stan.families.location import Lognormal
from hsgp_stan.families.positive import Gamma
from hsgp_stan.families.special import exponential_tails
from hsgp_stan.support.arrays import Array, Values

_PROBABILITY = Auxiliary("beta(1, 1)", 0.5, LOGIT, (0.0, 1.0))
_FROM_ZERO = Support("zero or a positive number", low=0, has_zero=True)
_POISSON = "y .* mu - exp(mu) - lgamma(y + 1)"


def _mixture(name: str, probability: str, base: str, *needs: str) -> StanForm:
    """Returns the Stan form of a family whose base has these log densities."""
    pointwise = f"{name}(is_zero, {{linked[{probability}]}},\n    {base})"
    return StanForm("", "", pointwise=pointwise, pointwise_needs=(*needs, name))


class _ZeroInflated(Family):
    """A mixture: zero with the probability `zi`, or else a count of the base family."""

    base: ClassVar[Family]
    support = COUNTS
    links = Poisson.links

    def log_density(self, y: Array, p: Values) -> Array:
        counted = np.log1p(-p["zi"]) + self.base.log_density(y, p)
        return np.where(y == 0, np.logaddexp(np.log(p["zi"]), counted), counted)

    def mean(self, p: Values) -> Array:
        return (1 - p["zi"]) * self.base.mean(p)

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        return np.where(rng.random(p["zi"].shape) < p["zi"], 0, self.base.draw(p, rng))

    def rough_mean(self, y: Array, trials: Array | None) -> Array:
        return _without_zeros(y)


class ZeroInflatedPoisson(_ZeroInflated):
    """The zero-inflated Poisson family."""

    name, base = "zero_inflated_poisson", Poisson()
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {"zi": _PROBABILITY}
    stan = _mixture("zero_inflated", "zi", _POISSON)


class ZeroInflatedNegativeBinomial(_ZeroInflated):
    """The zero-inflated negative binomial family."""

    name, base = "zero_inflated_negbinomial", NegativeBinomial()
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {**base.auxiliary, "zi": _PROBABILITY}
    stan = _mixture(
        "zero_inflated", "zi", "negbinomial_terms(y, mu, {linked[shape]})", "negbinomial_terms"
    )


class _Hurdle(Family):
    """Zero with the probability `hu`, or else a value of the base family that is not zero."""

    base: ClassVar[Family]
    support = _FROM_ZERO

    def log_density(self, y: Array, p: Values) -> Array:
        beyond = np.log1p(-p["hu"]) + self.base.log_density(np.where(y == 0, 1.0, y), p)
        return np.where(y == 0, np.log(p["hu"]), beyond - self._log_not_zero(p))

    def mean(self, p: Values) -> Array:
        return (1 - p["hu"]) * self.base.mean(p) * np.exp(-self._log_not_zero(p))

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        return np.where(rng.random(p["hu"].shape) < p["hu"], 0, self._draw_beyond(p, rng))

    def rough_mean(self, y: Array, trials: Array | None) -> Array:
        return self.base.rough_mean(_without_zeros(y), trials)

    def _log_not_zero(self, p: Values) -> Array | float:
        return 0.0

    def _draw_beyond(self, p: Values, rng: np.random.Generator) -> Array:
        return self.base.draw(p, rng)


class HurdlePoisson(_Hurdle):
    """The hurdle Poisson family. `mu` is the mean of the Poisson before its zeros are cut off."""

    name, base, support, links = "hurdle_poisson", Poisson(), COUNTS, Poisson.links
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {"hu": _PROBABILITY}
    stan = _mixture("hurdle", "hu", f"{_POISSON} - log_inv_cloglog(mu)", "log_inv_cloglog")

    def _log_not_zero(self, p: Values) -> Array:
        return exponential_tails(p["mu"]).below

    def _draw_beyond(self, p: Values, rng: np.random.Generator) -> Array:
        # Given that a Poisson process has an event, draw when the first is, and count the rest.
        rate = np.exp(p["mu"])
        first = -np.log1p(rng.random(rate.shape) * special.expm1(-rate))
        return 1 + draw_poisson(np.maximum(rate - first, 0), rng)


class HurdleLognormal(_Hurdle):
    """The hurdle lognormal family."""

    name, base, links = "hurdle_lognormal", Lognormal(), Lognormal.links
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {**base.auxiliary, "hu": _PROBABILITY}
    stan = _mixture(
        "hurdle", "hu", "lognormal_terms(log(y + is_zero), mu, {linked[sigma]})", "lognormal_terms"
    )


class HurdleGamma(_Hurdle):
    """The hurdle gamma family."""

    name, base, links = "hurdle_gamma", Gamma(), Gamma.links
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {**base.auxiliary, "hu": _PROBABILITY}
    stan = _mixture(
        "hurdle", "hu", "gamma_terms(log(y + is_zero), mu, {linked[shape]})", "gamma_terms"
    )


def _without_zeros(y: Array) -> Array:
    """Puts a typical other value in place of each zero, which says little or nothing of `mu`."""
    positive = y[y > 0]
    return np.where(y > 0, y, np.exp(np.log(positive).mean()) if positive.size else 1.0)
