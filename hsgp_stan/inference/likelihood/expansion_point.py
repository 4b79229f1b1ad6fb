"""The predictors about which a likelihood is expanded, in a form that any block of rows can use."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import combinations

import numpy as np

from hsgp_stan.inference.likelihood.passes import Columns, Passes, RowBlock
from hsgp_stan.inference.likelihood.row_likelihood import Expansion, RowLikelihood
from hsgp_stan.inference.likelihood.sums import Summands
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.support.arrays import Array, Values

_LEAST_CURVATURE = 0.3
"""The share of the rows' absolute curvatures that is kept, however many are negative."""
_MOST_CORRELATION = 0.9
"""The limit on how a row ties its predictors, which keeps its curvature positive definite."""
_DEVIATIONS = 1_000_000
"""Rows × the posterior draws from which each row's sd is estimated."""


class Curvature(Enum):
    """Which curvature the rows of an expansion get."""

    TRUE = auto()
    """Their own, which may be negative."""
    CONCAVE = auto()
    """One with about the same sum that is nowhere negative, so that any basis can be solved."""
    SEPARATE = auto()
    """A concave one that ties no predictor to anything else, which is safer far from the mode."""


@dataclass(frozen=True)
class ExpansionPoint:
    """A fitted value and a posterior sd for the predictors of any row, and for the constants."""

    parts: tuple[tuple[Columns, Array], ...]
    """Each has coefficients for its columns: of the mean, and then of any deviations from it."""
    constants: Values
    """The family's constant parameters, as `Spec.linked_constants` gives them."""
    spreads: Values
    """The sd of each constant that is estimated."""
    guessed: float = 0.0
    """The share of the mean's predictor that is guessed from each row's own response."""

    @classmethod
    def at(
        cls, conditional: Conditional, passes: Passes, values: Values, spreads: Values
    ) -> "ExpansionPoint":
        """Returns the one at a normal posterior of the weights, with sds from a few draws."""
        layout = conditional.layout
        count = int(np.clip(_DEVIATIONS / layout.spec.n_rows, 16, 200))
        deviations = conditional.draw_deviations(count, np.random.default_rng(0))
        parts = parts_of(np.column_stack([conditional.mean, deviations]), layout, passes)
        return cls(parts, layout.spec.linked_constants(values), spreads)

    @property
    def width(self) -> int:
        """The number of dense columns that it needs in a block of rows."""
        return max((one.dense_width + c.shape[1] for one, c in self.parts), default=0)

    def towards(self, target: "ExpansionPoint", share: float) -> "ExpansionPoint":
        """Returns the expansion point this share of the way to another, whose sds it has."""
        if share == 1:
            return target
        own = ((one, (1 - share) * c[:, :1]) for one, c in self.parts)
        new = ((one, np.hstack([share * c[:, :1], c[:, 1:]])) for one, c in target.parts)
        constants = {k: v + share * (target.constants[k] - v) for k, v in self.constants.items()}
        return ExpansionPoint((*own, *new), constants, target.spreads, (1 - share) * self.guessed)

    def thinned(self, count: int) -> "ExpansionPoint":
        """Returns the point with this many deviations. With none, it averages over nothing."""
        parts = tuple((one, c[:, : 1 + count]) for one, c in self.parts)
        spreads = self.spreads if count else dict.fromkeys(self.spreads, np.zeros(()))
        return replace(self, parts=parts, spreads=spreads)

    def predictors(self, block: RowBlock, rows: RowLikelihood) -> tuple[Array, Array]:
        """Returns the fitted predictors and their sds, with the axes (predictor, row)."""
        columns = max((c.shape[1] for _, c in self.parts), default=1)
        total = np.zeros((*block.baseline.shape, columns))
        for one, coefficients in self.parts:
            p = block.spec.predictors.index(one.term.predictor)
            total[p, :, : coefficients.shape[1]] += block.matrix(one) @ coefficients
        eta, deviations = block.baseline + total[..., 0], total[..., 1:]
        if self.guessed:
            eta[0] += self.guessed * (rows.rough_link() - block.baseline[0])
        return eta, np.sqrt(np.einsum("pik,pik->pi", deviations, deviations) / max(columns - 1, 1))

    def expansion(self, block: RowBlock) -> Expansion:
        """Returns the likelihood of a block of rows, averaged over the expansion point's sds."""
        rows = RowLikelihood(block.spec, block.frame, merges_rows=False)
        expansion = rows.averaged(*self.predictors(block, rows), self.constants, self.spreads)
        if self.guessed == 1:
            # A guess leaves no residuals, so the other parameters are held where they are.
            expansion.slope[1:] = 0
            expansion.curvature[1:, 1:] = np.eye(len(expansion.eta) - 1)[..., None]
        return expansion

    def summands(self, kind: Curvature, block: RowBlock) -> Summands:
        """Returns what a block of rows adds to a `StandIn`."""
        expansion, count = self.expansion(block), len(block.baseline)
        slope, whole = expansion.slope, usable_curvature(expansion, count, kind)
        curvature, cross = whole[:count, :count], whole[count:, :count]
        fitted = expansion.eta[:count] - block.baseline
        pull = np.einsum("pqi,qi->pi", curvature, fitted)
        totals = [
            expansion.value - np.sum(fitted * (slope[:count] + pull / 2)),
            float(count > 1 or curvature.min() < 0),
            slope[count:].sum(axis=1) + np.einsum("kpi,pi->k", cross, fitted),
            whole[count:, count:].sum(axis=2).ravel(),
        ]
        return Summands(curvature, np.array([slope[:count] + pull, *cross]), np.hstack(totals))


def parts_of(
    weights: Array, layout: WeightLayout, passes: Passes
) -> tuple[tuple[Columns, Array], ...]:
    """Returns weights of shape (weights, columns) as the `parts` of an expansion point."""
    return tuple(
        (columns, columns.of_weights(weights[layout.places[term.label]]))
        for term, columns in passes.columns(layout.spec).items()
    )


def usable_curvature(expansion: Expansion, predictors: int, kind: Curvature) -> Array:
    """Returns the rows' curvature of this kind. Axes after the `predictors` are constants."""
    curvature = expansion.curvature
    if kind is Curvature.TRUE:
        return curvature
    block = np.minimum(np.arange(len(curvature)), predictors)
    curvature = curvature * ((block == block[:, None]) | (kind is Curvature.CONCAVE))[..., None]
    for p in range(predictors):
        size = np.abs(curvature[p, p])
        curvature[p, p] = size * max(curvature[p, p].sum() / (size.sum() or 1), _LEAST_CURVATURE)
    for p, q in combinations(range(predictors), 2):
        most = _MOST_CORRELATION / (predictors - 1) * np.sqrt(curvature[p, p] * curvature[q, q])
        curvature[p, q] = curvature[q, p] = np.clip(curvature[p, q], -most, most)
    return curvature
