"""Distributions of the response, with censoring, truncation and weights, in NumPy and in Stan."""

from hsgp_stan.families.family import Family
from hsgp_stan.families.likelihood import Likelihood, choose_likelihood
from hsgp_stan.families.outcome import Outcome, censoring_codes
from hsgp_stan.families.stan_text import Glm
from hsgp_stan.families.table import FAMILIES

__all__ = [
    "FAMILIES",
    "Family",
    "Glm",
    "Likelihood",
    "Outcome",
    "censoring_codes",
    "choose_likelihood",
]
