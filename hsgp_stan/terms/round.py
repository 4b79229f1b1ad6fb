"""Processes whose domain is not a box: the sphere and the disk."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.arrays import Array
from hsgp_stan.design import Numeric
from hsgp_stan.errors import DataError, describe_rows, listing
from hsgp_stan.terms.gp import ROUNDING, Gp
from hsgp_stan.terms.process import Points


@dataclass(frozen=True, eq=False, kw_only=True)
class SphereGp(Gp):
    """The inputs are longitude and latitude, in degrees."""

    def check_range(self, points: Points, index: pd.Index) -> None:
        if (outside := np.abs(points.x[:, 1]) > 90 * ROUNDING).any():
            where = f"in {describe_rows(index, outside)} of the new data"
            raise DataError(not_a_latitude(self.inputs[1], where))

    def cover(self, grid: Array, seen: Array) -> Array:
        # Even in area, and not crowded at the poles.
        return np.column_stack([180 * grid[:, 0], np.degrees(np.arcsin(grid[:, 1]))])


@dataclass(frozen=True, eq=False, kw_only=True)
class DiskGp(Gp):
    """`half_range` holds the radius of the domain twice."""

    def cover(self, grid: Array, seen: Array) -> Array:
        return grid / np.maximum(np.hypot(*grid.T), 1)[:, None] * self.half_range

    def distances(self, x: Array) -> Array:
        return np.hypot(x[:, :1], x[:, 1:])

    def _range(self, d: int, distance: float) -> str:
        names = listing(part.name for part in self.inputs)
        centre = listing(f"{middle:.6g}" for middle in self.centre)
        return f"({names}) within {distance:.6g} of ({centre})"


def not_a_latitude(part: Numeric, where: str) -> str:
    return (
        f"The latitude, {part.name}, lies beyond ±90 {where}. Are the columns swapped? "
        "basis='sphere' takes longitude first and latitude second, both in degrees."
    )
