"""Priors in Stan's notation, and the parameters that carry them."""

from hsgp_stan.terms.priors.correlation import Correlation
from hsgp_stan.terms.priors.distributions import Fixed, Prior, parse_prior
from hsgp_stan.terms.priors.parameters import Axis, Parameter, Variable
from hsgp_stan.terms.priors.user import UserPriors, lengthscale_prior

__all__ = [
    "Axis",
    "Correlation",
    "Fixed",
    "Parameter",
    "Prior",
    "UserPriors",
    "Variable",
    "lengthscale_prior",
    "parse_prior",
]
