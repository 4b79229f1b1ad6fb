"""The sufficient statistics of a normal model, from its rows in blocks or from their moments."""

from dataclasses import dataclass

import numpy as np

from hsgp_stan.inference import costs
from hsgp_stan.inference.likelihood.moments import ByMoments, Digests, centred_response
from hsgp_stan.inference.likelihood.passes import FEW_ROWS, Passes, RowBlock
from hsgp_stan.inference.likelihood.sums import (
    MeshSums,
    Summands,
    Sums,
    exact_sums,
)
from hsgp_stan.inference.linear.information import Information
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True)
class Statistics:
    """The sufficient statistics of a normal model.

    They are ΦᵀWΦ, ΦᵀWy, yᵀWy and ΣW, for the row weights W and the response y less its baseline.
    """

    gram: Information
    projection: Array
    sum_of_squares: float
    count: float

    @classmethod
    def of(cls, sums: Sums) -> "Statistics":
        """Returns the statistics from the sums of `normal_summands`."""
        return cls(sums.information, sums.projections[0], *map(float, sums.totals))


class StatisticsSource:
    """The source of one normal model's sufficient statistics, in any bases.

    Which route it takes never depends on what is cached, so that a seed fixes the draws.
    """

    def __init__(self, passes: Passes) -> None:
        self._passes = passes
        self._digests: Digests = {}
        self._by_meshes = MeshSums(self._passes, normal_summands)

    def exact(self, layout: WeightLayout) -> Statistics:
        """Computes the statistics from moments or from blocks of rows, whichever is cheaper."""
        if route := _by_moments(layout):
            return Statistics.of(route.gather(self._passes, self._digests))
        return Statistics.of(exact_sums(layout, self._passes, normal_summands))

    def interpolated(self, layout: WeightLayout) -> Statistics:
        """Computes the statistics by way of meshes, which seldom takes a new pass over the rows."""
        return Statistics.of(self._by_meshes.of(layout))

    def is_costly(self, layout: WeightLayout) -> bool:
        """Says whether exact statistics for each basis that is tried would slow a fit down."""
        return (
            bool(layout.spec.approximations)
            and layout.spec.n_rows > FEW_ROWS
            and _by_moments(layout) is None
        )


def _by_moments(layout: WeightLayout) -> ByMoments | None:
    route = ByMoments.of(layout)
    in_blocks = layout.spec.n_rows * costs.READING + costs.gram(layout.spec.n_rows, layout.size)
    return route if route and route.seconds() < in_blocks else None


def normal_summands(block: RowBlock) -> Summands:
    """Returns what a block of rows adds to the sufficient statistics."""
    y, weights = centred_response(block.spec, block.frame)
    if weights is None:
        return Summands(None, y[None, None], np.array([y @ y, len(y)]))
    totals = np.array([weights @ y**2, np.sum(weights)])
    return Summands(weights[None, None], (weights * y)[None, None], totals)
