"""The additive terms of a predictor: bound to the training data once, replayed on any rows."""

from hsgp_stan.terms.exact import ExactGp
from hsgp_stan.terms.gp import Gp
from hsgp_stan.terms.offset import Offset
from hsgp_stan.terms.process import Points, Process
from hsgp_stan.terms.term import Component, Term, TermCode, WeightPrior

__all__ = [
    "Component",
    "ExactGp",
    "Gp",
    "Offset",
    "Points",
    "Process",
    "Term",
    "TermCode",
    "WeightPrior",
]
