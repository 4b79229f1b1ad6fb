"""Where the hyperparameters plausibly lie, according to a pilot or to posterior draws."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hsgp_stan.arrays import Array, Values
from hsgp_stan.linear_gaussian.coordinates import Coordinates
from hsgp_stan.linear_gaussian.pilot import Pilot
from hsgp_stan.terms import Process

# The outer nodes of the three-point Gauss-Hermite rule, as sds and as a tail probability.
_REACH, _TAIL, _OUTER_WEIGHT = np.sqrt(3), 0.0416, 1 / 3
_DRAWS_USED = 300


@dataclass(frozen=True)
class Belief:
    """A centre, a covariance and a range, all on the unconstrained scale."""

    coordinates: Coordinates
    centre: Array
    covariance: Array
    low: Array
    high: Array

    @classmethod
    def of_pilot(cls, pilot: Pilot) -> Self:
        reach = _REACH * np.sqrt(np.diag(pilot.covariance))
        return cls(
            pilot.coordinates, pilot.mode, pilot.covariance, pilot.mode - reach, pilot.mode + reach
        )

    @classmethod
    def of_draws(cls, coordinates: Coordinates, draws: Values) -> Self:
        """The draws are stacked on their first axis."""
        total = len(next(iter(draws.values())))
        names = [parameter.name for parameter in coordinates.parameters]
        kept = range(0, total, max(total // _DRAWS_USED, 1))
        points = np.array([coordinates.point({n: draws[n][i] for n in names}) for i in kept])
        low, centre, high = np.quantile(points, [_TAIL, 0.5, 1 - _TAIL], axis=0)
        deviations = points - points.mean(axis=0)
        covariance = deviations.T @ deviations / len(points)
        # So few draws say nothing about how hundreds of local scales vary together.
        is_shared = ~coordinates.is_local
        kept_entries = np.outer(is_shared, is_shared) | np.eye(len(centre), dtype=bool)
        return cls(coordinates, centre, covariance * kept_entries, low, high)

    def across(self, term: Process) -> tuple[Array, list[Array]]:
        """Weights and points: the centre, then each input's lengthscale at either end of its range.

        The other hyperparameters follow by regression, as an sd rises with a lengthscale.
        """
        own = np.arange(self.coordinates.size)[self.coordinates.slices[term.lengthscale.name]]
        points = [self.centre]
        if own.size and (self.high - self.low)[own].any():
            for group in own.reshape(1 if term.shares_levels else len(term.levels), -1).T:
                slope = self.covariance[:, group] @ np.linalg.pinv(
                    self.covariance[np.ix_(group, group)]
                )
                points += [
                    self.centre + slope @ (end - self.centre)[group]
                    for end in (self.low, self.high)
                ]
        outer = len(points) - 1
        weights = np.array(
            [1 - _OUTER_WEIGHT * bool(outer), *[_OUTER_WEIGHT / max(outer, 1)] * outer]
        )
        return weights, points
