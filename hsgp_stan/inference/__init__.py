"""From a bound model to a checked posterior."""

from hsgp_stan.inference.options import Options
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.run import Result, infer

__all__ = ["Options", "Problem", "Result", "infer"]
