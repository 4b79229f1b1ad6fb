"""The posterior of the fitted function across one term's domain, under any basis for that term."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist

from hsgp_stan.data.table import working_sample
from hsgp_stan.gp.process import Points, Process
from hsgp_stan.gp.term import Gp
from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.inference.linear.blocks import diagonal_blocks
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.design import JointDesign
from hsgp_stan.inference.linear.factor import factor
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.prior import JointPrior
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.spec import Spec
from hsgp_stan.support.algebra.products import dense
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.term import Term

_PROBED_POINTS = 1_500
"""The points at which a term is probed, over all its levels."""
_NEIGHBOUR_ROWS = 500
"""The rows from which the other terms take their values at those points."""
_PROBED_LEVELS = 12
"""The levels of a term with many that are probed. All have one basis."""
_MANY_SITES = 500
"""From this size on, an exact GP beside the term counts as indexed."""


@dataclass(frozen=True)
class PointMoments:
    """The posterior mean and variance of the fitted function at each point (last axis)."""

    mean: Array
    variance: Array
    evidence: float
    """The log marginal likelihood, up to a part that does not depend on the basis."""

    def shift_from(self, reference: "PointMoments") -> tuple[Array, Array]:
        """Returns the largest error of the mean, in reference sds, and of the sd, as a fraction."""
        sd = np.sqrt(np.maximum(reference.variance, 1e-300))
        mean_shift = np.abs(self.mean - reference.mean) / sd
        return mean_shift.max(axis=-1), np.abs(np.sqrt(self.variance) / sd - 1).max(axis=-1)


class Probe:
    """Points across a term's domain, at which the fitted function is compared between bases.

    At each point, the other terms are as in the nearest row of the data.

    Indexed terms, such as group effects, are left at zero: their uncertainty would hide an error.
    Without data that holds for all other terms.
    """

    def __init__(self, marginal: MarginalLikelihood, term: Gp, values: Values, count: int) -> None:
        spec, sample = marginal.spec, working_sample(marginal.table, _NEIGHBOUR_ROWS)
        self._spec, self._label = spec, term.label
        rows = term.locate(sample)
        self._levels = (
            _best_informed(marginal, term, values) if term.block else np.arange(len(term.levels))
        )
        per_level = max(min(count, _PROBED_POINTS // len(self._levels)), 12)
        grid = term.cover(unit_grid(len(term.inputs), per_level), rows.x)
        x = np.tile(grid, (len(self._levels), 1))
        level = np.repeat(self._levels, len(grid))
        seen = rows.x[:, : len(term.inputs)]
        here, there = (term.basis.stan_inputs(at) / term.half_range for at in (x, seen))
        unsuitable = (level[:, None] != rows.level) | (rows.gain == 0)
        distance = cdist(here, there)
        nearest = np.argmin(distance + (distance.max() + 1) * unsuitable, axis=1)
        self.points = Points(x, level, np.where(rows.gain[nearest] == 0, 1.0, rows.gain[nearest]))
        self._in_level = {
            other: _of_own_level(other, sample.iloc[nearest])
            for other in spec.terms
            if term.block and other is not term and other.indexed_by == term.indexed_by
        }
        self._others = {
            other: dense(other.design(sample))[nearest]
            for other in (spec.terms if marginal.has_data else ())
            if other.predictor == term.predictor
            and other is not term
            and other.dense_size
            and not (other.is_exact and other.size >= _MANY_SITES)
        }

    def model_with(self, term: Process) -> Spec:
        """Returns the model with the probed term removed, and this one added last."""
        others = (other for other in self._spec.terms if other.label != self._label)
        return replace(self._spec, terms=(*others, term))

    def moments(
        self, spec: Spec, quadratic: Quadratic, points: list[Values], by_size: bool = False
    ) -> list[PointMoments]:
        """Returns the fitted function's moments at the probe, for each set of hyperparameters.

        With `by_size`, each has a row for each number of the term's first functions.
        """
        layout, term, results = WeightLayout(spec), spec.processes[-1], []
        moments_of = self._within_levels if term.block else self._at_points
        for values in points:
            conditional = factor(JointPrior(layout, values), quadratic.at(values))
            mean, variance = moments_of(conditional, term, values, by_size)
            results.append(PointMoments(mean, variance, conditional.log_integral))
        return results

    def _at_points(
        self, conditional: Conditional, term: Process, values: Values, by_size: bool
    ) -> tuple[Array, Array]:
        layout = conditional.layout
        own, unexplained = term.given_weights(
            self.points, values, conditional.prior.parts[term].root
        )
        columns = self._others | {term: own}
        if term.latent is not term:
            # A latent process must be accurate too, and adds rows of its own.
            latent: dict[Term, Array] = {term: dense(term.latent.design_at(self.points))}
            columns = {t: np.vstack([x, latent.get(t, 0 * x)]) for t, x in columns.items()}
            unexplained = np.append(unexplained, 0 * unexplained)
        design = JointDesign(layout, len(columns[term]), columns)
        if by_size:
            kept = slice(term.weights_per_function - 1, None, term.weights_per_function)
            mean, variance = (one[kept] for one in conditional.truncated_moments(term, design))
        else:
            p = layout.spec.predictors.index(term.predictor)
            mean, variance = (
                design.times(conditional.mean)[p],
                conditional.row_covariance(design)[p, p],
            )
        return mean, variance + unexplained

    def _within_levels(
        self, conditional: Conditional, term: Any, values: Values, by_size: bool
    ) -> tuple[Array, Array]:
        """Returns the moments of some levels' curves, given the terms that all levels share.

        A level's standardized weights then have the precision I + RᵀHR = LLᵀ. The term's come last,
        so that leaving some out only cuts the sums over L⁻¹RᵀΦᵀ short.
        """
        layout, prior = conditional.layout, conditional.prior
        columns = self._in_level | {term: term.basis.design(self.points.x)}
        rows = np.hstack([x * (t.predictor == term.predictor) for t, x in columns.items()])
        order = np.hstack([layout.by_level(t)[self._levels] for t in columns])
        count, k = order.shape
        information = diagonal_blocks(conditional.quadratic.information.among(order.ravel()), k)
        root = diagonal_blocks(prior.root_among(order.ravel()), k)
        lower = np.linalg.cholesky(np.eye(k) + root.mT @ information @ root)
        factors = np.linalg.solve(lower, root.mT @ rows.reshape(count, -1, k).mT)
        whitened = lower.mT @ np.linalg.solve(root, conditional.mean[order][..., None])
        mean, variance = (
            np.hstack([*np.cumsum(part, axis=1)]) for part in (factors * whitened, factors**2)
        )
        shared = sum(x @ conditional.mean[layout.places[t.label]] for t, x in self._others.items())
        own = slice(-term.block, None) if by_size else -1
        return shared + mean[own], variance[own]


def _best_informed(marginal: MarginalLikelihood, term: Gp, values: Values) -> Array:
    """Returns the few levels at which a term with many is probed: mostly the best informed."""
    information = marginal.quadratic_in(marginal.spec, values).information.diagonal
    by_level = information[marginal.layout.places[term.label]].reshape(-1, len(term.levels))
    ranked = np.argsort(-by_level.sum(axis=0), kind="stable")
    return np.unique(ranked[np.geomspace(1, len(ranked), _PROBED_LEVELS).astype(int) - 1])


def _of_own_level(term: Term, rows: pd.DataFrame) -> Array:
    """Returns an indexed term's design at these rows, in the columns of each row's own level."""
    assert term.block is not None
    entries = sparse.coo_array(sparse.csr_array(term.design(rows))[:, term.by_level_order])
    columns = np.zeros((len(rows), term.block))
    columns[entries.row, entries.col % term.block] = entries.data
    return columns


def unit_grid(dimension: int, count: int) -> Array:
    """Returns points in [-1, 1]^D, with many on the faces and corners, where the box bites."""
    if dimension == 1:
        return np.linspace(-1, 1, count)[:, None]
    rng = np.random.default_rng(0)
    corners = np.array(list(product((-1.0, 1.0), repeat=min(dimension, 5))))
    corners = np.column_stack(
        [corners, rng.choice([-1.0, 1.0], (len(corners), max(dimension - 5, 0)))]
    )
    return np.vstack([corners, np.clip(rng.uniform(-1.15, 1.15, (count, dimension)), -1, 1)])
