"""The hyperparameters' curvature by average information, which costs one solve for each.

For a normal y with the covariance V(θ), the mean of the observed and the expected information is
about ½ yᵀV⁻¹VⱼV⁻¹VₖV⁻¹y (Gilmour, Thompson and Cullis, *Average information REML*). In the weights
that is vⱼᵀ(H - HCH)vₖ, where vⱼ = mⱼ + Σⱼα / √2 and a subscript is a derivative by θⱼ.
"""

import numpy as np

from hsgp_stan.inference.hyperparameters.coordinates import Coordinates
from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms import WeightPrior

_STEP = 1e-3
"""The step of a forward difference. The result only guides steps, so three digits will do."""


def average_information(
    marginal: MarginalLikelihood, coordinates: Coordinates, point: Array, conditional: Conditional
) -> Array:
    """Returns a positive definite estimate of minus the Hessian of the log posterior.

    A prior's curvature is at least 1. The family's constants count as further weights without a
    prior. Where their curvature is not at hand, each row adds 1 for any but a scaling sigma.
    """
    values, units = coordinates.values(point), np.eye(coordinates.size)
    moved = [coordinates.values(there) for there in point + _STEP * units]
    moves = np.column_stack([_move(conditional, values, there) for there in moved]) / _STEP
    linked = [marginal.constants(there) for there in moved]
    along = {
        key: np.array([there[key] - here for there in linked]) / _STEP
        for key, here in marginal.constants(values).items()
    }
    keys, among, cross = marginal.bends(values, conditional)
    shifts = np.reshape([along.pop(key) for key in keys], (len(keys), coordinates.size))
    seen = conditional.quadratic.information @ moves + cross.T @ shifts
    solved = conditional.solve(np.column_stack([seen, conditional.pull]))
    left = moves - solved[:, :-1]
    information = seen.T @ left + shifts.T @ (cross @ moves + among @ shifts)
    information = np.diag(_of_priors(coordinates, point)) + (information + information.T) / 2
    for key, shift in along.items():
        own = float(marginal.spec.n_rows)
        if key == "sigma" and conditional.quadratic.sigma:
            # Its v is √2 times the residuals, of which Φᵀ W makes α.
            own = 2 * (marginal.misfit(values, conditional) - conditional.pull @ solved[:, -1])
            across = np.outer(shift, np.sqrt(2) * conditional.pull @ left)
            information += across + across.T
        information += own * np.outer(shift, shift)
    bends, axes = np.linalg.eigh(information)
    return (axes * np.maximum(np.abs(bends), 1)) @ axes.T


def _of_priors(coordinates: Coordinates, point: Array) -> Array:
    """Returns the prior's curvature in each coordinate, over half a unit to either side."""

    def at(moves: Array) -> Array:
        points = point + moves
        return np.array([coordinates.log_prior(x, coordinates.values(x)).sum() for x in points])

    halves = np.eye(len(point)) / 2
    bends = 4 * (2 * at(0 * halves[:1]) - at(halves) - at(-halves))
    return np.maximum(np.nan_to_num(bends, posinf=1.0), 1)


def _move(conditional: Conditional, values: Values, there: Values) -> Array:
    """Returns the change of m + Σα / √2 between two sets of hyperparameters, with α held."""
    move = np.zeros(conditional.layout.size)
    for term, prior in conditional.prior.parts.items():
        if any(np.any(values[p.name] != there[p.name]) for p in term.hyperparameters):
            own = conditional.layout.places[term.label]
            pull = conditional.pull[own]
            move[own] = _reach(term.prior(there), pull) - _reach(prior, pull)
    return move


def _reach(prior: WeightPrior, pull: Array) -> Array:
    return prior.mean + prior.times_covariance(pull) / np.sqrt(2)
