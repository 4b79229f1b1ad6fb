"""A normal stand-in for any likelihood, and the true likelihood of many draws to weigh it by."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hsgp_stan.inference.likelihood.expansion_point import ExpansionPoint
from hsgp_stan.inference.likelihood.passes import Passes, RowBlock
from hsgp_stan.inference.likelihood.sums import Sums
from hsgp_stan.inference.linear.design import JointDesign, design_width
from hsgp_stan.inference.linear.information import Information
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.support.arrays import Array, Values

_ROWS_AT_ONCE, _ENTRIES_AT_ONCE = 2_000, 64_000
"""Pieces of this size keep the likelihood's temporary arrays within the cache."""


@dataclass(frozen=True)
class StandIn:
    """A log likelihood that is quadratic in the weights β and in the family's constants together.

    level + shiftᵀβ - ½ βᵀ information β + δᵀ(slope - cross β) - ½ δᵀ curvature δ, where δ holds
    the estimated constants on their link scales, less their `centre`.
    """

    level: float
    shift: Array
    information: Information
    centre: Values
    slope: Array
    cross: Array
    curvature: Array
    has_convex_rows: bool
    """Whether some row's curvature may have been negative."""

    @classmethod
    def of(cls, sums: Sums, origin: ExpansionPoint) -> "StandIn":
        """Returns the stand-in from the sums of an expansion point's `summands`."""
        if not (np.isfinite(sums.totals).all() and np.isfinite(sums.projections).all()):
            raise np.linalg.LinAlgError("The likelihood is not finite at the expansion point.")
        count = len(origin.spreads)
        (level, convex), slope, curvature = np.split(sums.totals, [2, 2 + count])
        bends, axes = np.linalg.eigh(curvature.reshape(count, count))
        return cls(
            level,
            sums.projections[0],
            sums.information,
            {key: origin.constants[key] for key in origin.spreads},
            slope,
            sums.projections[1:],
            (axes * np.abs(bends)) @ axes.T,
            bool(convex),
        )

    def deviations(self, constants: Values) -> Array:
        """Returns δ, with any axis of draws last."""
        return np.array([constants[key] - centre for key, centre in self.centre.items()])

    def log_likelihood(self, weights: Array, constants: Values) -> Array:
        """Returns the stand-in's value for each draw. `weights` has a column for each."""
        delta = self.deviations(constants).reshape(-1, weights.shape[1])
        of_delta = self.slope[:, None] - self.cross @ weights - self.curvature @ delta / 2
        of_weights = Quadratic(self.information, self.shift).value_at(weights)
        return self.level + of_weights + np.sum(delta * of_delta, axis=0)

    def concave_about(self, weights: Array) -> "StandIn":
        """Removes any negative curvature, and keeps the value and the slope at these weights."""
        concave = self.information.concave()
        added = concave @ weights - self.information @ weights
        level = self.level - weights @ added / 2
        return replace(self, level=level, shift=self.shift + added, information=concave)


def true_log_likelihood(
    layout: WeightLayout, passes: Passes, weights: Array, constants: Values
) -> Array:
    """Returns the log likelihood of all rows for each draw, from one pass over them.

    `weights` has a column for each draw, and each of the `constants` an element.
    """
    count = weights.shape[1]
    by_draw = {key: np.broadcast_to(value, count)[:, None] for key, value in constants.items()}
    width = design_width(layout, passes.table.n_rows)
    return passes.reduce(partial(_of_block, layout, weights, by_draw), width)


def _of_block(layout: WeightLayout, weights: Array, constants: Values, block: RowBlock) -> Array:
    spec, n, totals = block.spec, len(block.frame), np.zeros(weights.shape[1])
    design, outcome = JointDesign.of(layout, block.frame), spec.response.outcome(block.frame)
    by_draw = np.ascontiguousarray(weights.T)
    step = max(_ROWS_AT_ONCE, _ENTRIES_AT_ONCE // len(totals))
    for start in range(0, n, step):
        rows = slice(start, min(start + step, n))
        own, predictors = outcome.take(rows), design.times(by_draw, rows)
        predictors += block.baseline[:, None, rows]
        eta = dict(zip(spec.predictors, predictors, strict=True))
        pieces = max(len(totals) * (rows.stop - start) // _ENTRIES_AT_ONCE, 1)
        for some in np.array_split(np.arange(len(totals)), pieces):
            draws = slice(some[0], some[-1] + 1)
            piece = {name: values[draws] for name, values in (eta | dict(constants)).items()}
            totals[draws] += spec.likelihood.log_likelihood(own, piece).sum(axis=1)
    return totals
