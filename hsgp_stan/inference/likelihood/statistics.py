"""The sufficient statistics of a normal model, from its rows in blocks or from their moments."""

from collections.abc import Hashable
from dataclasses import dataclass
from importlib.util import find_spec
from math import prod
from operator import add
from typing import TypeAlias

import numpy as np
import pandas as pd

from hsgp_stan.data import Table
from hsgp_stan.gp.sinusoids import Sinusoids
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.likelihood.sums import (
    FEW_ROWS,
    MeshSums,
    Passes,
    RowBlock,
    Summands,
    Sums,
    exact_sums,
)
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.quadratic import Information
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term
from hsgp_stan.terms.term import dense

_HAS_FINUFFT = find_spec("finufft") is not None
"""It has no wheels for some platforms, where meshes and blocks of rows do its work."""
_MOST_OTHER_COLUMNS = 32
_MOST_MOMENTS = 8_000_000
_LARGEST_FFT = 40_000_000
_REUSES = 3
"""A cautious count of the bases that one set of moments serves during a fit."""
_READING = 80
"""Nanoseconds to read a row and evaluate its inputs, on any route."""
_SPREADING = {1: 60, 2: 280, 3: 1_700}
"""Nanoseconds for a row in one transform, by number of inputs."""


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

    def __init__(self, spec: Spec, table: Table) -> None:
        self._passes = Passes(spec, table)
        self._digests: Digests = {}
        self._by_meshes = MeshSums(self._passes, normal_summands)

    def exact(self, layout: WeightLayout) -> Statistics:
        """Computes the statistics from moments or from blocks of rows, whichever is cheaper."""
        if route := _by_moments(layout):
            return route.gather(self._passes.table, self._digests)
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


def _by_moments(layout: WeightLayout) -> "ByMoments | None":
    route = ByMoments.of(layout)
    in_blocks = layout.spec.n_rows * (_READING + layout.size * (4 + layout.size / 25))
    return route if route and route.nanoseconds() < in_blocks else None


def centred_response(spec: Spec, frame: pd.DataFrame) -> tuple[Array, Array | None]:
    """Returns y or log y less the prediction with all weights zero, and the row weights."""
    outcome = spec.response.outcome(frame)
    return spec.likelihood.normal_response(outcome) - spec.baseline("mu", frame), outcome.weights


def normal_summands(block: RowBlock) -> Summands:
    """Returns what a block of rows adds to the sufficient statistics."""
    y, weights = centred_response(block.spec, block.frame)
    if weights is None:
        return Summands(None, y[None, None], np.array([y @ y, len(y)]))
    totals = np.array([weights @ y**2, np.sum(weights)])
    return Summands(weights[None, None], (weights * y)[None, None], totals)


@dataclass(frozen=True)
class Digest:
    """Sums over the rows, from which the statistics follow for many bases of sinusoids.

    Z is the other terms' columns, and then y.
    """

    moments: Array
    """Each level's moments of W times the squared multiplier, and of WZ times the multiplier."""
    products: Array
    """ZᵀWZ."""
    count: float

    def __add__(self, other: "Digest") -> "Digest":
        return Digest(
            self.moments + other.moments, self.products + other.products, self.count + other.count
        )


Digests: TypeAlias = dict[tuple[Hashable, ...], Digest]
"""The passes over one model's rows so far. Its marginal likelihoods in all bases share them."""


@dataclass(frozen=True)
class ByMoments:
    """A route to the sufficient statistics through trigonometric moments of the rows.

    It serves one GP in sinusoids beside a few other columns. Other bases reuse its pass.
    """

    layout: WeightLayout
    term: Gp
    sinusoids: Sinusoids

    @classmethod
    def of(cls, layout: WeightLayout) -> "ByMoments | None":
        """Returns the route for a model, or None if it does not apply or needs too much memory."""
        terms = layout.spec.approximations
        if not _HAS_FINUFFT or len(terms) != 1 or layout.size - terms[0].size > _MOST_OTHER_COLUMNS:
            return None
        if layout.wide or (sinusoids := terms[0].sinusoids()) is None:
            return None
        route = cls(layout, terms[0], sinusoids)
        moments = len(route.term.levels) * route._n_signals * prod(sinusoids.shape)
        return route if moments <= _MOST_MOMENTS and route._fft_size <= _LARGEST_FFT else None

    def nanoseconds(self) -> float:
        """Estimates the route's cost: a share of the pass, and putting the matrix together."""
        rows, inputs = self.layout.spec.n_rows, len(self.term.inputs)
        grids = len(self.term.levels) * np.ceil(rows / self._block_rows)
        transform = rows * _SPREADING[inputs] + grids * (1e6 + 25 * self._fft_size)
        assembly = len(self.term.levels) * (5e5 + (60 + 8 * 2**inputs) * self.term.basis.size**2)
        return (rows * _READING + np.ceil(self._n_signals / 2) * transform) / _REUSES + assembly

    def gather(self, table: Table, digests: Digests) -> Statistics:
        """Computes the sufficient statistics, and reads the rows only if `digests` lacks them."""
        layout, digest = self.layout, self._digest(table, digests)
        # The response takes a last row and column, so that one matrix holds everything.
        whole = np.zeros((layout.size + 1, layout.size + 1))
        others = np.append(layout.positions(self._others), layout.size)
        whole[np.ix_(others, others)] = (digest.products + digest.products.T) / 2
        span = layout.places[self.term.label]
        for level, moments in enumerate(digest.moments):
            own = slice(span.start + level, span.stop, len(digest.moments))
            whole[own, own], cross = self.sinusoids.sums(moments)
            whole[others, own], whole[own, others] = cross, cross.T
        gram = layout.information(whole[:-1, :-1].copy())
        return Statistics(gram, whole[-1, :-1].copy(), float(whole[-1, -1]), digest.count)

    def _digest(self, table: Table, digests: Digests) -> Digest:
        # A change of basis replaces the GP term and keeps the others.
        key = (self.sinusoids.shape, self.term.label, *self._others)
        if key not in digests:
            digests[key] = table.reduce(self._of_block, add, self._block_rows)
        return digests[key]

    def _of_block(self, frame: pd.DataFrame) -> Digest:
        y, weights = centred_response(self.layout.spec, frame)
        weights = np.ones(len(y)) if weights is None else weights
        columns = np.vstack([*(dense(other.design(frame)).T for other in self._others), y])
        weighted, points = columns * weights, self.term.locate(frame)
        signals = np.vstack([weights * points.gain, weighted]) * points.gain
        coordinates, levels = self.term.basis.stan_inputs(points.x), len(self.term.levels)
        moments = np.zeros((levels, len(signals), *self.sinusoids.shape))
        for level in np.flatnonzero(np.bincount(points.level)):
            rows = slice(None) if levels == 1 else points.level == level
            moments[level] = self.sinusoids.moments(coordinates[rows], signals[:, rows])
        return Digest(moments, weighted @ columns.T, float(np.sum(weights)))

    @property
    def _others(self) -> list[Term]:
        return [term for term in self.layout.terms if term is not self.term]

    @property
    def _n_signals(self) -> int:
        return self.layout.size - self.term.size + 2

    @property
    def _fft_size(self) -> int:
        """The number of points in the FFT's grid.

        Moments run over both signs of the order, and finufft doubles its grid once more.
        """
        return prod(4 * count for count in self.sinusoids.shape)

    @property
    def _block_rows(self) -> int:
        """Enough rows that a block's FFT is not most of its cost."""
        return int(np.clip(self._fft_size, 100_000, 1_000_000))
