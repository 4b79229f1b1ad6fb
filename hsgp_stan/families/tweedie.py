"""Tweedie's family for amounts with exact zeros: a Poisson number of gamma variables, added up.

With q = 2 - power and α = q / (power - 1), the number has the mean λ = mu^q / (phi q), and each
gamma has the shape α. For y > 0, let m be λ at mu = y, and r = log(mu / y). Then

    log f(y) = R(log m, α) - m (expm1(q r) + α expm1((q - 1) r)) - log y,

where only R is a series (see `tweedie_series`), and it is free of mu.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy import special

from hsgp_stan.families.auxiliary import Auxiliary, AuxiliaryLink
from hsgp_stan.families.counts import draw_poisson
from hsgp_stan.families.family import Family, StanForm, Support
from hsgp_stan.families.links import POSITIVE_LINKS
from hsgp_stan.families.tweedie_series import log_series
from hsgp_stan.support.arrays import Array, Values


def _logit_above_one(power: Array) -> Array:
    return special.logit(power - 1)


def _power(linked: Array) -> Array:
    return 1 + special.expit(linked)


def _dispersion(mean: float) -> Auxiliary:
    """Returns the declaration of phi, whose unit is that of y to the power 2 - power."""
    centre = np.log(mean) / 2 if mean > 0 else 0.0
    prior = f"lognormal({centre:.4g}, {np.hypot(2, centre):.4g})"
    return Auxiliary(prior, float(np.exp(centre)))


_POWER_LINK = AuxiliaryLink("logit", _logit_above_one, _power, "inv_logit", shift=1)
_LOG_RATE = "(2 - {power}) {times} {mu} - {linked[phi]} - log(2 - {power})"
_LOG_PEAK = _LOG_RATE.replace("{mu}", "log({y})")


class Tweedie(Family):
    """The Tweedie family, whose variance is phi mean^power, for a power between 1 and 2."""

    name = "tweedie"
    support = Support("zero or a positive number", low=0, has_zero=True)
    links = POSITIVE_LINKS
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {
        "phi": replace(_dispersion(1.0), in_units=_dispersion),
        # Towards a power of 1 the density becomes spikes, on which rounded data have no limit.
        "power": Auxiliary("uniform(1.01, 1.99)", 1.5, _POWER_LINK, (1.0, 2.0)),
    }
    stan = StanForm(
        "",
        "",
        pointwise=f"tweedie_terms({{mu}} - log({{y}}), {_LOG_PEAK}, {{linked[power]}},\n"
        f"  tweedie_rows({_LOG_PEAK}, inv({{power}} - 1) - 1))",
        pointwise_needs=("tweedie_series", "tweedie_rows", "tweedie_terms"),
        at_zero=f"-exp({_LOG_RATE})",
        has_zeros_apart=True,
    )

    def log_density(self, y: Array, p: Values) -> Array:
        y, phi, power, mu = np.atleast_1d(y, p["phi"], p["power"], p["mu"])
        shape = np.broadcast_shapes(y.shape, phi.shape, power.shape, mu.shape)
        result = np.broadcast_to(-_rate(p), shape).copy()
        y = np.broadcast_to(y, shape[-1:])
        if not (rows := np.flatnonzero(y > 0)).size:
            return result
        phi, power, mu = (v if v.shape[-1] == 1 else v[..., rows] for v in (phi, power, mu))
        log_y, q = np.log(y[rows]), 2 - power
        alpha, log_peak, r = q / (power - 1), q * log_y - np.log(phi * q), mu - log_y
        deviance = np.exp(log_peak) * (np.expm1(q * r) + alpha * np.expm1((q - 1) * r))
        result[..., rows] = log_series(log_peak, alpha) - log_y - deviance
        return result

    def by_mu(self, y: Array, p: Values) -> tuple[Array, Array]:
        q = 2 - p["power"]
        expected = np.exp(q * p["mu"]) / p["phi"]
        observed = np.exp(np.log(y) + (q - 1) * p["mu"]) / p["phi"]
        return observed - expected, q * expected + (1 - q) * observed

    def mean(self, p: Values) -> Array:
        return np.exp(p["mu"])

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        excess = p["power"] - 1
        shape = draw_poisson(_rate(p), rng) * (1 - excess) / excess
        return rng.gamma(shape, p["phi"] * excess * np.exp(excess * p["mu"]))

    def rough_mean(self, y: Array, trials: Array | None) -> Array:
        # A tenth of the mean keeps zeros finite on the log scale, in any unit.
        return y + (y.mean() / 10 if y.any() else 1.0)


def _rate(p: Values) -> Array:
    """Returns λ, the mean number of gamma variables, which is also -log P(Y = 0)."""
    q = 2 - p["power"]
    return np.exp(q * p["mu"]) / (p["phi"] * q)
