"""Families of positive numbers. Their working `mu` is the logarithm of the mean."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from hsgp_stan.families.auxiliary import Auxiliary
from hsgp_stan.families.family import POSITIVE, Family, StanForm
from hsgp_stan.families.links import POSITIVE_LINKS
from hsgp_stan.families.special import Tails, exponential_tails, gamma_tails, log_between
from hsgp_stan.support.arrays import Array, Values


class _Positive(Family):
    support = POSITIVE
    links = POSITIVE_LINKS

    def mean(self, p: Values) -> Array:
        return np.exp(p["mu"])


class Gamma(_Positive):
    """The gamma family, whose variance is mean² / shape."""

    name = "gamma"
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {"shape": Auxiliary("lognormal(1, 2)", 2.7)}
    stan = StanForm(
        "gamma",
        "{shape}, {shape} {times} exp(-{mu})",
        below="log_gamma_tail(log({shape} * {y}) - {mu}, {shape}, -1)",
        above="log_gamma_tail(log({shape} * {y}) - {mu}, {shape}, 1)",
        below_needs=("log_gamma_tail",),
        above_needs=("log_gamma_tail",),
        vectorised=False,
    )

    def log_density(self, y: Array, p: Values) -> Array:
        shape, log_y = p["shape"], np.log(y)
        log_x = np.log(shape) + log_y - p["mu"]
        return shape * log_x - np.exp(log_x) - special.gammaln(shape) - log_y

    def inner_tails(self, y: Array, p: Values) -> Tails:
        return gamma_tails(np.log(p["shape"]) + np.log(y) - p["mu"], p["shape"])

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        biased = {"mu": p["mu"] + np.log1p(1 / p["shape"]), "shape": p["shape"] + 1}
        return self.mean(p) * self.share_of_mean(low, high, p, biased)

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        return rng.gamma(p["shape"], self.mean(p) / p["shape"])


class Weibull(_Positive):
    """The Weibull family, whose scale is mean / Γ(1 + 1 / shape)."""

    name = "weibull"
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {"shape": Auxiliary("lognormal(0.5, 1.5)", 1.6)}
    stan = StanForm(
        "weibull",
        "{shape}, exp({mu} - lgamma(1 + inv({shape})))",
        below="log_inv_cloglog({shape} {times} (log({y}) - {mu} + lgamma(1 + inv({shape}))))",
        above="-exp({shape} {times} (log({y}) - {mu} + lgamma(1 + inv({shape}))))",
        below_needs=("log_inv_cloglog",),
    )

    def _shape(self, p: Values) -> Array:
        return p["shape"]

    def log_unit(self, eta: Values) -> Array | float:
        return -np.maximum(eta.get("shape", 0.0), 0)

    def _log_scale(self, p: Values) -> Array:
        return p["mu"] - special.gammaln(1 + 1 / self._shape(p))

    def _log_hazard(self, y: Array, p: Values) -> Array:
        """Returns the log of the cumulative hazard, a standard exponential variable."""
        return self._shape(p) * (np.log(y) - self._log_scale(p))

    def log_density(self, y: Array, p: Values) -> Array:
        log_hazard = self._log_hazard(y, p)
        return log_hazard - np.exp(log_hazard) + np.log(self._shape(p) / y)

    def inner_tails(self, y: Array, p: Values) -> Tails:
        return exponential_tails(self._log_hazard(y, p))

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        # Size-biased, the cumulative hazard is gamma(1 + 1 / shape, 1).
        a = 1 + 1 / self._shape(p)
        start, end = (self._log_hazard(np.maximum(y, 0), p) for y in (low, high))
        part = log_between(gamma_tails(start, a), gamma_tails(end, a))
        return np.exp(p["mu"] + part - self.log_probability(low, high, p))

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        log_hazard = np.log(rng.standard_exponential(p["mu"].shape))
        return np.exp(self._log_scale(p) + log_hazard / self._shape(p))


class Exponential(Weibull):
    """The exponential family, which is the Weibull with a shape of 1."""

    name = "exponential"
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {}
    stan = StanForm(
        "exponential",
        "exp(-{mu})",
        below="log_inv_cloglog(log({y}) - {mu})",
        above="-{y} .* exp(-{mu})",
        below_needs=("log_inv_cloglog",),
    )

    def _shape(self, p: Values) -> Array:
        return np.ones(())
