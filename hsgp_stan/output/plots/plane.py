"""Two columns as the plane of a map: their aspect, and what lies near the data."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from hsgp_stan.data.table import blocks
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.variables import is_column, to_numbers
from hsgp_stan.support.arrays import Array

TOO_FAR = 0.1
"""The distance from the data beyond which a surface is blank, as a share of the diagonal."""
_BLOCK_ROWS = 200_000
_LONGITUDE, _LATITUDE = {"lon", "long", "lng", "longitude"}, {"lat", "latitude"}
_AXES = ({"x", "y"}, {"easting", "northing"}, {"east", "north"})
_MOST_OBLONG = 8
"""Columns that are called x and y but differ more than this in range are not taken for a map."""


@dataclass(frozen=True, eq=False)
class Plane:
    """The plane of two columns. `is_map` says that they are to get equal axes in any case."""

    covariates: Covariates
    x: str
    y: str
    is_map: bool = False

    @cached_property
    def shares_a_unit(self) -> bool:
        """Whether the columns are coordinates, by their names or by one lengthscale for both."""
        names = {self.x, self.y}
        kinds = {self.covariates.frame[name].dtype.kind for name in names}
        if kinds & set("Mm") and kinds - set("Mm"):
            return False
        if self.is_map or self._latitude:
            return True
        for term in self.covariates.spec.factors:
            own = {name for part in term.inputs if is_column(part) for name in part.columns}
            if names <= own and len(term.lengthscale.axes) == len(term.sd.axes):
                return True
        first, second = _words(self.x), _words(self.y)
        return first ^ second in _AXES and self._ranges.max() < _MOST_OBLONG * self._ranges.min()

    @property
    def aspect(self) -> float:
        """The length on the page of a unit of y, over that of a unit of x."""
        if self._latitude is None:
            return 1.0
        middle = np.mean(self.covariates.observed(self._latitude))
        shrinkage = max(float(np.cos(np.radians(middle))), 0.1)
        return 1 / shrinkage if self._latitude == self.y else shrinkage

    def is_near(self, frame: pd.DataFrame, too_far: float) -> Array:
        """Says which rows have an observation within `too_far` of the region's diagonal."""
        scale = np.array([1, self.aspect]) if self.shares_a_unit else 1 / self._ranges
        points, reach = self._points(frame) * scale, too_far * np.linalg.norm(self._ranges * scale)
        is_near = np.zeros(len(frame), dtype=bool)
        for block in blocks(self.covariates.frame, _BLOCK_ROWS):
            if is_near.all():
                break
            tree = KDTree(self._points(block) * scale, balanced_tree=False)
            distance = tree.query(points[~is_near], distance_upper_bound=reach)[0]
            is_near[~is_near] = np.isfinite(distance)
        return is_near

    def tallness(self, frame: pd.DataFrame) -> float:
        """Returns the height over the width that a map of these rows takes on the page."""
        width, height = np.ptp(self._points(frame), axis=0)
        return self.aspect * height / width if self.shares_a_unit and width and height else 0.75

    @cached_property
    def _latitude(self) -> str | None:
        """The column that is the latitude, if the two are longitude and latitude in degrees."""
        for east, north in ((self.x, self.y), (self.y, self.x)):
            is_named = _words(east) & _LONGITUDE and _words(north) & _LATITUDE
            if is_named and np.abs(self.covariates.observed(north)).max() <= 90:
                return north
        return None

    @cached_property
    def _ranges(self) -> Array:
        return np.array(
            [np.ptp(self.covariates.observed(name)) or 1.0 for name in (self.x, self.y)]
        )

    def _points(self, frame: pd.DataFrame) -> Array:
        return np.column_stack([to_numbers(frame[name]) for name in (self.x, self.y)])


def _words(name: str) -> set[str]:
    return {word.casefold() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+", name)}
