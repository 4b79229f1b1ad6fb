"""Equivalent Stan programs for one model, and the choice among them."""

from hsgp_stan.strategies.arrangement import STRATEGIES, Arrangement, Form
from hsgp_stan.strategies.codegen import generate
from hsgp_stan.strategies.plan import Plan
from hsgp_stan.strategies.planner import arrange

__all__ = ["STRATEGIES", "Arrangement", "Form", "Plan", "arrange", "generate"]
