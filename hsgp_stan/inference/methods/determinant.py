"""Says how far the approximate determinant of crossed factors moves the hyperparameters."""

from collections.abc import Iterator

import numpy as np

from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.linear.factor import factor
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.posterior.diagnosis import Finding

_SERIOUS_SHIFT = 2.0
"""The shift in posterior sds at which a 95% interval no longer holds the true centre."""


def determinant_findings(pilot: Pilot) -> Iterator[Finding]:
    """Yields a finding if the marginal likelihood lacks a part d(θ) of its log determinant.

    With the pilot's covariance V = LLᵀ, that moves the mode by V∇d = L (Lᵀ∇d).
    """
    if not (here := pilot.conditional.omitted):
        return
    shared = ~pilot.coordinates.is_local
    root = np.linalg.cholesky(pilot.covariance)[:, shared]
    rises = [
        factor(JointPrior(pilot.layout, values), pilot.quadratic.at(values)).omitted - here
        for values in map(pilot.coordinates.values, pilot.centre + root.T)
    ]
    shift = float(np.max(np.abs(root @ rises) / np.sqrt(np.diag(pilot.covariance)), initial=0))
    yield Finding(
        "determinant",
        "The grouping factors are crossed too widely for an exact marginal likelihood. Its "
        f"approximation moves the hyperparameters by up to about {shift:.1f} posterior sd. Use "
        "method='nuts', which is exact.",
        is_serious=shift > _SERIOUS_SHIFT,
    )
