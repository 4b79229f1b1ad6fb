"""Maximises the log marginal posterior of the hyperparameters by L-BFGS."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LbfgsInvHessProduct, OptimizeResult, minimize

from hsgp_stan.inference.hyperparameters.coordinates import Coordinates, log_posterior
from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.progress_bar import report_step

_DEEPEST_FALL = 18.0
"""How far a bounded parameter may fall on its unconstrained scale: a factor of 6e7."""
_MOST_RESTARTS = 3
"""How often L-BFGS starts afresh after it has stalled on a slope."""
_MOST_PLANNED_STEPS, _LONGEST_PLANNED_STEP = 8, 0.7
"""The most steps without a line search, and the longest. A longer could reach another mode."""
_MEMORY = 20
"""The steps from which L-BFGS estimates the curvature: more than most models have dimensions."""


class Optimum(NamedTuple):
    """The highest point that an optimisation found, and the log posterior there."""

    log_posterior: float
    point: Array
    shortfall: float
    """An estimate of how much higher the mode is; infinite if there is none."""
    quadratic: Quadratic | None
    """The likelihood's expansion there. A search for it from another start might not succeed."""


class Objective:
    """The function that L-BFGS minimises: minus the log posterior, with its gradient.

    It remembers the best point so far. Where the posterior cannot be computed it returns a high
    value, which sends L-BFGS back.
    """

    def __init__(self, marginal: MarginalLikelihood, coordinates: Coordinates) -> None:
        self._marginal, self._coordinates = marginal, coordinates
        self.highest = -np.inf
        self.best = self.gradient_at_best = np.zeros(coordinates.size)
        self.quadratic_at_best: Quadratic | None = None

    def __call__(self, point: Array) -> tuple[float, Array]:
        report_step()
        try:
            with np.errstate(all="ignore"):
                value, gradient, quadratic = log_posterior(self._marginal, self._coordinates, point)
        except (np.linalg.LinAlgError, ArithmeticError):
            value, gradient = np.nan, point
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return min(-self.highest, 1e100) + 1e3, np.zeros_like(point)
        if value > self.highest:
            self.highest, self.best, self.gradient_at_best = value, point.copy(), gradient
            self.quadratic_at_best = quadratic
        return -value, -gradient


def maximise(
    marginal: MarginalLikelihood,
    coordinates: Coordinates,
    start: Array,
    precision: float,
    sds: Array | None = None,
) -> Optimum:
    """Maximises the log marginal posterior from `start`, and returns the highest point found.

    `sds` are those of a posterior like this one, if one is known. They shorten the way.
    """
    objective = Objective(marginal, coordinates)
    if not coordinates.size:
        objective(start)
        return Optimum(objective.highest, start, 0.0, objective.quadratic_at_best)
    is_open = np.concatenate([[p.is_unbounded] * p.n_free for p in coordinates.parameters])
    # A box on every side would make the first step as long as the gradient, so one side is open.
    lowest = np.where(is_open, -np.inf, start - _DEEPEST_FALL)
    units = np.ones(coordinates.size) if sds is None else sds
    shortfall = _ascend(objective, start, units, lowest, precision)

    # Many rows make the family's parameters so sharp that L-BFGS can stall on the others' slope.
    units = np.ones(coordinates.size)
    for parameter in marginal.spec.auxiliary:
        units[coordinates.slices[parameter.name]] = marginal.spec.n_rows**-0.5
    for _ in range(_MOST_RESTARTS):
        slope, before = np.abs(objective.gradient_at_best * units).max(), objective.highest
        if shortfall < precision / 10 or slope < 3 * np.sqrt(precision):
            break
        shortfall = _ascend(objective, objective.best, units, lowest, precision)
        if not objective.highest - before > precision:
            break
    return Optimum(objective.highest, objective.best, shortfall, objective.quadratic_at_best)


def ascended(
    marginal: MarginalLikelihood, coordinates: Coordinates, start: Array, units: Array
) -> Array:
    """Returns the point at which steps in these units gain less than one log unit each."""
    objective = Objective(marginal, coordinates)
    _ascend(objective, start, units, np.full(len(start), -np.inf), 1.0)
    return objective.best if np.isfinite(objective.highest) else start


def near_optimum(
    marginal: MarginalLikelihood,
    coordinates: Coordinates,
    start: Array,
    covariance: Array,
    precision: float,
) -> Optimum:
    """Takes BFGS's steps from the covariance of a like posterior, while they go as planned.

    Near the mode that takes two or three evaluations. Otherwise the shortfall stays large.
    """
    objective, shortfall = Objective(marginal, coordinates), np.inf
    objective(start)
    for _ in range(_MOST_PLANNED_STEPS):
        height, slope = objective.highest, objective.gradient_at_best
        step = covariance @ slope
        if not np.isfinite(height) or (shortfall := float(step @ slope) / 2) < precision / 10:
            break
        if np.abs(step).max() > _LONGEST_PLANNED_STEP:
            break
        objective(objective.best + step)
        change = slope - objective.gradient_at_best
        if not (objective.highest > height and step @ change > 0):
            break
        across = np.eye(len(step)) - np.outer(step, change) / (step @ change)
        covariance = across @ covariance @ across.T + np.outer(step, step) / (step @ change)
    return Optimum(objective.highest, objective.best, shortfall, objective.quadratic_at_best)


def _ascend(
    objective: Objective, start: Array, units: Array, lowest: Array, precision: float
) -> float:
    """Runs L-BFGS once, and returns an estimate of how much higher the mode is."""
    heights = deque[float](maxlen=4)
    points, slopes = deque[Array](maxlen=_MEMORY), deque[Array](maxlen=_MEMORY)

    def in_units(point: Array) -> tuple[float, Array]:
        value, gradient = objective(point * units)
        return value, gradient * units

    def stop_when_level(intermediate_result: OptimizeResult) -> None:
        heights.append(objective.highest)
        points.append(objective.best / units)
        slopes.append(objective.gradient_at_best * units)
        if len(heights) < 2 or heights[-1] - heights[-2] >= precision:
            return
        has_stalled = len(heights) == heights.maxlen and heights[-1] - heights[0] < precision
        if has_stalled or _shortfall(points, slopes) < precision / 10:
            raise StopIteration

    minimize(
        in_units,
        start / units,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(lowest / units, np.inf),
        callback=stop_when_level,
        options={"maxiter": 300, "ftol": 0, "gtol": 5 * precision, "maxcor": _MEMORY},
    )
    return _shortfall(points, slopes)


def _shortfall(points: Sequence[Array], slopes: Sequence[Array]) -> float:
    """Returns what a Newton step from the last point would gain, by the path's curvature."""
    if len(points) < 2:
        return np.inf
    steps, changes = np.diff(np.array(points), axis=0), -np.diff(np.array(slopes), axis=0)
    is_concave = np.sum(steps * changes, axis=1) > 0
    covariance = LbfgsInvHessProduct(steps[is_concave], changes[is_concave])
    return float(slopes[-1] @ covariance.matvec(slopes[-1])) / 2
