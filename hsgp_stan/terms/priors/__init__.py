"""Priors in Stan's notation, and the parameters that carry them."""

from hsgp_stan.terms.priors.book import PriorBook, lengthscale_prior
from hsgp_stan.terms.priors.correlation import Correlation
from hsgp_stan.terms.priors.distributions import Fixed, Prior, parse_prior
from hsgp_stan.terms.priors.parameters import Axis, Parameter, Variable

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
