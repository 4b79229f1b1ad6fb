"""Adaptive importance sampling of the hyperparameters.

Points come in batches from Student t distributions, each fitted to all the weighted points before
it, and are weighed against the mixture of them all (Cornuet, Marin, Mira and Robert, *Adaptive
multiple importance sampling*).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri, logsumexp, ndtri

from hsgp_stan.inference.hyperparameters.importance import Importance
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.support.arrays import Array

_DEGREES = 7
"""The proposals' degrees of freedom. Their tails cover a log sd's, and cost a tenth of the ESS."""
_WIDER = 1.5
"""The factor on a proposal's scale while the weights have a heavy tail."""
FIRST_BATCH, FEWEST_POINTS = 24, 96
"""Batches grow from a small one, so that a poor pilot wastes little. Four can judge a tail."""


@dataclass(frozen=True)
class Proposal:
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

    def adapted(self, points: Array, importance: Importance) -> "Proposal":
        """Returns one with the weighted points' moments, as far as they can be trusted."""
        weights = importance.smoothed / len(points)
        # This proposal counts as a few points for each dimension.
        trust = 1 / (1 + 2 * (len(self.centre) + 2) * np.sum(weights**2)) if weights.any() else 0
        move, deviations = weights @ points - self.centre, points - weights @ points
        own = self.root @ self.root.T + trust * np.outer(move, move)
        scale = trust * (weights * deviations.T) @ deviations + (1 - trust) * own
        return Proposal(self.centre + trust * move, np.linalg.cholesky(scale))


class Weighed(NamedTuple):
    """Unconstrained hyperparameters, their log posterior and their importance."""

    points: Array
    heights: Array
    importance: Importance
    fitted: Proposal
    """The distribution that has their moments."""

    def is_enough(self, wanted: float) -> bool:
        """Says whether every coordinate has this many effective points, and no tail is heavy."""
        return _effective(self.points, self.importance) >= wanted and not self.importance.is_heavy


def batches(
    pilot: Pilot,
    heights_at: Callable[[Array], Array],
    largest: int,
    most: int,
    rng: np.random.Generator,
    smallest: int = FIRST_BATCH,
) -> Iterator[Weighed]:
    """Yields all points so far after each batch, until there are `most`.

    A batch adds half as many again up to the `largest`, and at least an eighth.
    """
    from scipy.stats import qmc  # Slow to import.

    # Evenly spread points have less error than their effective number says.
    sequence, used = qmc.Halton(pilot.coordinates.size + 1, seed=rng), []
    proposal = fitted = Proposal(pilot.centre, np.linalg.cholesky(pilot.covariance))
    modes = [pilot.coordinates.point(mode.values) for mode in pilot.other_modes if mode.share]
    points, heights = np.empty((0, len(pilot.centre))), np.empty(0)
    while len(points) < most:
        count = max(min(len(points) // 2, largest), len(points) // 8, smallest)
        count = min(count, most - len(points))
        used.append((proposal, np.log(count)))
        new = proposal.at(sequence.random(count).clip(1e-12, 1 - 1e-12))
        points, heights = np.vstack([points, new]), np.append(heights, heights_at(new))
        mixture: Any = logsumexp([one.log_density(points) + size for one, size in used], axis=0)
        importance = Importance(heights - mixture)
        proposal = fitted = fitted.adapted(points, importance)
        yield Weighed(points, heights, importance, fitted)
        if modes and len(points) >= 2 * smallest:
            # Each other mode that is known to hold mass gets a batch of its own.
            proposal = replace(proposal, centre=modes.pop())
        elif importance.is_heavy and len(points) >= FEWEST_POINTS:
            proposal = replace(proposal, root=_WIDER * proposal.root)


def _effective(points: Array, importance: Importance) -> float:
    """Returns the least ESS of any coordinate's mean, Σ w d² / Σ w² d² for its deviations d."""
    mass = importance.weights / len(points)
    squares = (points - mass @ points) ** 2
    return min(importance.effective, np.min(mass @ squares / np.maximum(mass**2 @ squares, 1e-300)))


def _by_neighbours(points: Array) -> Array:
    """Orders points so that each is the nearest to the last, from which an iteration may start."""
    order, distances = [], np.sum(points**2, axis=1)
    for _ in points:
        order.append(int(distances.argmin()))
        distances = np.sum((points - points[order[-1]]) ** 2, axis=1)
        distances[order] = np.inf
    return points[order]
