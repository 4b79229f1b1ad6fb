"""A Gaussian process whose domain is the sphere."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, describe_rows
from hsgp_stan.formula.design import Numeric
from hsgp_stan.gp.process import Points
from hsgp_stan.gp.term import ROUNDING, Gp
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class SphereGp(Gp):
    """A Gaussian process on the sphere, whose inputs are longitude and latitude in degrees."""

    def check_range(self, points: Points, index: pd.Index) -> None:
        if (outside := np.abs(points.x[:, 1]) > 90 * ROUNDING).any():
            where = f"in {describe_rows(index, outside)} of the new data"
            raise DataError(not_a_latitude(self.inputs[1], where))

    def cover(self, grid: Array, seen: Array) -> Array:
        # Even in area, and not crowded at the poles.
        return np.column_stack([180 * grid[:, 0], np.degrees(np.arcsin(grid[:, 1]))])


def not_a_latitude(part: Numeric, where: str) -> str:
    """Returns the message for a latitude beyond ±90."""
    return (
        f"The latitude, {part.name}, lies beyond ±90 {where}. Are the columns swapped? "
        "basis='sphere' takes longitude first and latitude second, both in degrees."
    )
