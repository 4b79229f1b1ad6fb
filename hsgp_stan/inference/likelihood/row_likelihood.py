"""Any likelihood as a function of its predictors, row by row, with numerical derivatives.

A family then needs to supply nothing but its log density. It may give its derivatives in `mu`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from hsgp_stan.formula.design.combinations import number_combinations
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values

_STEP = 2.0**-10
"""The step of a difference. Truncation and rounding each leave about 1e-8 in a curvature."""


@dataclass(frozen=True)
class Expansion:
    """The log likelihood to second order about `eta`, of shape (predictors, distinct rows)."""

    eta: Array
    value: float
    slope: Array
    curvature: Array
    """Minus the second derivatives, with shape (predictors, predictors, distinct rows)."""

    def slope_at(self, eta: Array) -> Array:
        """Returns the expansion's slope at other predictors."""
        return self.slope - np.einsum("pqi,qi->pi", self.curvature, eta - self.eta)

    def towards(self, other: "Expansion", share: float) -> "Expansion":
        """Returns the expansion this share of the way to another about the same predictors."""
        slope = self.slope + share * (other.slope - self.slope)
        curvature = self.curvature + share * (other.curvature - self.curvature)
        return Expansion(self.eta, self.value, slope, curvature)

    def concave(self) -> "Expansion":
        """Returns the expansion with a curvature that cannot be negative in any direction."""
        curvature = np.abs(self.curvature) * np.eye(len(self.eta))[..., None]
        return Expansion(self.eta, self.value, self.slope, curvature)

    @property
    def is_concave(self) -> bool:
        """Whether no row's curvature is negative. With several predictors that is not assumed."""
        return len(self.eta) == 1 and bool(self.curvature.min() >= -1e-6 * self.curvature.max())


