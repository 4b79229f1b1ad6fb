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
from hsgp_stan.inference.linear.conditional import Conditional, JointPrior
from hsgp_stan.inference.linear.design import JointDesign
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.inference.linear.sites import SiteConditional, large_exact
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.term import Term, dense

_MOST_POINTS = 1_500
_SAMPLE_ROWS = 500
_PROBED_LEVELS = 12
_MANY_SITES = 500
"""From this size on, an exact GP beside the term is integrated out and counts as indexed."""


@dataclass(frozen=True)
class PointMoments:
    """The posterior mean and variance of the fitted function at each point (last axis)."""

    mean: Array
    variance: Array
    evidence: float
    """The log marginal likelihood, up to a part that does not depend on the basis."""

    def complete(self) -> "PointMoments":
        """Returns the moments under the whole basis, which are the last row."""
        return PointMoments(self.mean[-1], self.variance[-1], self.evidence)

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
        spec, sample = marginal.spec, working_sample(marginal.table, _SAMPLE_ROWS)
        self._spec, self._label = spec, term.label
        rows = term.locate(sample)
        self._levels = (
            _best_informed(marginal, term, values) if term.block else np.arange(len(term.levels))
        )
        per_level = max(min(count, _MOST_POINTS // len(self._levels)), 12)
        grid = term.cover(_unit_grid(len(term.inputs), per_level), rows.x)
        x = np.tile(grid, (len(self._levels), 1))
        level = np.repeat(self._levels, len(grid))
        seen = rows.x[:, : len(term.inputs)]
        here, there = (term.basis.stan_inputs(at) / term.half_range for at in (x, seen))
        unsuitable = (level[:, None] != rows.level) | (rows.gain == 0)
        distance = cdist(here, there)
        nearest = np.argmin(distance + (distance.max() + 1) * unsuitable, axis=1)
        self.points = Points(x, level, np.where(rows.gain[nearest] == 0, 1.0, rows.gain[nearest]))
        self._beside = large_exact(marginal.layout, _MANY_SITES)
        self._in_level = {
            other.label: _of_own_level(other, sample.iloc[nearest])
            for other in spec.terms
            if term.block and other is not term and other.indexed_by == term.indexed_by
        }
        self._others = {
            other.label: dense(other.design(sample))[nearest]
            for other in (spec.terms if marginal.has_data else ())
            if other.predictor == term.predictor
            and other not in (term, self._beside)
            and not other.block
        }

    def model_with(self, term: Process) -> Spec:
        """Returns the model with the probed term removed, and this one added last."""
        others = (other for other in self._spec.terms if other.label != self._label)
        return replace(self._spec, terms=(*others, term))

    def moments(self, spec: Spec, quadratic: Quadratic, points: list[Values]) -> list[PointMoments]:
        """Returns the fitted function's moments at the probe, for each set of hyperparameters.

        Each result has a row for each number of the term's first functions.

        The term's weights come last in one Cholesky factor, so that leaving the last ones out
        just cuts a sum short.
        """
        whole, term = WeightLayout(spec), spec.processes[-1]
        results = []
        for values in points:
            conditional = self._conditional(whole, values, quadratic.at(values))
            prior, layout = conditional.prior, conditional.prior.layout
            if term.block:
                results.append(self._within_levels(conditional, term))
                continue
            if not results:
                rows, own = self._rows(layout, term), layout.places[term.label]
            unexplained = np.zeros(len(rows))
            root, count = prior.roots[len(layout.core) - 1], len(self.points.x)
            rows[:count, own], unexplained[:count] = term.given_weights(self.points, values, root)
            factors = conditional.row_factors(JointDesign(layout, rows))[0]
            mean = np.cumsum(factors * conditional.whitened_shift[: layout.n_core, None], axis=0)
            variance = np.cumsum(factors**2, axis=0)
            step = term.weights_per_function
            kept = slice(own.start + step - 1, None, step)
            known = rows @ prior.mean[: layout.n_core]
            mean, variance = known + mean[kept], unexplained + variance[kept]
            results.append(PointMoments(mean, variance, conditional.log_integral))
        return results

    def _within_levels(self, conditional: Conditional, term: Any) -> PointMoments:
        """Does the work of `moments` for curves of many levels, given the terms that all share."""
        layout = conditional.prior.layout
        at, factor = next(pair for pair in enumerate(layout.factors) if term in pair[1].terms)
        columns = self._in_level | {term.label: term.basis.design(self.points.x)}
        rows = np.hstack([columns[t.label] * (t.predictor == term.predictor) for t in factor.terms])
        maps, whitened = conditional.within_levels(at, self._levels)
        factors = maps @ rows.reshape(len(maps), -1, factor.block).mT
        mean, variance = (
            np.hstack([*np.cumsum(part, axis=1)]) for part in (factors * whitened, factors**2)
        )
        shared = sum(
            x @ conditional.mean[layout.places[label]] for label, x in self._others.items()
        )
        own = slice(-term.block, None)
        return PointMoments(shared + mean[own], variance[own], conditional.log_integral)

    def _conditional(
        self, layout: WeightLayout, values: Values, quadratic: Quadratic
    ) -> Conditional:
        if self._beside:
            return SiteConditional(layout, self._beside, values, quadratic).rest
        return Conditional(JointPrior(layout, values), quadratic)

    def _rows(self, layout: WeightLayout, term: Process) -> Array:
        """Returns the design at the points, with the term's own columns left to be filled.

        A latent process must be accurate too, and adds rows of its own.
        """
        rows = np.zeros((len(self.points.x), layout.n_core))
        for label, design in self._others.items():
            rows[:, layout.places[label]] = design
        if term.latent is term:
            return rows
        latent = np.zeros_like(rows)
        latent[:, layout.places[term.label]] = dense(term.latent.design_at(self.points))
        return np.vstack([rows, latent])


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


def _unit_grid(dimension: int, count: int) -> Array:
    """Returns points in [-1, 1]^D, with many on the faces and corners, where the box bites."""
    if dimension == 1:
        return np.linspace(-1, 1, count)[:, None]
    rng = np.random.default_rng(0)
    corners = np.array(list(product((-1.0, 1.0), repeat=min(dimension, 5))))
    corners = np.column_stack(
        [corners, rng.choice([-1.0, 1.0], (len(corners), max(dimension - 5, 0)))]
    )
    return np.vstack([corners, np.clip(rng.uniform(-1.15, 1.15, (count, dimension)), -1, 1)])
