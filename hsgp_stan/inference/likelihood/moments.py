"""The sums of a normal model from trigonometric moments of its rows, by a non-uniform FFT."""

from collections.abc import Hashable
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import combinations_with_replacement
from math import prod
from typing import TypeAlias

import numpy as np
import pandas as pd

from hsgp_stan.gp.sinusoids import Sinusoids
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference import costs
from hsgp_stan.inference.likelihood.passes import Passes, RowBlock
from hsgp_stan.inference.likelihood.sums import Sums
from hsgp_stan.inference.linear.information import assembled
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.spec import Spec
from hsgp_stan.support.algebra.products import dense
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term

_HAS_FINUFFT = find_spec("finufft") is not None
"""It has no wheels for some platforms, where meshes and blocks of rows do its work."""
_MOST_OTHER_COLUMNS = 32
"""Each needs moments of its own, so that more are cheaper in blocks."""
_MOST_MOMENTS, _LARGEST_FFT = 8_000_000, 40_000_000
"""Limits on memory: 64 MB of moments, and a complex grid of 640 MB."""
_REUSES = 3
"""A cautious count of the bases that one set of moments serves during a fit."""


def centred_response(spec: Spec, frame: pd.DataFrame) -> tuple[Array, Array | None]:
    """Returns y or log y less the prediction with all weights zero, and the row weights."""
    outcome = spec.response.outcome(frame)
    return spec.likelihood.normal_response(outcome) - spec.baseline("mu", frame), outcome.weights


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
        if any(map(layout.has_many_levels, layout.terms)):
            return None
        if (sinusoids := terms[0].sinusoids()) is None:
            return None
        route = cls(layout, terms[0], sinusoids)
        moments = len(route.term.levels) * route._n_signals * prod(sinusoids.shape)
        return route if moments <= _MOST_MOMENTS and route._fft_size <= _LARGEST_FFT else None

    def seconds(self) -> float:
        """Estimates the route's cost: a share of the pass, and putting the matrix together."""
        rows, inputs, levels = self.layout.spec.n_rows, len(self.term.inputs), len(self.term.levels)
        grids = levels * np.ceil(rows / self._block_rows)
        each_grid = 2.5 * costs.CALL + 3 * costs.ENTRY * self._fft_size
        transforms = np.ceil(self._n_signals / 2) * (
            rows * costs.SPREADING[inputs] + grids * each_grid
        )
        assembly = costs.CALL + (8 + 2**inputs) * costs.ENTRY * self.term.basis.size**2
        return float((rows * costs.READING + transforms) / _REUSES + levels * assembly)

    def gather(self, passes: Passes, digests: Digests) -> Sums:
        """Computes ΦᵀWΦ, ΦᵀWy, yᵀWy and ΣW, and reads the rows only if `digests` lacks them."""
        layout, digest = self.layout, self._digest(passes, digests)
        # The response takes a last row and column, so that one matrix holds everything.
        whole = np.zeros((layout.size + 1, layout.size + 1))
        others = np.append(layout.positions(self._others), layout.size)
        whole[np.ix_(others, others)] = (digest.products + digest.products.T) / 2
        span = layout.places[self.term.label]
        for level, moments in enumerate(digest.moments):
            own = slice(span.start + level, span.stop, len(digest.moments))
            whole[own, own], cross = self.sinusoids.sums(moments)
            whole[others, own], whole[own, others] = cross, cross.T
        pairs = combinations_with_replacement(layout.places.values(), 2)
        gram = assembled(layout, ((a, b, whole[a, b]) for a, b in pairs))
        return Sums(gram, whole[-1:, :-1].copy(), np.array([whole[-1, -1], digest.count]))

    def _digest(self, passes: Passes, digests: Digests) -> Digest:
        # A change of basis replaces the GP term and keeps the others.
        key = (self.sinusoids.shape, self.term.label, *self._others)
        if key not in digests:
            digests[key] = passes.reduce(self._of_block, self._n_signals, rows=self._block_rows)
        return digests[key]

    def _of_block(self, block: RowBlock) -> Digest:
        frame = block.frame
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
