"""Whether a basis is good enough, and the cheapest one that is."""

from hsgp_stan.adequacy.check import check_adequacy
from hsgp_stan.adequacy.choice import choose_again, choose_bases, fallback_bases
from hsgp_stan.adequacy.result import Adequacy
from hsgp_stan.adequacy.rules import recommend_basis

__all__ = [
    "Adequacy",
    "check_adequacy",
    "choose_again",
    "choose_bases",
    "fallback_bases",
    "recommend_basis",
]
