"""Priors in Stan's notation, and the parameters that carry them."""

from hsgp_stan.priors.book import PriorBook, lengthscale_prior
from hsgp_stan.priors.correlation import Correlation
from hsgp_stan.priors.distributions import Fixed, Prior, parse_prior
from hsgp_stan.priors.parameters import Axis, Parameter, Variable

__all__ = [
    "Axis",
    "Correlation",
    "Fixed",
    "Parameter",
    "Prior",
    "PriorBook",
    "Variable",
    "lengthscale_prior",
    "parse_prior",
]
