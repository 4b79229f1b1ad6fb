"""The marginal likelihood of a model with many rows, by way of a normal stand-in.

While the stand-in is held, the hyperparameters are optimised at no cost in the rows. It is then
expanded again about the new fit, in one pass (the performance iteration of Wood, Goude and Shaw,
*Generalized additive models for large data sets*).
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hsgp_stan.data import Table
from hsgp_stan.data.pandas_table import PandasTable
from hsgp_stan.families.auxiliary import parameter_of
from hsgp_stan.inference.likelihood.anchor import Anchor, Curvature
from hsgp_stan.inference.likelihood.marginal import (
    Evaluation,
    MarginalLikelihood,
    QuadraticMarginal,
    root_derivatives,
)
from hsgp_stan.inference.likelihood.row_likelihood import RowLikelihood
from hsgp_stan.inference.likelihood.stand_in import StandIn, true_log_likelihood
from hsgp_stan.inference.likelihood.step import Step, step
from hsgp_stan.inference.likelihood.sums import Columns, MeshSums, Passes, RowBlock, exact_sums
from hsgp_stan.inference.linear.conditional import Conditional, JointPrior
from hsgp_stan.inference.linear.design import JointDesign
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.inference.linear.sites import Solved
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values

_SAMPLE_ROWS = 20_000
"""The size of the sample that proposes where the first expansion of all rows is made."""
_STALE, _STALE_IF_EXACT = 2.0, 0.1
"""A bound on what a new expansion could move, in posterior sds, from which one is made."""
_FAR = 0.1
"""The error in a typical row's slope, in sds of that slope, from which a step counts as long."""
_DEVIATIONS = 1_000_000
"""Rows × the posterior draws from which each row's sd is estimated."""


@dataclass(frozen=True, eq=False)
class _Expanded:
    """An expansion of some rows about an anchor. The model shares it in all its bases."""

    whole: Passes
    passes: Passes
    """The rows that are expanded: the `whole`, or at first a sample."""
    anchor: Anchor
    kind: Curvature

    @cached_property
    def sums(self) -> MeshSums:
        return MeshSums(self.passes, partial(self.anchor.summands, self.kind), self.anchor.width)


