"""Integrates over the hyperparameters by adaptive importance sampling.

Points come in batches from Student t distributions, each fitted to all the weighted points before
it, and are weighed against the mixture of them all (Cornuet, Marin, Mira and Robert, *Adaptive
multiple importance sampling*). Each point costs a solve or a few, and serves several draws.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import chdtri, logsumexp, ndtri

from hsgp_stan.inference.hyperparameters.importance import Importance, resampled
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.progress_bar import report_step

_log = logging.getLogger(__name__)
_DEGREES = 7
"""The proposals' degrees of freedom. Their tails cover a log sd's, and cost a tenth of the ESS."""
_WIDER = 1.5
"""The factor on a proposal's scale while the weights have a heavy tail."""
_ENOUGH = 640
"""The effective points that are worth a wait. They leave an estimated ESS of over 400."""
_SECONDS_FOR_MORE, _SECONDS_FOR_ENOUGH = 1e-3, 6e-2
"""The estimated seconds a draw that may go into more points than that, and into that many."""
_FOR_TUNING = 300
"""The effective points that tune a sampler well enough."""
_FIRST_BATCH, _FEWEST_POINTS = 24, 96
"""Batches grow from a small one, so that a poor pilot wastes little. Four are always taken."""


class Integrand(Protocol):
    """The weights, integrated out and drawn back at any hyperparameters."""

    @property
    def seconds(self) -> float:
        """An estimate of the time for one set of hyperparameters."""

    def sampled(self, values: Values, count: int, rng: np.random.Generator) -> tuple[float, Array]:
        """Returns the log marginal likelihood, and draws of shape (weights, count)."""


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
        return self.centre + _by_neighbours(spread * ndtri(uniforms[:, 1:])) @ self.root.T

    def log_density(self, points: Array) -> Array:
        squares = np.sum(np.linalg.solve(self.root, (points - self.centre).T) ** 2, axis=0)
        power = (_DEGREES + len(self.centre)) / 2
        return -power * np.log1p(squares / _DEGREES) - np.log(np.diag(self.root)).sum()

    def adapted(self, points: Array, importance: Importance) -> "_Proposal":
        """Returns one with the weighted points' moments, as far as they can be trusted."""
        weights = importance.smoothed / len(points)
        # This proposal counts as a few points for each dimension.
        trust = 1 / (1 + 2 * (len(self.centre) + 2) * np.sum(weights**2)) if weights.any() else 0
        move, deviations = weights @ points - self.centre, points - weights @ points
        own = self.root @ self.root.T + trust * np.outer(move, move)
        scale = trust * (weights * deviations.T) @ deviations + (1 - trust) * own
        return _Proposal(self.centre + trust * move, np.linalg.cholesky(scale))


def why_not_integrable(spec: Spec) -> str | None:
    """Says why the hyperparameters of this model cannot be integrated over, if they cannot."""
    for term in spec.terms:
        if any(parameter.is_local for parameter in term.hyperparameters):
            return f"{term.label} has a scale for each effect, which are too many to integrate over"
    return None


def integrate(
    pilot: Pilot, integrand: Integrand, draws: int, rng: np.random.Generator
) -> Integrated:
    """Weighs enough points for this many draws, or as many as their cost allows."""
    if not pilot.coordinates.size:
        weights = integrand.sampled(pilot.values, draws, rng)[1]
        return Integrated(np.empty((1, 0)), Importance(np.zeros(1)), [weights])
    cheap = min(0.4 * draws, draws * _SECONDS_FOR_MORE / integrand.seconds)
    wanted = max(cheap, min(_ENOUGH, draws), _FEWEST_POINTS)
    most = max(min(draws * _SECONDS_FOR_ENOUGH / integrand.seconds, 10 * wanted), _FEWEST_POINTS)
    each = int(np.ceil(1.5 * draws / min(most, wanted)))
    return _weighed(pilot, integrand, wanted, int(most), each, rng)


