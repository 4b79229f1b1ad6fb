"""Fits a bound model: chooses its bases, draws from its posterior, and checks the result."""

from hsgp_stan.inference.options import Options
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.run import Result, infer

__all__ = ["Options", "Problem", "Result", "infer"]
