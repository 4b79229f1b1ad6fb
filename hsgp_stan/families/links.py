"""Links: from the linear predictor to the scale on which a family's formulas take `mu`.

That working scale is the one that loses no precision in the tails: the value itself for a
location, its logarithm for a positive mean, and the log odds for a probability.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from hsgp_stan.families.special import exponential_tails, normal_tails
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True)
class Link:
    """A link function for `mu`, with the map from the linear predictor to the working scale."""

    name: str
    of_mean: Callable[[Array], Array]
    """The link function, for rough guesses of the mean."""
    inverse: Callable[[Array], Array]
    to_working: Callable[[Array], Array] = np.asarray
    stan_local: tuple[str, str] | None = None
    """The name and value of a Stan vector on the working scale, unless `mu` is on it already."""
    stan_functions: tuple[str, ...] = ()


def rough_log(values: Array) -> Array:
    """Returns the logarithm, with half the smallest positive value for those that have none."""
    positive = values[values > 0]
    return np.log(np.maximum(values, positive.min() / 2 if positive.size else 1.0))


def _cloglog(probability: Array) -> Array:
    return np.log(-np.log1p(-probability))


def _inverse_cloglog(eta: Array) -> Array:
    return -np.expm1(-np.exp(eta))


def _log_odds_of_probit(eta: Array) -> Array:
    return np.subtract(*normal_tails(eta))


def _log_odds_of_cloglog(eta: Array) -> Array:
    return np.subtract(*exponential_tails(eta))


IDENTITY = Link("identity", np.asarray, np.asarray)

LOCATION_LINKS = (IDENTITY, Link("log", rough_log, np.exp, np.exp, ("location", "exp(mu)")))
POSITIVE_LINKS = (Link("log", rough_log, np.exp),)
PROBABILITY_LINKS = (
    Link("logit", special.logit, special.expit),
    Link(
        "probit",
        special.ndtri,
        special.ndtr,
        _log_odds_of_probit,
        ("log_odds", "log_Phi(mu) - log_Phi(-mu)"),
        ("log_Phi",),
    ),
    Link(
        "cloglog",
        _cloglog,
        _inverse_cloglog,
        _log_odds_of_cloglog,
        ("log_odds", "log_inv_cloglog(mu) + exp(mu)"),
        ("log_inv_cloglog",),
    ),
)
