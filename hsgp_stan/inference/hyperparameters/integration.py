"""Integrates over the hyperparameters by adaptive importance sampling.

Points come in batches from Student t distributions, each fitted to all the weighted points before
it, and are weighed against the mixture of them all (Cornuet, Marin, Mira and Robert, *Adaptive
multiple importance sampling*). Each point costs one Cholesky factor, and serves several draws.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri, logsumexp, ndtri

from hsgp_stan.inference.hyperparameters.importance import Importance, resampled
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.likelihood.marginal import QuadraticMarginal
from hsgp_stan.inference.linear.effort import seconds_to_solve
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.progress_bar import report_step

_DEGREES = 7
_WORK = 3e-3
"""The estimated seconds that may be spent for each draw that is asked for."""
_FEWEST_POINTS = 0.024
"""The number of points that is taken whatever they cost, as a share of the draws."""
_EFFECTIVE_SHARE = 0.4
"""The effective number of points, as a share of the draws, at which there are enough."""
_GOOD_K = 0.6
_SURVEY = 300
"""The effective number of points that tune a sampler well enough."""
_SMALLEST_BATCH = 24


def why_not_laplace(spec: Spec) -> str | None:
    """Says why the hyperparameters of this model cannot be integrated over, if they cannot."""
    for term in spec.terms:
        if any(parameter.is_local for parameter in term.hyperparameters):
            return f"{term.label} has a scale for each effect, which are too many to integrate over"
    return None


class Integrated(NamedTuple):
    """Unconstrained hyperparameters, their importance, and draws of the weights given each."""

    points: Array
    importance: Importance
    weights: list[Array]
    """For each point, a column for each draw."""


@dataclass(frozen=True)
class _Proposal:
    """A Student t distribution, by its centre and the lower root of its scale matrix."""

    centre: Array
    root: Array

    def at(self, uniforms: Array) -> Array:
        spread = np.sqrt(_DEGREES / chdtri(_DEGREES, uniforms[:, :1]))
        return self.centre + spread * ndtri(uniforms[:, 1:]) @ self.root.T

    def log_density(self, points: Array) -> Array:
        squares = np.sum(np.linalg.solve(self.root, (points - self.centre).T) ** 2, axis=0)
        power = (_DEGREES + len(self.centre)) / 2
        return -power * np.log1p(squares / _DEGREES) - np.log(np.diag(self.root)).sum()

    def adapted(self, points: Array, importance: Importance) -> "_Proposal":
        """Returns one with the weighted points' moments, as far as they can be trusted."""
        weights = importance.smoothed / len(points)
        # This proposal counts as a few points for each dimension.
        trust = 1 / (1 + 2 * (len(self.centre) + 2) * np.sum(weights**2)) if weights.any() else 0
        deviations = points - weights @ points
        scale = (
            trust * (weights * deviations.T) @ deviations + (1 - trust) * self.root @ self.root.T
        )
        return _Proposal(
            self.centre + trust * (weights @ points - self.centre), np.linalg.cholesky(scale)
        )


def integrate(pilot: Pilot, draws: int, rng: np.random.Generator) -> Integrated:
    """Weighs enough points for this many draws, or as many as their cost allows."""
    if not pilot.coordinates.size:
        weights = pilot.conditional.draw_weights(draws, rng)
        return Integrated(np.empty((1, 0)), Importance(np.zeros(1)), [weights])
    affordable = draws * max(_WORK / seconds_to_solve(pilot.layout), _FEWEST_POINTS)
    most = max(int(min(affordable, 4 * draws)), 4 * _SMALLEST_BATCH)
    wanted = max(_EFFECTIVE_SHARE * draws, 100)
    return _weighed(pilot, wanted, most, int(np.ceil(1.5 * draws / min(most, wanted))), rng)


def surveyed(pilot: Pilot, seconds: float) -> Array | None:
    """Returns rough draws of the unconstrained hyperparameters, if this much time gives any."""
    most, rng = int(seconds / seconds_to_solve(pilot.layout)), np.random.default_rng(0)
    if most < 4 * _SMALLEST_BATCH or not pilot.coordinates.size:
        return None
    points, importance, _ = _weighed(pilot, _SURVEY, min(most, 8 * _SURVEY), 0, rng)
    if importance.share * len(points) < _SMALLEST_BATCH:
        return None
    return points[resampled(importance.smoothed, _SURVEY, rng)]


def _weighed(
    pilot: Pilot, wanted: float, most: int, each: int, rng: np.random.Generator
) -> Integrated:
    """Adds points until `wanted` are effective or `most` are taken, with `each` draws at each."""
    from scipy.stats import qmc  # Slow to import.

    size, batch = pilot.coordinates.size, max(int(min(most, wanted) / 4), _SMALLEST_BATCH)
    # Evenly spread points have less error than their effective number says.
    sequence, proposals = qmc.Halton(size + 1, seed=rng), []
    proposal = _Proposal(pilot.mode, np.linalg.cholesky(pilot.covariance))
    rivals = [pilot.coordinates.point(mode.values) for mode in pilot.other_modes if mode.share]
    points, heights, weights = np.empty((0, size)), list[float](), list[Array]()
    while True:
        proposals.append(proposal)
        new = proposal.at(sequence.random(batch).clip(1e-12, 1 - 1e-12))
        for point in new:
            height, drawn = _solved_at(pilot, point, each, rng)
            heights.append(height)
            weights.append(drawn)
        points = np.vstack([points, new])
        mixture: Any = logsumexp([one.log_density(points) for one in proposals], axis=0)
        importance = Importance(np.array(heights) - mixture)
        is_enough = importance.share * len(points) >= wanted
        if (is_enough and (importance.pareto_k or 0) < _GOOD_K) or len(points) + batch > most:
            return Integrated(points, importance, weights)
        # Each other mode that is known to hold mass gets a batch of its own.
        proposal = (
            _Proposal(rivals.pop(), proposal.root)
            if rivals
            else proposal.adapted(points, importance)
        )


def _solved_at(
    pilot: Pilot, point: Array, count: int, rng: np.random.Generator
) -> tuple[float, Array]:
    """Returns the log marginal posterior at a point, and draws of the weights there."""
    report_step()
    marginal, values = pilot.marginal, pilot.coordinates.values(point)
    assert isinstance(marginal, QuadraticMarginal)
    try:
        solved = marginal.conditional(values)
        prior = pilot.coordinates.log_prior(point, values).sum()
        drawn = solved.draw_weights(count, rng) if count else np.empty((0, 0))
        return marginal.level(values) + solved.log_integral + prior, drawn
    except (np.linalg.LinAlgError, ArithmeticError):
        # Only a point far out in the proposal's tail overflows.
        return -np.inf, pilot.conditional.mean[:, None]
