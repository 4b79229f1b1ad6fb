"""Formula text to syntax. Nothing here sees data, and nothing in a formula is run as code."""

from hsgp_stan.formula.constants import constant
from hsgp_stan.formula.limits import MAX_DEPTH, MAX_LENGTH, MAX_TERMS
from hsgp_stan.formula.nodes import Binary, Call, Dot, Items, Literal, Name, Node, Unary
from hsgp_stan.formula.parser import Formula, parse_formula
from hsgp_stan.formula.terms import Group, KernelProduct, Terms, expand_terms

__all__ = [
    "MAX_DEPTH",
    "MAX_LENGTH",
    "MAX_TERMS",
    "Binary",
    "Call",
    "Dot",
    "Formula",
    "Group",
    "Items",
    "KernelProduct",
    "Literal",
    "Name",
    "Node",
    "Terms",
    "Unary",
    "constant",
    "expand_terms",
    "parse_formula",
]