def rough_draws(pilot: Pilot, integrand: Integrand, seconds: float) -> Array | None:
    """Returns rough draws of the unconstrained hyperparameters, if this much time gives any."""
    most, rng = min(int(seconds / integrand.seconds), 8 * _FOR_TUNING), np.random.default_rng(0)
    if most < _FEWEST_POINTS or not pilot.coordinates.size:
        return None
    points, importance, _ = _weighed(pilot, integrand, _FOR_TUNING, most, 0, rng)
    if importance.effective < _FIRST_BATCH:
        return None
    return points[resampled(importance.smoothed, _FOR_TUNING, rng)]


def _weighed(
    pilot: Pilot,
    integrand: Integrand,
    wanted: float,
    most: int,
    each: int,
    rng: np.random.Generator,
) -> Integrated:
    """Adds points until `wanted` are effective or `most` are taken, with `each` draws at each."""
    from scipy.stats import qmc  # Slow to import.

    # Evenly spread points have less error than their effective number says.
    sequence, batches = qmc.Halton(pilot.coordinates.size + 1, seed=rng), []
    proposal = fitted = _Proposal(pilot.centre, np.linalg.cholesky(pilot.covariance))
    modes = [pilot.coordinates.point(mode.values) for mode in pilot.other_modes if mode.share]
    points, found = np.empty((0, len(pilot.centre))), list[tuple[float, Array]]()
    while True:
        count = min(max(min(len(points) // 2, int(wanted / 4)), _FIRST_BATCH), most - len(points))
        batches.append((proposal, np.log(count)))
        new = proposal.at(sequence.random(count).clip(1e-12, 1 - 1e-12))
        points = np.vstack([points, new])
        found += _sampled(pilot, integrand, new, each, rng)
        mixture: Any = logsumexp([one.log_density(points) + size for one, size in batches], axis=0)
        importance = Importance(np.array([height for height, _ in found]) - mixture)
        if len(points) == most or (
            _effective(points, importance) >= wanted and not importance.is_heavy
        ):
            _log.debug("Integrating over the hyperparameters leaves %s.", importance)
            return Integrated(points, importance, [weights for _, weights in found])
        proposal = fitted = fitted.adapted(points, importance)
        if modes and len(points) >= _FEWEST_POINTS / 2:
            # Each other mode that is known to hold mass gets a batch of its own.
            proposal = replace(proposal, centre=modes.pop())
        elif importance.is_heavy and len(points) >= _FEWEST_POINTS:
            proposal = replace(proposal, root=_WIDER * proposal.root)


def _effective(points: Array, importance: Importance) -> float:
    """Returns the least ESS of any coordinate's mean, Σ w d² / Σ w² d² for its deviations d."""
    mass = importance.weights / len(points)
    squares = (points - mass @ points) ** 2
    return min(importance.effective, np.min(mass @ squares / np.maximum(mass**2 @ squares, 1e-300)))


def _sampled(
    pilot: Pilot, integrand: Integrand, points: Array, count: int, rng: np.random.Generator
) -> Iterator[tuple[float, Array]]:
    """Yields the log marginal posterior at each point, and draws of the weights there."""
    for point in points:
        report_step()
        values = pilot.coordinates.values(point)
        try:
            log_marginal, weights = integrand.sampled(values, count, rng)
            yield log_marginal + pilot.coordinates.log_prior(point, values).sum(), weights
        except (np.linalg.LinAlgError, ArithmeticError):
            # Only a point far out in the proposal's tail overflows.
            yield -np.inf, pilot.conditional.mean[:, None]


def _by_neighbours(points: Array) -> Array:
    """Orders points so that each is the nearest to the last, from which an iteration may start."""
    order, distances = [], np.sum(points**2, axis=1)
    for _ in points:
        order.append(int(distances.argmin()))
        distances = np.sum((points - points[order[-1]]) ** 2, axis=1)
        distances[order] = np.inf
    return points[order]
