"""The additive terms of a predictor: bound to the training data once, replayed on any rows."""

from hsgp_stan.terms.offset import Offset
from hsgp_stan.terms.term import Component, Term, TermCode
from hsgp_stan.terms.weight_prior import WeightPrior

__all__ = ["Component", "Offset", "Term", "TermCode", "WeightPrior"]
