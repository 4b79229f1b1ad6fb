"""Writes a smooth term's design as interpolation from a regular mesh: Φ ≈ S B.

B is the design at the nodes. S has four entries for each input in a row, and knows nothing of the
basis, so sums of S over the rows serve every basis that the mesh resolves.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.data.table import spread_positions
from hsgp_stan.gp.process import Points, distinct_rows
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.algebra.products import dense, indexed_rows
from hsgp_stan.support.arrays import Array

_RUNGS = {1: (256, 4.0), 2: (48, 1.5), 3: (16, 1.5)}
"""The fewest nodes in each input and the factor to the next count, by number of inputs."""
_MANY_ROWS = 100_000
"""From here on a second pass costs more than a mesh of twice the nodes in one input."""
_ERROR = 0.01
"""How far interpolation may miss the roughest function, whose weight is the smallest."""
_MOST_ENTRIES = 40_000_000
"""The most entries of a design at the nodes. They take 320 MB."""
_MOST_POINTS = 1_500
"""The most distinct points that serve as nodes: about as many as the first mesh of two inputs."""
_TRIAL_POINTS = 24
"""The random points at which the interpolation is tested."""


@dataclass(frozen=True, eq=False)
class DistinctPoints:
    """The nodes of a term whose rows have few distinct points. They serve any basis exactly."""

    points: Points

    @classmethod
    def of(cls, term: Gp, frame: pd.DataFrame) -> "DistinctPoints | None":
        """Returns the distinct points of all the rows, if they are few."""
        for rows in (frame.iloc[spread_positions(len(frame), 2 * _MOST_POINTS)], frame):
            points = term.locate(rows)
            distinct, position = distinct_rows(_coordinates(term, points))
            if len(distinct) > min(_MOST_POINTS, len(frame) / 2):
                return None
        example = np.empty(len(distinct), dtype=int)
        example[position] = np.arange(len(position))
        return cls(replace(points.take(example), gain=np.ones(len(distinct))))

    def design(self, term: Gp) -> Array:
        """Returns B, the term's design at the points."""
        return dense(term.design_at(self.points))

    def interpolation(self, term: Gp, frame: pd.DataFrame) -> sparse.csr_array:
        """Returns S, which picks each row's point."""
        points, count = term.locate(frame), len(self.points.x)
        both = np.vstack([_coordinates(term, self.points), _coordinates(term, points)])
        return indexed_rows(distinct_rows(both)[1][count:, None], points.gain[:, None], count)


def _coordinates(term: Gp, points: Points) -> Array:
    return np.column_stack([term.stationary_inputs(points.x), points.level])


@dataclass(frozen=True)
class Mesh:
    """A regular mesh of `count` nodes in each centred input of a term, for each of its levels."""

    label: str
    low: tuple[float, ...]
    high: tuple[float, ...]
    count: int
    levels: int

    @classmethod
    def resolving(cls, term: Gp, n_rows: int) -> "Mesh | None":
        """Returns the coarsest mesh that resolves a term's basis, if it saves work on the rows."""
        dimension = len(term.inputs)
        if dimension not in _RUNGS or not term.is_smooth_in_inputs:
            return None
        ends = np.array([(part.summary.low, part.summary.high) for part in term.inputs]).T
        low, high = ([0.0], [term.period]) if term.period else ends - term.centre
        count, factor = _RUNGS[dimension]
        count *= 2 if dimension == 1 and n_rows >= _MANY_ROWS else 1
        while True:
            mesh = cls(term.label, tuple(low), tuple(high), count, len(term.levels))
            if 2 * mesh.size > n_rows or mesh.size * term.size > _MOST_ENTRIES:
                return None
            if mesh._error(term) <= _ERROR:
                return mesh
            count = int(count * factor)

    @property
    def size(self) -> int:
        return self.count ** len(self.low) * self.levels

    def design(self, term: Gp) -> Array:
        """Returns B, the term's design at the nodes."""
        node, level = np.divmod(np.arange(self.size), self.levels)
        return dense(term.design_at(Points(self._inputs_at(node), level, np.ones(self.size))))

    def interpolation(self, term: Gp, frame: pd.DataFrame) -> sparse.csr_array:
        """Returns S, which interpolates from the nodes to these rows."""
        points = term.locate(frame)
        nodes, shares = self._stencils(points.x % term.period if term.period else points.x)
        if term.by is not None:
            nodes = nodes * self.levels + points.level[:, None].astype(np.int32)
            shares *= points.gain[:, None]
        return indexed_rows(nodes, shares, self.size)

    def _inputs_at(self, node: Array) -> Array:
        steps = np.column_stack(np.unravel_index(node, (self.count,) * len(self.low)))
        return self.low + steps * np.subtract(self.high, self.low) / (self.count - 1)

    def _stencils(self, x: Array) -> tuple[Array, Array]:
        """Returns for each point its nearest nodes, and their shares by cubic interpolation."""
        nodes = shares = None
        for column, low, high in zip(x.T, self.low, self.high, strict=True):
            place = (column - low) * ((self.count - 1) / (high - low))
            first = np.clip(place.astype(np.int32) - 1, 0, self.count - 4)
            t = place - first
            early, late = t * (t - 1), (t - 2) * (t - 3)
            own = np.column_stack(
                [(1 - t) * late / 6, t * late / 2, early * (3 - t) / 2, early * (t - 2) / 6]
            )
            near = first[:, None] + np.arange(4, dtype=np.int32)
            if nodes is not None and shares is not None:
                near = (nodes[:, :, None] * self.count + near[:, None]).reshape(len(x), -1)
                own = (shares[:, :, None] * own[:, None]).reshape(len(x), -1)
            nodes, shares = near, own
        assert nodes is not None
        assert shares is not None
        return nodes, shares

    def _error(self, term: Gp) -> float:
        """Returns the largest error of any function at some points, as a share of its size."""
        x = np.random.default_rng(0).uniform(self.low, self.high, (_TRIAL_POINTS, len(self.low)))
        nodes, shares = self._stencils(x)
        design = dense(term.basis.design(np.vstack([x, self._inputs_at(nodes.ravel())])))
        exact, around = design[: len(x)], design[len(x) :].reshape(*nodes.shape, -1)
        errors = np.einsum("in,inm->im", shares, around) - exact
        return float(np.max(np.abs(errors) / np.maximum(np.abs(design).max(axis=0), 1e-300)))
