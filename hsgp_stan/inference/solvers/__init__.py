"""The model in NumPy: given the hyperparameters, the weights are normal, or nearly so."""

from hsgp_stan.inference.solvers.conditional import Conditional
from hsgp_stan.inference.solvers.evidence import Evidence, NormalEvidence
from hsgp_stan.inference.solvers.layout import Information, Layout, Quadratic
from hsgp_stan.inference.solvers.pilot import Pilot, PilotError, evidence_for, fit_pilot

__all__ = [
    "Conditional",
    "Evidence",
    "Information",
    "Layout",
    "NormalEvidence",
    "Pilot",
    "PilotError",
    "Quadratic",
    "evidence_for",
    "fit_pilot",
]