class WorkingMarginal(QuadraticMarginal):
    """The marginal likelihood of a normal stand-in for the likelihood, near a given fit."""

    def __init__(self, spec: Spec, expanded: _Expanded) -> None:
        super().__init__(spec, expanded.whole.table)
        self._expanded = expanded

    @classmethod
    def starting(cls, spec: Spec, table: Table, values: Values) -> "WorkingMarginal":
        """Returns it after one step from the responses themselves, on a sample if that serves."""
        whole = Passes(spec, table)
        # A sample would miss levels of an indexed term.
        is_sampled = spec.n_rows > 2 * _SAMPLE_ROWS and not any(term.block for term in spec.terms)
        constants = spec.linked_constants(values)
        guess = Anchor((), constants, dict.fromkeys(_estimated(spec, constants), np.zeros(())), 1)
        passes = Passes(spec, PandasTable(table.sample(_SAMPLE_ROWS))) if is_sampled else whole
        first = cls(spec, _Expanded(whole, passes, guess, Curvature.SEPARATE))
        return first.moved_to(values) or first

    @cached_property
    def stand_in(self) -> StandIn:
        """The normal stand-in for the likelihood, in these bases."""
        return StandIn.of(self._expanded.sums.of(self.layout), self._expanded.anchor)

    def carried_to(self, spec: Spec) -> "WorkingMarginal":
        return WorkingMarginal(spec, self._expanded)

    def quadratic(self, values: Values) -> Quadratic:
        stand_in = self.stand_in
        delta = stand_in.deviations(self.spec.linked_constants(values))
        return Quadratic(stand_in.information, stand_in.shift - delta @ stand_in.cross, None)

    def level(self, values: Values) -> float:
        stand_in, delta, beyond = self.stand_in, *self._deviations(values)
        own = delta @ (stand_in.slope - stand_in.curvature @ delta / 2)
        return stand_in.level + own - self.spec.n_rows * beyond @ beyond

    def evaluate(self, values: Values) -> Evaluation:
        stand_in, quadratic = self.stand_in, self.quadratic(values)
        conditional = Conditional(JointPrior(self.layout, values), quadratic)
        beta, (delta, beyond) = conditional.mean, self._deviations(values)
        by_delta = stand_in.slope - stand_in.curvature @ delta - stand_in.cross @ beta
        by_auxiliary = dict.fromkeys(self.spec.linked_constants(values), 0.0)
        by_auxiliary.update(
            zip(stand_in.centre, by_delta - 2 * self.spec.n_rows * beyond, strict=True)
        )
        return Evaluation(
            self.level(values) + conditional.log_integral,
            conditional,
            root_derivatives(conditional, np.zeros_like(beta)),
            quadratic.shift - quadratic.information @ beta,
            by_auxiliary,
        )

    def moved_to(self, values: Values) -> "WorkingMarginal | None":
        expanded = self._expanded
        anchor, error = self._step(self.solved(values), values)
        passes = expanded.passes
        if expanded.kind is Curvature.CONCAVE and error < _STALE:
            if passes is expanded.whole:
                return None
            passes = expanded.whole
        is_near = error < _FAR * np.sqrt(expanded.passes.table.n_rows)
        kind = Curvature.CONCAVE if is_near and not expanded.anchor.guessed else Curvature.SEPARATE
        return WorkingMarginal(self.spec, _Expanded(expanded.whole, passes, anchor, kind))

    def exact_at(self, values: Values) -> "ExactStandIn":
        conditional = self.solved(values)
        anchor = self._anchor_at(conditional, values)
        return ExactStandIn(self, self._expanded.whole, anchor, conditional.mean)

    def _deviations(self, values: Values) -> tuple[Array, Array]:
        """Returns the stand-in's δ, and how far that lies within the wall that keeps it near.

        The expansion says nothing about constants that are far from its centre.
        """
        delta = self.stand_in.deviations(self.spec.linked_constants(values))
        # Thresholds that all move alike only shift the predictor, which the weights can undo.
        bounded = (
            delta - delta.mean()
            if self.spec.likelihood.family.has_thresholds and delta.size
            else delta
        )
        beyond = bounded - np.clip(bounded, -1, 1)
        return delta, beyond

    def _anchor_at(self, conditional: Solved, values: Values) -> Anchor:
        sds = np.diag(self.stand_in.curvature).clip(min=1) ** -0.5
        spreads = dict(zip(self.stand_in.centre, sds, strict=True))
        return _anchor(self.layout, self._expanded.whole, conditional, values, spreads)

    def _step(self, conditional: Solved, values: Values) -> Step:
        """Steps from the present anchor towards this posterior of the weights."""
        expanded, target = self._expanded, self._anchor_at(conditional, values)
        return step(expanded.passes, expanded.anchor, target, expanded.kind)


