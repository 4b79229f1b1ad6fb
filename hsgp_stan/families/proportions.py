"""Families whose mean is a probability. Their working `mu` is its log odds."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from hsgp_stan.families.auxiliary import Auxiliary
from hsgp_stan.families.family import COUNTS, Family, StanForm, Support
from hsgp_stan.families.links import PROBABILITY_LINKS
from hsgp_stan.families.special import Tails, beta_tails
from hsgp_stan.support.arrays import Array, Values


class Binomial(Family):
    """The binomial family, for the number of successes in `trials`."""

    name = "binomial"
    support = COUNTS
    links = PROBABILITY_LINKS
    takes_trials = True
    stan = StanForm(
        "binomial_logit",
        "{trials}, {mu}",
        below="log_inc_beta(-{mu}, {trials} - {y}, {y} + 1)",
        above="log_inc_beta({mu}, {y} + 1, {trials} - {y})",
        below_needs=("log_inc_beta",),
        above_needs=("log_inc_beta",),
        vectorised=False,
        glm="binomial_logit_glm({trials}, {linear})",
    )

    def _trials(self, p: Values) -> Array:
        return p["trials"]

    def log_density(self, y: Array, p: Values) -> Array:
        failures = self._trials(p) - y
        log_ways = -special.betaln(y + 1, failures + 1) - np.log1p(self._trials(p))
        # Finite log odds keep an impossible outcome that did not occur from giving 0 × ∞.
        log_odds = np.clip(p["mu"], -1e300, 1e300)
        return log_ways + y * special.log_expit(log_odds) + failures * special.log_expit(-log_odds)

    def inner_tails(self, y: Array, p: Values) -> Tails:
        return beta_tails(-p["mu"], self._trials(p) - y, y + 1)

    def mean(self, p: Values) -> Array:
        return self._trials(p) * special.expit(p["mu"])

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        biased = {**p, "trials": self._trials(p) - 1}
        return self.mean(p) * self.share_of_mean(low, high, p, biased)

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        return rng.binomial(self._trials(p).astype(np.int64), special.expit(p["mu"]))

    def rough_mean(self, y: Array, trials: Array | None) -> Array:
        return (y + 0.5) / (2 if trials is None else trials + 1)


class Bernoulli(Binomial):
    """The Bernoulli family, for a response of 0 or 1."""

    name = "bernoulli"
    support = Support("0 or 1", low=0, high=1, discrete=True)
    takes_trials = False
    stan = StanForm("bernoulli_logit", "{mu}", glm="bernoulli_logit_glm({linear})")

    def _trials(self, p: Values) -> Array:
        return np.ones(())

    def log_density(self, y: Array, p: Values) -> Array:
        return special.log_expit((2 * y - 1) * p["mu"])


class Beta(Family):
    """The beta family, whose variance is mean (1 - mean) / (1 + phi)."""

    name = "beta"
    support = Support("strictly between 0 and 1", low=0, high=1)
    links = PROBABILITY_LINKS
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {"phi": Auxiliary("lognormal(2, 2)", 7.4)}
    stan = StanForm(
        "beta",
        "{phi} {times} inv_logit({mu}), {phi} {times} inv_logit(-{mu})",
        below="log_inc_beta(logit({y}), {phi} * inv_logit({mu}), {phi} * inv_logit(-{mu}))",
        above="log_inc_beta(-logit({y}), {phi} * inv_logit(-{mu}), {phi} * inv_logit({mu}))",
        below_needs=("log_inc_beta",),
        above_needs=("log_inc_beta",),
        vectorised=False,
    )

    def _shapes(self, p: Values) -> tuple[Array, Array]:
        return p["phi"] * special.expit(p["mu"]), p["phi"] * special.expit(-p["mu"])

    def log_density(self, y: Array, p: Values) -> Array:
        a, b = self._shapes(p)
        return (a - 1) * np.log(y) + (b - 1) * np.log1p(-y) - special.betaln(a, b)

    def inner_tails(self, y: Array, p: Values) -> Tails:
        return beta_tails(special.logit(y), *self._shapes(p))

    def mean(self, p: Values) -> Array:
        return special.expit(p["mu"])

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        a, b = self._shapes(p)
        biased = {"mu": np.log((a + 1) / b), "phi": p["phi"] + 1}
        return self.mean(p) * self.share_of_mean(low, high, p, biased)

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        # NumPy refuses a shape that has underflowed to zero.
        a, b = (np.maximum(shape, 1e-300) for shape in self._shapes(p))
        return rng.beta(a, b)

    def rough_mean(self, y: Array, trials: Array | None) -> Array:
        return np.clip(y, 1e-4, 1 - 1e-4)
