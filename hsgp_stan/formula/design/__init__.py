"""Expressions bound to the training data once, and replayed on any rows."""

from hsgp_stan.formula.design.columns import check_columns
from hsgp_stan.formula.design.effects import Effect, LinearDesign, bind_design
from hsgp_stan.formula.design.factors import MAX_LEVELS, Factor
from hsgp_stan.formula.design.summary import Summary
from hsgp_stan.formula.design.survey import Survey
from hsgp_stan.formula.design.variables import (
    Numeric,
    bind_factor,
    bind_numeric,
    bind_variable,
    evaluate_raw,
)

__all__ = [
    "MAX_LEVELS",
    "Effect",
    "Factor",
    "LinearDesign",
    "Numeric",
    "Summary",
    "Survey",
    "bind_design",
    "bind_factor",
    "bind_numeric",
    "bind_variable",
    "check_columns",
    "evaluate_raw",
]
