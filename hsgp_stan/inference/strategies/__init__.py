"""Equivalent Stan programs for one model, and the choice among them."""

from hsgp_stan.inference.strategies.arrangement import STRATEGIES, Arrangement, Form
from hsgp_stan.inference.strategies.codegen import generate
from hsgp_stan.inference.strategies.plan import Plan
from hsgp_stan.inference.strategies.planner import arrange

__all__ = ["STRATEGIES", "Arrangement", "Form", "Plan", "arrange", "generate"]
