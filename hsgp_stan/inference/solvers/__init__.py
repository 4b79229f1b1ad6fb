"""The model in NumPy, with the weights integrated out exactly or by Laplace's approximation.

Given the hyperparameters, the weights are normal, or nearly so.
"""

from hsgp_stan.inference.solvers.conditional import Conditional
from hsgp_stan.inference.solvers.layout import WeightLayout
from hsgp_stan.inference.solvers.marginal import MarginalLikelihood, NormalMarginal
from hsgp_stan.inference.solvers.pilot import Pilot, PilotError, fit_pilot, marginal_for
from hsgp_stan.inference.solvers.quadratic import Information, Quadratic

__all__ = [
    "Conditional",
    "Information",
    "MarginalLikelihood",
    "NormalMarginal",
    "Pilot",
    "PilotError",
    "Quadratic",
    "WeightLayout",
    "fit_pilot",
    "marginal_for",
]
