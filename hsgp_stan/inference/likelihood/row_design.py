"""The design at the rows of a table in memory, for iterations that keep numbers for each row."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd

from hsgp_stan.data.pandas_table import PandasTable
from hsgp_stan.inference.likelihood.passes import Passes, RowBlock
from hsgp_stan.inference.likelihood.row_likelihood import Expansion
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.design import JointDesign, design_width
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.support.arrays import Array

T = TypeVar("T")
_HELD_ENTRIES = 20_000_000
"""The most entries of a design that is kept between uses. They take 160 MB."""


class RowDesign:
    """The design Φ at all rows of a frame. A large one is evaluated anew in each pass."""

    def __init__(self, layout: WeightLayout, frame: pd.DataFrame) -> None:
        self._layout, self._width = layout, design_width(layout, len(frame))
        self._passes = Passes(layout.spec, PandasTable(frame.reset_index(drop=True)))
        self._baseline = self._passes.block.baseline
        is_small = len(frame) * self._width <= _HELD_ENTRIES
        self._held = JointDesign.of(layout, frame) if is_small else None

    def predictors(self, weights: Array) -> Array:
        """Returns the predictors η at one vector of weights, of shape (P, rows)."""
        return self._baseline + self.times(weights)

    def times(self, weights: Array) -> Array:
        """Returns `JointDesign.times` for all rows."""
        return np.concatenate(self._summed(lambda design, _: [design.times(weights)]), axis=-1)

    def transposed_times(self, values: Array) -> Array:
        """Returns `JointDesign.transposed_times` for all rows."""
        return self._summed(lambda design, rows: design.transposed_times(values[..., rows]))

    def covariance(self, conditional: Conditional) -> Array:
        """Returns `Conditional.row_covariance` for all rows."""
        blocks = self._summed(lambda design, _: [conditional.row_covariance(design)])
        return np.concatenate(blocks, axis=-1)

    def quadratic(self, expansion: Expansion, sigma: float | None = None) -> Quadratic:
        """Writes an expansion in the weights: H = ΦᵀWΦ and s = Φᵀ(slope + W(η - baseline))."""
        curvature = expansion.curvature
        information = self._summed(lambda design, rows: design.information(curvature[..., rows]))
        return Quadratic(
            information, self.transposed_times(expansion.slope_at(self._baseline)), sigma
        )

    def _summed(self, summarise: Callable[[JointDesign, slice], T]) -> T:
        def of_block(block: RowBlock) -> T:
            rows = slice(block.frame.index[0], block.frame.index[-1] + 1)
            return summarise(JointDesign.of(self._layout, block.frame), rows)

        if self._held:
            return summarise(self._held, slice(None))
        return self._passes.reduce(of_block, self._width)
