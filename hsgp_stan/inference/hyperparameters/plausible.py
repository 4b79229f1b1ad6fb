"""Where the hyperparameters plausibly lie, according to a pilot or to posterior draws."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hsgp_stan.inference.hyperparameters.coordinates import Coordinates
from hsgp_stan.inference.hyperparameters.optimiser import Objective
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms import Term

# The outer nodes of the three-point Gauss-Hermite rule, as sds and as a tail probability.
_NODE, _TAIL, _OUTER_WEIGHT = np.sqrt(3), 0.0416, 1 / 3
"""The three-point Gauss-Hermite rule: its outer nodes, the mass beyond each, and their weight."""
_SPARE, _LONGEST_STRETCH = 1.3, 2.2
"""The multiple of a normal's fall in log density at which a range ends, and its most widening."""
_WIDE = np.log(3.5)
"""A range that reaches this far from its centre is not widened: no box serves much more."""
_GIVEN_LOCAL = 1.6
"""How much wider a range is taken if the pilot holds local scales at their mode.

The posterior averages over them, which moves a lengthscale by about one of its sds.
"""
_FAINT = 0.6
"""The posterior sd of a process's log sd above which the process may be absent.

Its lengthscale then roams over the whole prior, which the curvature at the mode does not show.
"""
_DRAWS_USED = 300
"""The draws that estimate a range. They put a dozen beyond each end."""
_LONGEST_TRACE, _DEEPEST_TRACE = 8, 4.0
"""A trace ends after this many sds, or where the log posterior has fallen this far."""


