"""Checks whether a basis approximates its GP well enough, and chooses the cheapest that does."""

from hsgp_stan.inference.adequacy.check import check_adequacy
from hsgp_stan.inference.adequacy.choice import choose_bases, fallback_bases
from hsgp_stan.inference.adequacy.result import Adequacy

__all__ = [
    "Adequacy",
    "check_adequacy",
    "choose_bases",
    "fallback_bases",
]
