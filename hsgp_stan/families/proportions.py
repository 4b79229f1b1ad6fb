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

_SHAPES = "{phi} {times} inv_logit({mu}), {phi} {times} inv_logit(-{mu})"


def _shapes(p: Values) -> tuple[Array, Array]:
    """Returns the two shapes of the beta distribution with the mean `mu` and precision `phi`."""
    return p["phi"] * special.expit(p["mu"]), p["phi"] * special.expit(-p["mu"])


def _size_biased(p: Values) -> Values:
    a, b = _shapes(p)
    return {"mu": np.log((a + 1) / b), "phi": p["phi"] + 1}


def _log_choose(trials: Array, y: Array) -> Array:
    return -special.betaln(y + 1, trials - y + 1) - np.log1p(trials)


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
        at_zero="to_vector({trials}) .* log1m_inv_logit({mu})",
    )

    def _trials(self, p: Values) -> Array:
        return p["trials"]

    def log_density(self, y: Array, p: Values) -> Array:
        failures, log_ways = self._trials(p) - y, _log_choose(self._trials(p), y)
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
        _SHAPES,
        below="log_inc_beta(logit({y}), {phi} * inv_logit({mu}), {phi} * inv_logit(-{mu}))",
        above="log_inc_beta(-logit({y}), {phi} * inv_logit(-{mu}), {phi} * inv_logit({mu}))",
        below_needs=("log_inc_beta",),
        above_needs=("log_inc_beta",),
        vectorised=False,
    )

    def log_density(self, y: Array, p: Values) -> Array:
        a, b = _shapes(p)
        return (a - 1) * np.log(y) + (b - 1) * np.log1p(-y) - special.betaln(a, b)

    def inner_tails(self, y: Array, p: Values) -> Tails:
        return beta_tails(special.logit(y), *_shapes(p))

    def mean(self, p: Values) -> Array:
        return special.expit(p["mu"])

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        return self.mean(p) * self.share_of_mean(low, high, p, _size_biased(p))

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        # NumPy refuses a shape that has underflowed to zero.
        a, b = (np.maximum(shape, 1e-300) for shape in _shapes(p))
        return rng.beta(a, b)

    def rough_mean(self, y: Array, trials: Array | None) -> Array:
        return np.clip(y, 1e-4, 1 - 1e-4)


class BetaBinomial(Binomial):
    """The binomial family whose chance of a success is drawn from `Beta` for each row.

    Its variance is the binomial's times (trials + phi) / (1 + phi).
    """

    name = "beta_binomial"
    auxiliary = Beta.auxiliary
    has_costly_tails = True
    stan = StanForm(
        "beta_binomial",
        "{trials}, " + _SHAPES,
        at_zero=f"lbeta({_SHAPES} + to_vector({{trials}})) - lbeta({_SHAPES})",
        below="log_beta_binomial_sum(0, {y}, {trials}, {mu}, {phi})",
        above="log_beta_binomial_sum({y} + 1, {trials}, {trials}, {mu}, {phi})",
        below_needs=("log_beta_binomial_sum",),
        above_needs=("log_beta_binomial_sum",),
        vectorised=False,
    )

    def log_density(self, y: Array, p: Values) -> Array:
        (a, b), trials = _shapes(p), p["trials"]
        log_ratio = special.betaln(y + a, trials - y + b) - special.betaln(a, b)
        return _log_choose(trials, y) + log_ratio

    def inner_tails(self, y: Array, p: Values) -> Tails:
        below, above = np.full((2, *y.shape), -np.inf)
        for count in np.arange(np.max(p["trials"]) + 1):
            term = np.where(count <= p["trials"], self.log_density(count, p), -np.inf)
            np.logaddexp(below, term, out=below, where=count <= y)
            np.logaddexp(above, term, out=above, where=count > y)
        return Tails(below, above)

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        biased = {**_size_biased(p), "trials": p["trials"] - 1}
        return self.mean(p) * self.share_of_mean(low, high, p, biased)

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        return rng.binomial(p["trials"].astype(np.int64), Beta().draw(p, rng))
