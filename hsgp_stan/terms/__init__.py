"""The additive terms of a predictor: bound to the training data once, replayed on any rows."""

from hsgp_stan.terms.deep import DeepGp
from hsgp_stan.terms.exact import ExactGp
from hsgp_stan.terms.gp import Gp
from hsgp_stan.terms.observed import ObservedGp
from hsgp_stan.terms.offset import Offset
from hsgp_stan.terms.process import Points, Process
from hsgp_stan.terms.round import DiskGp, SphereGp
from hsgp_stan.terms.term import Component, Term, TermCode, WeightPrior

__all__ = [
    "Component",
    "DeepGp",
    "DiskGp",
    "ExactGp",
    "Gp",
    "ObservedGp",
    "Offset",
    "Points",
    "Process",
    "SphereGp",
    "Term",
    "TermCode",
    "WeightPrior",
]
