"""Whether a basis is good enough, and the cheapest one that is."""

from hsgp_stan.inference.adequacy.check import check_adequacy
from hsgp_stan.inference.adequacy.choice import choose_again, choose_bases, fallback_bases
from hsgp_stan.inference.adequacy.result import Adequacy

__all__ = [
    "Adequacy",
    "check_adequacy",
    "choose_again",
    "choose_bases",
    "fallback_bases",
]
