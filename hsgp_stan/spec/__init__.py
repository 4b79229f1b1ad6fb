"""The frozen model, and how formulas, a family, priors and data are bound into it."""

from hsgp_stan.spec.binding import bind
from hsgp_stan.spec.model import Spec, columns_of
from hsgp_stan.spec.recipe import Recipe

__all__ = ["Recipe", "Spec", "bind", "columns_of"]
