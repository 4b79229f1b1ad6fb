"""Engines run a Stan program on its data. They know nothing of formulas or Gaussian processes."""

from hsgp_stan.stan.engines.base import Engine, Samples, Settings
from hsgp_stan.stan.engines.choice import choose_engine, describe_engines

__all__ = ["Engine", "Samples", "Settings", "choose_engine", "describe_engines"]
