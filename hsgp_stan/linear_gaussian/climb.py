"""L-BFGS on the log marginal posterior of the hyperparameters."""

from collections import deque

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from hsgp_stan.arrays import Array
from hsgp_stan.linear_gaussian.coordinates import Coordinates, log_posterior
from hsgp_stan.linear_gaussian.evidence import Evidence

_REACH = 18.0
"""How far a bounded parameter may fall on its unconstrained scale: a factor of 6e7."""
_MOST_RESTARTS = 3


class Objective:
    """Minus the log posterior. Where that cannot be computed, a wall that sends L-BFGS back."""

    def __init__(self, evidence: Evidence, coordinates: Coordinates) -> None:
        self._evidence, self._coordinates = evidence, coordinates
        self.best: tuple[float, Array] = (np.inf, np.zeros(coordinates.size))
        self.gradient_at_best = np.zeros(coordinates.size)

    def __call__(self, point: Array) -> tuple[float, Array]:
        try:
            with np.errstate(all="ignore"):
                value, gradient = log_posterior(self._evidence, self._coordinates, point)
        except np.linalg.LinAlgError:
            value, gradient = np.nan, point
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return min(self.best[0], 1e100) + 1e3, np.zeros_like(point)
        if -value < self.best[0]:
            self.best, self.gradient_at_best = (-value, point.copy()), gradient
        return -value, -gradient


def climb(
    evidence: Evidence, coordinates: Coordinates, start: Array, precision: float
) -> tuple[float, Array]:
    """Minus the highest log posterior that was found, and where."""
    objective = Objective(evidence, coordinates)
    if not coordinates.size:
        objective(start)
        return objective.best
    is_open = np.concatenate([[p.is_unbounded] * p.n_free for p in coordinates.parameters])
    # A box on every side would make the first step as long as the gradient, so one side is open.
    lowest = np.where(is_open, -np.inf, start - _REACH)
    _descend(objective, start, np.ones(coordinates.size), lowest, precision)

    # Many rows make the family's parameters so sharp that L-BFGS can stall on the others' slope.
    units = np.ones(coordinates.size)
    for parameter in evidence.spec.auxiliary:
        units[coordinates.slices[parameter.name]] = evidence.spec.n_rows**-0.5
    for _ in range(_MOST_RESTARTS):
        before, point = objective.best
        if np.abs(objective.gradient_at_best * units).max() < 3 * np.sqrt(precision):
            break
        _descend(objective, point, units, lowest, precision)
        if not before - objective.best[0] > precision:
            break
    return objective.best


def _descend(
    objective: Objective, start: Array, units: Array, lowest: Array, precision: float
) -> None:
    recent = deque[float](maxlen=4)

    def in_units(point: Array) -> tuple[float, Array]:
        value, gradient = objective(point * units)
        return value, gradient * units

    def stop_when_level(intermediate_result: OptimizeResult) -> None:
        recent.append(intermediate_result.fun)
        if len(recent) == recent.maxlen and recent[0] - recent[-1] < precision:
            raise StopIteration

    minimize(
        in_units,
        start / units,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(lowest / units, np.inf),
        callback=stop_when_level,
        options={"maxiter": 300, "ftol": 0, "gtol": 5 * precision, "maxcor": 20},
    )