@dataclass(frozen=True, eq=False)
class PlausibleRange:
    """Where the hyperparameters plausibly lie: a centre, a covariance and two ends.

    All are on the unconstrained scale.
    """

    coordinates: Coordinates
    centre: Array
    covariance: Array
    low: Array
    high: Array

    @classmethod
    def of_pilot(cls, pilot: Pilot) -> Self:
        """Returns the range by a pilot's normal approximation.

        The ends for each lengthscale are found on the marginal posterior itself.
        """
        reach = _NODE * np.sqrt(np.diag(pilot.covariance))
        low, high = pilot.centre - reach, pilot.centre + reach
        normal, peak = cls(pilot.coordinates, pilot.centre, pilot.covariance, low, high), None
        low, high = low.copy(), high.copy()
        widening = _GIVEN_LOCAL if pilot.coordinates.is_local.any() else 1.0
        for term in pilot.spec.terms:
            for group in normal.groups(term):
                peak = pilot.log_density(pilot.centre)[0] if peak is None else peak
                for end in (low, high):
                    move = normal._move(group, end)
                    stretch = widening * _stretch(pilot, peak, group, move, normal._given(group))
                    end[group] = (pilot.centre + stretch * move)[group]
        return replace(normal, low=low, high=high)

    @classmethod
    def of_draws(cls, coordinates: Coordinates, draws: Values) -> Self:
        """Returns the range of posterior draws, which are stacked on their first axis."""
        total = len(next(iter(draws.values())))
        names = [parameter.name for parameter in coordinates.parameters]
        kept = range(0, total, max(total // _DRAWS_USED, 1))
        points = [coordinates.point({n: draws[n][i] for n in names}) for i in kept]
        return cls.of_points(coordinates, np.array(points))

    @classmethod
    def of_points(cls, coordinates: Coordinates, points: Array) -> Self:
        """Returns the range of posterior draws on the unconstrained scale, one in each row."""
        low, centre, high = np.quantile(points, [_TAIL, 0.5, 1 - _TAIL], axis=0)
        deviations = points - points.mean(axis=0)
        covariance = deviations.T @ deviations / len(points)
        # So few draws say nothing about how hundreds of local scales vary together.
        is_shared = ~coordinates.is_local
        kept_entries = np.outer(is_shared, is_shared) | np.eye(len(centre), dtype=bool)
        return cls(coordinates, centre, covariance * kept_entries, low, high)

    def moved(self, move: Array) -> Self:
        """Returns the same range, shifted by `move`."""
        return replace(self, centre=self.centre + move, low=self.low + move, high=self.high + move)

    def quantiles(self, group: Array) -> Array:
        """Returns the low end, the centre and the high end of some coordinates, as three rows."""
        return np.array([self.low, self.centre, self.high])[:, group]

    def with_quantiles(self, group: Array, quantiles: Array) -> Self:
        """Returns the range with other `quantiles` for a group, whose centre the rest follow."""
        centre = self.centre.copy()
        centre[group] = quantiles[1]
        moved = self.moved(self._move(group, centre))
        moved.low[group], moved.high[group] = quantiles[0], quantiles[2]
        return moved

    def traced(self, marginal: MarginalLikelihood, group: Array) -> Array:
        """Returns a group's `quantiles` under a marginal posterior, from its profile.

        The profile is followed outwards from the centre, in steps of one sd.
        """
        objective, given = Objective(marginal, self.coordinates), self._given(group)
        stride = self._move(group, self.centre + (self.high - self.low) / (2 * _NODE))
        heights, start = dict[int, float](), self.centre
        for side in (0, -1, 1):
            point = start
            for count in range(1, _LONGEST_TRACE + 1 if side else 2):
                depth, slope = objective(point + side * stride)
                # A Newton step in the other hyperparameters leads back to the ridge.
                back = -given @ slope
                back /= max(np.sqrt(abs(back @ slope)) / _NODE, 1)
                point = point + side * stride + back
                heights[side * count] = (-depth - back @ slope / 2) / len(group)
                if heights[side * count] < max(heights.values()) - _DEEPEST_TRACE:
                    break
            start = start if side else point
        steps = sorted(heights)
        fine = np.linspace(steps[0], steps[-1], 400)
        profile = np.interp(fine, steps, [heights[step] for step in steps])
        mass = np.cumsum(np.exp(profile - profile.max()))
        found = np.interp([_TAIL, 0.5, 1 - _TAIL], mass / mass[-1], fine)
        return self.centre[group] + np.outer(found, stride[group])

    def holds(self, term: Term, point: Array) -> bool:
        """Says whether a term's lengthscales at this point lie within the range."""
        is_within = (self.low <= point) & (point <= self.high)
        return all(is_within[group].all() for group in self.groups(term))

    def across(self, term: Term) -> tuple[Array, list[Array]]:
        """Returns quadrature weights and points that span the range of a term's lengthscales.

        The points are the centre, then each input's lengthscale at either end of its range.

        The other hyperparameters follow by regression, as an sd rises with a lengthscale.
        """
        moves = [self._move(g, end) for g in self.groups(term) for end in (self.low, self.high)]
        outer = [_OUTER_WEIGHT / len(moves) for _ in moves]
        return np.array([1 - sum(outer), *outer]), [self.centre, *(self.centre + m for m in moves)]

    def groups(self, term: Term) -> list[Array]:
        """Returns, for each lengthscale that varies and each input, its coordinates by level."""
        everything, slices = np.arange(self.coordinates.size), self.coordinates.slices
        owns = (everything[slices[lengthscale.name]] for lengthscale in term.lengthscales)
        return [
            group
            for own in owns
            if (self.high - self.low)[own].any()
            for group in own.reshape(term.hyperparameter_sets, -1).T
        ]

    def _move(self, group: Array, end: Array) -> Array:
        slope = self.covariance[:, group] @ np.linalg.pinv(self.covariance[np.ix_(group, group)])
        return slope @ (end - self.centre)[group]

    def _given(self, group: Array) -> Array:
        """Returns the covariance given a group. Local scales are held too."""
        covariance, is_shared = self.covariance, ~self.coordinates.is_local
        slope = covariance[:, group] @ np.linalg.pinv(covariance[np.ix_(group, group)])
        return (covariance - slope @ covariance[group]) * np.outer(is_shared, is_shared)


def is_faint(term: Term, spread: Pilot | PlausibleRange) -> bool:
    """Says whether a term's sd is so uncertain that the term may be absent."""
    sds, slices = np.sqrt(np.diag(spread.covariance)), spread.coordinates.slices
    return any((sds[slices[sd.name]] > _FAINT).any() for sd in term.amplitudes)


def _stretch(pilot: Pilot, peak: float, group: Array, move: Array, given: Array) -> float:
    """Returns the multiple of a move at which the posterior falls a little more than the normal.

    A lengthscale's posterior is often skewed, or has a shoulder that the curvature cannot see.
    """
    covariance = pilot.covariance
    # A range that is wide already is not widened much: no single box serves a factor of 100.
    longest = float(np.clip(_WIDE / np.abs(move[group]).max(), 1, _LONGEST_STRETCH))
    wanted = _SPARE * 0.5 * move @ np.linalg.solve(covariance, move)
    stretch = min(1.2, longest)
    for _ in range(4):
        value, gradient = pilot.log_density(pilot.centre + stretch * move)
        # The ridge bends away from a straight line; a Newton step says how high it runs.
        fall = peak - value
        fall -= min(float(gradient @ given @ gradient) / 2, 0.7 * fall)
        factor = float(np.clip(np.sqrt(wanted / max(fall, 1e-9)), 0.7, 1.5))
        stretch = min(stretch * factor, longest)
        if 0.87 < factor < 1.15 or stretch == longest:
            break
    return stretch
