"""From formulas, a family, priors and data to a `Spec`."""

from hsgp_stan.binding.model import bind
from hsgp_stan.binding.syntax import ModelSyntax, read_formulas

__all__ = ["ModelSyntax", "bind", "read_formulas"]