class ExactStandIn(WorkingMarginal):
    """The marginal likelihood of a stand-in that is summed in the model's own bases.

    `source` is the marginal likelihood that it refines, which still serves all other bases.
    """

    def __init__(self, source: MarginalLikelihood, whole: Passes, anchor: Anchor, weights: Array):
        # Negative curvature can be taken out of a dense core, but not out of wide terms.
        kind = Curvature.CONCAVE if source.layout.wide else Curvature.TRUE
        super().__init__(source.spec, _Expanded(whole, whole, anchor, kind))
        self._source, self._weights = source, weights

    @classmethod
    def about(
        cls, source: MarginalLikelihood, conditional: Solved, values: Values, spreads: Values
    ) -> "ExactStandIn":
        """Returns the stand-in about another marginal likelihood's posterior of the weights."""
        whole = Passes(source.spec, source.table)
        anchor = _anchor(source.layout, whole, conditional, values, spreads)
        return cls(source, whole, anchor, conditional.mean)

    @cached_property
    def stand_in(self) -> StandIn:
        expanded = self._expanded
        summands = partial(expanded.anchor.summands, expanded.kind)
        stand_in = StandIn.of(exact_sums(self.layout, expanded.passes, summands), expanded.anchor)
        is_doubtful = stand_in.has_convex_rows and expanded.kind is Curvature.TRUE
        return stand_in.concave_about(self._weights) if is_doubtful else stand_in

    @property
    def interpolated(self) -> MarginalLikelihood:
        return self._source

    def carried_to(self, spec: Spec) -> MarginalLikelihood:  # type: ignore[override]
        return self._source.carried_to(spec)

    def exact_at(self, values: Values) -> "ExactStandIn":
        return self

    def moved_to(self, values: Values) -> "ExactStandIn | None":
        conditional = self.solved(values)
        anchor, error = self._step(conditional, values)
        return None if error < _STALE_IF_EXACT else self._about(anchor, conditional)

    def refined(self, values: Values) -> "ExactStandIn":
        """Returns the stand-in that is averaged over this one's own posterior."""
        conditional = self.solved(values)
        return self._about(self._step(conditional, values).anchor, conditional)

    def errors_at(self, weights: Array, constants: Values) -> Array:
        """Returns the true log likelihood less the stand-in's, for each column of weights."""
        true = true_log_likelihood(self.layout, self._expanded.passes, weights, constants)
        shaped = {key: np.broadcast_to(value, true.shape) for key, value in constants.items()}
        return true - self.stand_in.log_likelihood(weights, shaped)

    def log_weights(self, conditional: Conditional, values: Values, noise: Array) -> Array:
        weights = conditional.prior.weights(conditional.standard_at(noise))
        return self.errors_at(weights, self.spec.linked_constants(values))

    def skew_of_rows(self, conditional: Conditional, values: Values) -> float:
        anchor, whole, layout = (
            self._anchor_at(conditional, values),
            self._expanded.whole,
            self.layout,
        )
        width = max(len(self.spec.predictors) * layout.n_core, anchor.width)
        pull = whole.reduce(partial(_skew, layout, anchor), width)
        moved = conditional.prior.weights(conditional.standard_mean + conditional.response_to(pull))
        other = replace(anchor, parts=_parts(layout, whole, moved[:, None]))
        return whole.reduce(partial(_apart, anchor, other), anchor.width, max)

    def _about(self, anchor: Anchor, conditional: Solved) -> "ExactStandIn":
        return ExactStandIn(self._source, self._expanded.whole, anchor, conditional.mean)


def _skew(layout: WeightLayout, anchor: Anchor, block: RowBlock) -> Array:
    """Returns Φᵀ times the skew of a block's rows."""
    rows = RowLikelihood(block.spec, block.frame, merges_rows=False)
    skew = rows.skew(*anchor.predictors(block, rows), anchor.constants)
    return JointDesign.of(layout, block.frame).transposed_times(skew[None])[0]


def _apart(anchor: Anchor, other: Anchor, block: RowBlock) -> float:
    """Returns how far two anchors' predictors lie apart at most, in the sds of the first."""
    rows = RowLikelihood(block.spec, block.frame, merges_rows=False)
    mean, sd = anchor.predictors(block, rows)
    distance = np.abs(mean - other.predictors(block, rows)[0]) / np.maximum(sd, 1e-300)
    return float(np.nan_to_num(distance, nan=np.inf).max())


def _anchor(
    layout: WeightLayout, passes: Passes, conditional: Solved, values: Values, spreads: Values
) -> Anchor:
    """Returns the anchor at a normal posterior of the weights."""
    mean = conditional.mean[:, None]
    count = int(np.clip(_DEVIATIONS / layout.spec.n_rows, 16, 200))
    draws = conditional.draw_weights(count, np.random.default_rng(0))
    parts = _parts(layout, passes, np.hstack([mean, draws - mean]))
    return Anchor(parts, layout.spec.linked_constants(values), spreads)


def _parts(
    layout: WeightLayout, passes: Passes, weights: Array
) -> tuple[tuple[Columns, Array], ...]:
    """Returns columns of weights as the parts of an anchor."""
    return tuple(
        (columns, columns.of_weights(weights[layout.places[term.label]]))
        for term, columns in passes.columns(layout.spec).items()
    )


def _estimated(spec: Spec, constants: Values) -> list[str]:
    """Returns the keys of the constants that are not fixed."""
    free = {parameter.name for parameter in spec.auxiliary if parameter.n_free}
    return [key for key in constants if parameter_of(key) in free]