class RowLikelihood:
    """The log likelihood as a function of the predictors, with its first two derivatives.

    Observations that agree in every predictor column count as one distinct row. `constants` are
    the family's constant parameters, as `Spec.linked_constants` gives them.
    """

    def __init__(self, spec: Spec, frame: pd.DataFrame, merges_rows: bool = True) -> None:
        self._spec, self._outcome = spec, spec.response.outcome(frame)
        self.frame, self._position = frame, None
        self._known = {} if self._outcome.se is None else {"se": self._outcome.se}
        if merges_rows:
            columns = (pd.factorize(frame[name]) for name in spec.predictor_columns)
            position = number_combinations(columns, len(frame))
            first = np.unique(position, return_index=True)[1]
            if len(first) < len(frame):
                self.frame, self._position = frame.iloc[first], position
                self._known = {name: values[first] for name, values in self._known.items()}

    def log_likelihood(self, eta: Array | Sequence[Array], constants: Values) -> Array:
        """Returns the log likelihood of each distinct row, summed over its observations.

        `eta` has the shape (P, ..., distinct rows), and the result lacks its first axis.
        """
        named = self._by_observation(eta, constants)
        return self._summed(self._spec.likelihood.log_likelihood(self._outcome, named))

    def _by_mu(self, eta: Array, constants: Values) -> Array:
        """Returns the family's own slope and curvature in `mu`, as (2, distinct rows)."""
        named = self._by_observation(eta, constants)
        return self._summed(self._spec.likelihood.by_mu(self._outcome, named))

    def _by_observation(self, eta: Array | Sequence[Array], constants: Values) -> Values:
        by_row = eta if self._position is None else [one[..., self._position] for one in eta]
        return {**constants, **dict(zip(self._spec.predictors, by_row, strict=True))}

    def _summed(self, pointwise: Array) -> Array:
        if (position := self._position) is None:
            return pointwise
        sums = [np.bincount(position, one) for one in pointwise.reshape(-1, len(position))]
        return np.reshape(sums, (*pointwise.shape[:-1], -1))

    def rough_link(self) -> Array:
        """Returns a guess of the mean's predictor in each distinct row, from its responses."""
        rough = self._spec.likelihood.rough_link(self._outcome)
        if self._position is None:
            return rough
        return np.bincount(self._position, rough) / np.bincount(self._position)

    def steps(self, eta: Array, constants: Values) -> Array:
        """Returns the finite-difference step for each predictor and distinct row.

        Each is small against the scale on which its predictor matters, and exact in binary.
        """
        steps, spec = np.full(eta.shape, _STEP), self._spec
        family = spec.likelihood.family
        if spec.likelihood.link == family.links[0]:
            log_unit = family.log_unit(
                {**constants, **self._known, **dict(zip(spec.predictors, eta, strict=True))}
            )
            steps[0] *= np.exp2(np.round(log_unit / np.log(2)))
        return steps

    def least_curvature(self, eta: Array, constants: Values, estimated: int) -> Array:
        """Returns the curvature that differences can just tell from rounding error.

        It has a row for each predictor, and then one for each of the `estimated` constants.
        """
        steps = np.vstack([self.steps(eta, constants), np.full((estimated, eta.shape[1]), _STEP)])
        return 10 * np.finfo(float).eps / steps**2

    def expand(self, eta: Array, constants: Values) -> Expansion:
        """Returns the log likelihood at `eta`, with its slope and curvature."""
        steps = self.steps(eta, constants)
        moves = np.eye(len(eta))[..., None] * steps
        here = self.log_likelihood(eta, constants)

        def both_ways(move: Array) -> tuple[Array, Array]:
            up, down = (self.log_likelihood(eta + side * move, constants) for side in (1, -1))
            return (up - down) / 2, 2 * here - up - down

        # Slopes and curvatures are in units of the steps until the end.
        if is_exact := self._spec.likelihood.gives_derivatives(self._outcome):
            by_mu = tuple(self._by_mu(eta, constants) * [steps[0], steps[0] ** 2])
        else:
            by_mu = both_ways(moves[0])
        slope, bend = map(np.array, zip(by_mu, *map(both_ways, moves[1:]), strict=True))
        curvature = np.eye(len(eta))[..., None] * bend
        for p, q in combinations(range(len(eta)), 2):
            if p == 0 and is_exact:
                up, down = (self._by_mu(eta + side * moves[q], constants) for side in (1, -1))
                mixed = (down[0] - up[0]) * steps[0] / 2
            else:
                mixed = (both_ways(moves[p] + moves[q])[1] - bend[p] - bend[q]) / 2
            curvature[p, q] = curvature[q, p] = mixed
        return Expansion(eta, float(here.sum()), slope / steps, curvature / steps / steps[:, None])

    def skew(self, eta: Array, sd: Array, constants: Values) -> Array:
        """Returns E[slope] - slope for normal predictors with these sds, shaped like `eta`.

        It is zero for a quadratic log likelihood. Each predictor varies in turn, over the nodes of
        the five-point Gauss-Hermite rule.
        """
        nodes, weights = np.polynomial.hermite_e.hermegauss(5)
        steps, skew = self.steps(eta, constants), np.zeros_like(eta)
        moves = np.eye(len(eta))[..., None] * steps
        for spread in np.eye(len(eta))[..., None] * sd:
            for node, weight in zip(nodes, weights / weights.sum() - (nodes == 0), strict=True):
                for q, move in enumerate(moves):
                    up, down = (eta + node * spread + side * move for side in (1, -1))
                    rise = self.log_likelihood(up, constants) - self.log_likelihood(down, constants)
                    skew[q] += weight * rise / (2 * steps[q])
        return skew

    def averaged(self, eta: Array, sd: Array, constants: Values, spreads: Values) -> Expansion:
        """Returns the slope and curvature averaged over normal predictors with these sds.

        The constants that have an sd in `spreads` count as further predictors. Differences with
        a step of √3 sds are the three-point Gauss-Hermite rule for those averages.
        """
        least = self.steps(eta, constants)
        longest = self._spec.likelihood.family.longest_step(constants)
        steps = [
            *np.clip(np.sqrt(3) * sd, least, least / _STEP),
            *(np.clip(np.sqrt(3) * spread, _STEP, longest) for spread in spreads.values()),
        ]
        centre = [*eta, *(constants[key] for key in spreads)]

        def moved(*moves: tuple[int, int]) -> Array:
            point = list(centre)
            for p, side in moves:
                point[p] = centre[p] + side * steps[p]
            return self.log_likelihood(
                point[: len(eta)],
                {**constants, **dict(zip(spreads, point[len(eta) :], strict=True))},
            )

        here, count = moved(), len(centre)
        plain, curvature = np.empty((count, len(here))), np.empty((count, count, len(here)))
        for p, step in enumerate(steps):
            up, down = moved((p, 1)), moved((p, -1))
            plain[p], curvature[p, p] = (up - down) / (2 * step), (2 * here - up - down) / step**2
        slope = plain.copy()
        for p, q in combinations(range(count), 2):
            a, b, c, d = (moved((p, i), (q, j)) for i in (1, -1) for j in (1, -1))
            curvature[p, q] = curvature[q, p] = (b + c - a - d) / (4 * steps[p] * steps[q])
            slope[p] += ((a + b - c - d) / (4 * steps[p]) - plain[p]) / 3
            slope[q] += ((a - b + c - d) / (4 * steps[q]) - plain[q]) / 3
        about = np.array(np.broadcast_arrays(*centre))
        expansion = Expansion(about, float(here.sum()), slope, curvature)
        level = self._spec.likelihood.family.level_of(len(spreads))
        return _free_of_level(expansion, level) if level.any() else expansion


def _free_of_level(expansion: Expansion, level: Array) -> Expansion:
    """Makes an expansion flat where the predictor and all thresholds move alike.

    The likelihood is so, but differences with unequal steps leave a curvature of either sign.
    """
    centring = np.eye(len(expansion.eta)) - np.r_[0, level]
    curvature = np.einsum("pa,pqi,qb->abi", centring, expansion.curvature, centring, optimize=True)
    return Expansion(expansion.eta, expansion.value, centring.T @ expansion.slope, curvature)
