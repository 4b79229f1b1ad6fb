"""Families of unbounded counts. Their working `mu` is the logarithm of the mean."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from hsgp_stan.families.auxiliary import Auxiliary
from hsgp_stan.families.family import COUNTS, Family, StanForm
from hsgp_stan.families.links import POSITIVE_LINKS
from hsgp_stan.families.special import Tails, beta_tails, gamma_tails
from hsgp_stan.support.arrays import Array, Values

# NumPy refuses rates near 2⁶³, which a wide prior can reach.
_LARGEST_RATE = 1e18


def draw_poisson(rate: Array, rng: np.random.Generator) -> Array:
    """Draws a count for each rate, however large."""
    return np.where(rate < _LARGEST_RATE, rng.poisson(np.fmin(rate, _LARGEST_RATE)), rate)


def _log_ways(y: Array, shape: Array) -> Array:
    """Returns the negative binomial's log coefficient, once a count if rows share a shape."""
    is_shared = y.ndim == 1 and shape.shape[-1:] in ((), (1,))
    counts, place = np.unique(y, return_inverse=True) if is_shared else (y, ...)
    log_ways = -special.betaln(shape, counts + 1) - np.log(shape + counts)
    return log_ways[..., place] if is_shared else log_ways


class _Count(Family):
    support = COUNTS
    links = POSITIVE_LINKS

    def mean(self, p: Values) -> Array:
        return np.exp(p["mu"])

    def rough_mean(self, y: Array, trials: Array | None) -> Array:
        return y + 0.5


class Poisson(_Count):
    """The Poisson family, whose variance equals its mean."""

    name = "poisson"
    stan = StanForm(
        "poisson_log",
        "{mu}",
        below="log_gamma_tail({mu}, {y} + 1, 1)",
        above="log_gamma_tail({mu}, {y} + 1, -1)",
        below_needs=("log_gamma_tail",),
        above_needs=("log_gamma_tail",),
        vectorised=False,
        glm="poisson_log_glm({linear})",
        at_zero="-exp({mu})",
    )

    def log_density(self, y: Array, p: Values) -> Array:
        return y * p["mu"] - np.exp(p["mu"]) - special.gammaln(y + 1)

    def inner_tails(self, y: Array, p: Values) -> Tails:
        return gamma_tails(p["mu"], y + 1).swapped()

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        return self.mean(p) * self.share_of_mean(low, high, p, biased=p)

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        return draw_poisson(self.mean(p), rng)


class NegativeBinomial(_Count):
    """The negative binomial family, whose variance is mean + mean² / shape."""

    name = "negbinomial"
    # The heavy right tail leaves room for data that are nearly Poisson.
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {"shape": Auxiliary("inv_gamma(0.4, 0.3)", 2.1)}
    stan = StanForm(
        "neg_binomial_2_log",
        "{mu}, {shape}",
        below="log_inc_beta(log({shape}) - {mu}, {shape}, {y} + 1)",
        above="log_inc_beta({mu} - log({shape}), {y} + 1, {shape})",
        below_needs=("log_inc_beta",),
        above_needs=("log_inc_beta",),
        vectorised=False,
        glm="neg_binomial_2_log_glm({linear}, {shape})",
        at_zero="-{shape} {times} log1p_exp({mu} - log({shape}))",
    )

    def log_density(self, y: Array, p: Values) -> Array:
        shape = p["shape"]
        log_odds = p["mu"] - np.log(shape)
        # Both logs of a probability share this term, which is the costly one.
        shared = np.log1p(np.exp(-np.abs(log_odds)))
        kernel = y * np.minimum(log_odds, 0) - shape * np.maximum(log_odds, 0)
        return _log_ways(y, shape) + kernel - (y + shape) * shared

    def log_zero(self, p: Values) -> Array:
        return -p["shape"] * np.logaddexp(0, p["mu"] - np.log(p["shape"]))

    def inner_tails(self, y: Array, p: Values) -> Tails:
        return beta_tails(np.log(p["shape"]) - p["mu"], p["shape"], y + 1)

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        biased = {"mu": p["mu"] + np.log1p(1 / p["shape"]), "shape": p["shape"] + 1}
        return self.mean(p) * self.share_of_mean(low, high, p, biased)

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        return draw_poisson(rng.gamma(p["shape"], self.mean(p) / p["shape"]), rng)
