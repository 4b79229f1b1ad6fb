"""The user's priors, matched by name to parameters that otherwise keep their defaults."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import TypeVar

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincinv

from hsgp_stan.errors import PriorError, unknown
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms.priors.correlation import Correlation
from hsgp_stan.terms.priors.distributions import POSITIVE, REALS, Fixed, Prior, parse_prior
from hsgp_stan.terms.priors.ordered import Ordered
from hsgp_stan.terms.priors.parameters import Parameter
from hsgp_stan.terms.priors.stationary import Stationary

P = TypeVar("P", bound=Parameter)


class UserPriors:
    """The priors that the user gave, with a record of which names the model has asked for."""

    def __init__(self, given: Mapping[str, object] | None) -> None:
        if not isinstance(given, Mapping | None):
            raise PriorError('priors must be a dict, such as {"sigma": "normal(0, 1)"}.')
        self._given = dict(given or {})
        self._known: dict[str, None] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def settle(self, parameter: P, group: str | None = None) -> P:
        """Returns the parameter with the prior given for its name or else its group, if any."""
        names = [parameter.name, *([group] if group else [])]
        self._known.update(dict.fromkeys(names))
        for name in names:
            if name in self._given:
                try:
                    prior = parse_prior(self._given[name])
                    return _checked(replace(parameter, prior=prior, is_default=False))
                except PriorError as error:
                    raise PriorError(f"Prior for {name!r}: {error}") from None
        return parameter

    def check_all_used(self) -> None:
        """Raises an error if a given prior matches no parameter of the model."""
        for name in self._given:
            if name not in self._known:
                raise PriorError(unknown("parameter in priors", name, self._known))


def lengthscale_prior(low: Array | float, high: Array | float) -> Prior:
    """Returns the inverse gamma with 1% of its mass below `low` and 1% above `high`."""
    alpha = np.vectorize(_inverse_gamma_shape)(np.divide(high, low))
    return Prior("inv_gamma", (alpha[()], (low * gammaincinv(alpha, 0.99))[()]))


@cache
def _inverse_gamma_shape(ratio: float) -> float:
    return brentq(lambda a: gammaincinv(a, 0.99) - ratio * gammaincinv(a, 0.01), 0.01, 1e9)


def _checked(parameter: P) -> P:
    prior = parameter.prior
    if parameter.has_centred_prior and parameter.bounds != REALS:
        raise PriorError(
            "only an intercept, thresholds or a coefficient can have a centred prior, and only "
            "one on all real numbers. Remove ', centred'."
        )
    if isinstance(parameter, Correlation):
        _check_correlation(parameter)
        return parameter
    if isinstance(prior, Prior) and prior.name == "lkj_corr":
        raise PriorError("lkj is for correlations. Choose a distribution of one number.")
    given = prior.value if isinstance(prior, Fixed) else np.broadcast_arrays(*prior.arguments)[0]
    if given.shape not in ((), parameter.shape, parameter.shape[-1:]):
        labels = parameter.axes[-1].labels if parameter.axes else ()
        wanted = f", or one for each of {', '.join(labels)}" if labels else ""
        raise PriorError(f"it has {given.size} entries. Give one{wanted}.")
    if isinstance(parameter, Ordered):
        _check_ordered(parameter)
    if isinstance(parameter, Stationary):
        _check_stationary(parameter)
    low, high = parameter.support
    if isinstance(prior, Fixed) and ((prior.value <= low) | (prior.value >= high)).any():
        wanted = "positive" if (low, high) == POSITIVE else f"between {low:g} and {high:g}"
        raise PriorError(f"it is fixed at {prior}, but must be {wanted}.")
    if parameter.bounds[0] >= parameter.bounds[1]:
        raise PriorError(f"{prior} has no mass where the parameter can be. Check its limits.")
    return parameter


def _check_ordered(parameter: Ordered) -> None:
    if not isinstance(prior := parameter.prior, Fixed):
        if np.isfinite(parameter.bounds).any():
            raise PriorError("thresholds take a prior on all real numbers, such as normal(0, 5).")
    elif (np.diff(np.broadcast_to(prior.value, parameter.shape)) <= 0).any():
        raise PriorError("fixed thresholds must rise. Give one for each, from the lowest up.")


def _check_stationary(parameter: Stationary) -> None:
    if not isinstance(prior := parameter.prior, Fixed):
        if np.isfinite(parameter.bounds).any():
            raise PriorError("several lags take a prior on all real numbers, such as normal(0, 1).")
    elif not parameter.is_in_order({parameter.name: np.broadcast_to(prior.value, parameter.shape)}):
        raise PriorError(f"the coefficients {prior} are not stationary. Give smaller ones.")


def _check_correlation(parameter: Correlation) -> None:
    prior = parameter.prior
    if isinstance(prior, Prior):
        valid = prior.name == "lkj_corr" and np.ndim(prior.arguments[0]) == 0
    else:
        valid = prior.value.ndim == 0 and -1 / (parameter.shape[0] - 1) < float(prior.value) < 1
    if not valid:
        raise PriorError('a correlation takes "lkj(eta)", or one valid correlation to fix it at.')
