"""Maximises the log marginal posterior of the hyperparameters by scoring, or else by L-BFGS."""

import logging
from collections import deque
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LbfgsInvHessProduct, OptimizeResult, minimize

from hsgp_stan.inference.hyperparameters.coordinates import Coordinates, log_posterior
from hsgp_stan.inference.hyperparameters.scoring import average_information
from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.progress import report_step

_log = logging.getLogger(__name__)
_DEEPEST_FALL = 18.0
"""How far a bounded parameter may fall on its unconstrained scale: a factor of 6e7."""
_MOST_SCORING_STEPS, _SHORTEST_STEP = 40, 1e-7
"""Where scoring gives up, which it does only if rounding or a wall is in its way."""
_RADIUS, _SHORT_STEP = 1.0, 0.5
"""The first trust region on the unconstrained scale, and a step along which curvatures hold."""
_ROUNDING = 1e-6
"""The gain below which a failed step is blamed on the error of the marginal likelihood."""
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
    curvature: Array | None = None
    """An estimate of minus the Hessian there, if the optimiser kept one."""


class Objective:
    """The function that L-BFGS minimises: minus the log posterior, with its gradient.

    It remembers the best point so far. Where the posterior cannot be computed it returns a high
    value, which sends L-BFGS back. If it `scores`, it keeps the average information there too.
    """

    def __init__(
        self, marginal: MarginalLikelihood, coordinates: Coordinates, scores: bool = False
    ) -> None:
        self._marginal, self._coordinates, self.scores = marginal, coordinates, scores
        self.information_at_best = np.eye(coordinates.size)
        self.highest = -np.inf
        self.best = self.gradient_at_best = np.zeros(coordinates.size)
        self.quadratic_at_best: Quadratic | None = None

    def __call__(self, point: Array) -> tuple[float, Array]:
        report_step()
        model = self._marginal, self._coordinates
        try:
            with np.errstate(all="ignore"):
                value, gradient, weights = log_posterior(*model, point)
                if self.scores and value > self.highest and np.isfinite(gradient).all():
                    self.information_at_best = average_information(*model, point, weights)
        except (np.linalg.LinAlgError, ArithmeticError):
            value, gradient = np.nan, point
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return min(-self.highest, 1e100) + 1e3, np.zeros_like(point)
        if value > self.highest:
            self.highest, self.best, self.gradient_at_best = value, point.copy(), gradient
            self.quadratic_at_best = weights.quadratic
        return -value, -gradient


def maximise(
    marginal: MarginalLikelihood,
    coordinates: Coordinates,
    start: Array,
    typical: Array,
    precision: float,
) -> Optimum:
    """Maximises the log marginal posterior from `start`, and returns the highest point found.

    Scoring needs a solve for each coordinate, so a horseshoe's many scales are left to L-BFGS.
    That also takes over where scoring does not converge.
    """
    if not coordinates.size or coordinates.is_local.any():
        return by_lbfgs(marginal, coordinates, start, precision)
    scored = by_scoring(marginal, coordinates, start, typical, precision)
    if scored.shortfall < max(precision, _ROUNDING):
        return scored
    start = scored.point if np.isfinite(scored.log_posterior) else start
    return by_lbfgs(marginal, coordinates, start, precision)


def by_scoring(
    marginal: MarginalLikelihood,
    coordinates: Coordinates,
    start: Array,
    typical: Array,
    precision: float,
) -> Optimum:
    """Takes Newton's steps within a trust region, with the average information as the curvature.

    BFGS's updates from the short steps so far correct it. That takes about ten evaluations from
    afar and three from near, however unlike the coordinates' scales are. A start that seems more
    than a log unit a row below the mode gives way to the `typical` point, if that is higher.
    """
    objective, shortfall, radius = Objective(marginal, coordinates, scores=True), np.inf, _RADIUS
    secants, curvature = list[tuple[Array, Array]](), None
    slope = objective(start)[1]
    if slope @ np.linalg.solve(objective.information_at_best, slope) > 2 * marginal.spec.n_rows:
        objective(typical)
    for _ in range(_MOST_SCORING_STEPS if np.isfinite(objective.highest) else 0):
        point, height, slope = objective.best, objective.highest, objective.gradient_at_best
        curvature = reduce(_updated, secants[-len(start) :], objective.information_at_best)
        shortfall = float(slope @ np.linalg.solve(curvature, slope)) / 2
        _log.debug("Scoring is at %.2f, with about %.2g to gain.", height, shortfall)
        if shortfall < precision / 10 or radius < _SHORTEST_STEP:
            break
        step = _within(radius, curvature, slope)
        length = np.abs(step).max()
        objective.scores = length > _SHORT_STEP / 4
        depth, fall = objective(point + step)
        share = -(depth + height) / (step @ (slope - curvature @ step / 2))
        if length < _SHORT_STEP and fall.any() and step @ (slope + fall) > 0:
            secants.append((step, slope + fall))
        if share < 0.25 and shortfall < _ROUNDING:
            break
        if share < 0.25:
            radius = length / 2
        elif share > 0.5:
            radius = min(max(radius, 2 * length), 2 * _RADIUS)
    found = objective.highest, objective.best, shortfall, objective.quadratic_at_best
    return Optimum(*found, curvature)


def _updated(curvature: Array, secant: tuple[Array, Array]) -> Array:
    """Returns BFGS's update, for a step and the fall of the gradient along it."""
    step, fall = secant
    bent = curvature @ step
    return curvature - np.outer(bent, bent) / (step @ bent) + np.outer(fall, fall) / (step @ fall)


def _within(radius: float, curvature: Array, slope: Array) -> Array:
    """Returns Newton's step, damped as by Levenberg until no coordinate moves beyond the radius."""
    bends, axes = np.linalg.eigh(curvature)
    steps = (axes @ (slope @ axes / (bends + damping)) for damping in 1.3 ** np.arange(300) - 1)
    return next(step for step in steps if np.abs(step).max() <= radius)


def by_lbfgs(
    marginal: MarginalLikelihood, coordinates: Coordinates, start: Array, precision: float
) -> Optimum:
    """Runs L-BFGS, in units that allow for how sharp many rows make the family's parameters."""
    objective, units = Objective(marginal, coordinates), np.ones(coordinates.size)
    if not coordinates.size:
        objective(start)
        return Optimum(objective.highest, start, 0.0, objective.quadratic_at_best)
    for parameter in marginal.spec.auxiliary:
        units[coordinates.slices[parameter.name]] = min(4 * marginal.spec.n_rows**-0.5, 1)
    is_open = np.concatenate([[p.is_unbounded] * p.n_free for p in coordinates.parameters])
    # A box on every side would make the first step as long as the gradient, so one side is open.
    lowest = np.where(is_open, -np.inf, start - _DEEPEST_FALL)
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
    shortfall = _shortfall(points, slopes)
    return Optimum(objective.highest, objective.best, shortfall, objective.quadratic_at_best)


def _shortfall(points: Sequence[Array], slopes: Sequence[Array]) -> float:
    """Returns what a Newton step from the last point would gain, by the path's curvature."""
    if len(points) < 2:
        return np.inf
    steps, changes = np.diff(np.array(points), axis=0), -np.diff(np.array(slopes), axis=0)
    is_concave = np.sum(steps * changes, axis=1) > 0
    covariance = LbfgsInvHessProduct(steps[is_concave], changes[is_concave])
    return float(slopes[-1] @ covariance.matvec(slopes[-1])) / 2
