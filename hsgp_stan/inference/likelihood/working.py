"""The marginal likelihood of a model with many rows, by way of a normal stand-in.

While the stand-in is held, the hyperparameters are optimised at no cost in the rows. It is then
expanded again about the new fit, in one pass (the performance iteration of Wood, Goude and Shaw,
*Generalized additive models for large data sets*).
"""

import logging
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hsgp_stan.data.pandas_table import PandasTable
from hsgp_stan.families.auxiliary import parameter_of
from hsgp_stan.inference.likelihood.expansion_point import Curvature, ExpansionPoint
from hsgp_stan.inference.likelihood.marginal import (
    Bends,
    MarginalLikelihood,
    QuadraticMarginal,
)
from hsgp_stan.inference.likelihood.passes import Passes
from hsgp_stan.inference.likelihood.stand_in import StandIn, true_log_likelihood
from hsgp_stan.inference.likelihood.step import Step, step
from hsgp_stan.inference.likelihood.sums import MeshSums, exact_sums
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values

_log = logging.getLogger(__name__)
_SAMPLE_ROWS, _SAMPLE_A_ROOT = 20_000, 20
"""The least size of the sample that proposes the first expansion of all rows, and that over √n.

An expansion about the fit of m rows errs by about √n / m posterior sds, times the weights.
"""
_STALE, _STALE_IF_EXACT = 2.0, 0.1
"""A bound on what a new expansion could move, in posterior sds, from which one is made."""
_FAR = 0.1
"""The error in a typical row's slope, in sds of that slope, from which a step counts as long."""


@dataclass(frozen=True, eq=False)
class _Expanded:
    """An expansion of some rows' likelihood. The model shares it in all its bases."""

    whole: Passes
    passes: Passes
    """The rows that are expanded: the `whole`, or at first a sample."""
    origin: ExpansionPoint
    kind: Curvature

    @cached_property
    def sums(self) -> MeshSums:
        return MeshSums(self.passes, partial(self.origin.summands, self.kind), self.origin.width)


class WorkingMarginal(QuadraticMarginal):
    """The marginal likelihood of a normal stand-in for the likelihood, near a given fit."""

    def __init__(self, spec: Spec, expanded: _Expanded) -> None:
        super().__init__(spec, expanded.whole)
        self._expanded = expanded

    @classmethod
    def starting(cls, spec: Spec, whole: Passes, values: Values) -> "WorkingMarginal":
        """Returns the first stand-in: one step from the responses, on a sample if that serves."""
        # A sample would miss levels of an indexed term.
        is_sampled = spec.n_rows > 2 * _SAMPLE_ROWS and all(term.dense_size for term in spec.terms)
        constants = spec.linked_constants(values)
        guess = ExpansionPoint(
            (), constants, dict.fromkeys(_estimated(spec, constants), np.zeros(())), 1
        )
        count = max(_SAMPLE_ROWS, int(_SAMPLE_A_ROOT * np.sqrt(spec.n_rows)))
        passes = Passes(spec, PandasTable(whole.table.sample(count))) if is_sampled else whole
        first = cls(spec, _Expanded(whole, passes, guess, Curvature.SEPARATE))
        return first.moved_to(values) or first

    @cached_property
    def stand_in(self) -> StandIn:
        """The normal stand-in for the likelihood, in these bases."""
        return StandIn.of(self._expanded.sums.of(self.layout), self._expanded.origin)

    def carried_to(self, spec: Spec) -> "WorkingMarginal":
        return WorkingMarginal(spec, self._expanded)

    def quadratic(self, values: Values) -> Quadratic:
        stand_in = self.stand_in
        delta = stand_in.deviations(self.spec.linked_constants(values))
        return Quadratic(stand_in.information, stand_in.shift - delta @ stand_in.cross)

    def level(self, values: Values) -> float:
        stand_in, delta, beyond = self.stand_in, *self._deviations(values)
        own = delta @ (stand_in.slope - stand_in.curvature @ delta / 2)
        return stand_in.level + own - self.spec.n_rows * beyond @ beyond

    def by_constants(self, values: Values, conditional: Conditional) -> dict[str, float]:
        stand_in, (delta, beyond) = self.stand_in, self._deviations(values)
        by_delta = stand_in.slope - stand_in.curvature @ delta - stand_in.cross @ conditional.mean
        return dict(zip(stand_in.centre, by_delta - 2 * self.spec.n_rows * beyond, strict=True))

    def bends(self, values: Values, conditional: Conditional) -> Bends:
        return Bends([*self.stand_in.centre], self.stand_in.curvature, self.stand_in.cross)

    def moved_to(self, values: Values) -> "WorkingMarginal | None":
        expanded = self._expanded
        origin, error = self._step(self.conditional(values), values)
        passes = expanded.passes
        if expanded.kind is Curvature.CONCAVE and error < _STALE:
            if passes is expanded.whole:
                return None
            passes = expanded.whole
        is_near = error < _FAR * np.sqrt(expanded.passes.table.n_rows)
        kind = Curvature.CONCAVE if is_near and not expanded.origin.guessed else Curvature.SEPARATE
        return WorkingMarginal(self.spec, _Expanded(expanded.whole, passes, origin, kind))

    def exact_at(self, values: Values) -> "ExactStandIn":
        conditional = self.conditional(values)
        origin = self._point_at(conditional, values)
        return ExactStandIn(self, origin, conditional.mean)

    def _deviations(self, values: Values) -> tuple[Array, Array]:
        """Returns the stand-in's δ, and how far that lies beyond ±1, which is penalised.

        The expansion says nothing about constants that are far from its centre.
        """
        delta = self.stand_in.deviations(self.spec.linked_constants(values))
        # Thresholds that all move alike only shift the predictor, which the weights can undo.
        bounded = delta - self.spec.likelihood.family.level_of(len(delta)) @ delta
        beyond = bounded - np.clip(bounded, -1, 1)
        return delta, beyond

    def _point_at(self, conditional: Conditional, values: Values) -> ExpansionPoint:
        sds = np.diag(self.stand_in.curvature).clip(min=1) ** -0.5
        spreads = dict(zip(self.stand_in.centre, sds, strict=True))
        return ExpansionPoint.at(conditional, self.passes, values, spreads)

    def _step(self, conditional: Conditional, values: Values) -> Step:
        """Steps from the present expansion point towards this posterior of the weights."""
        expanded, target = self._expanded, self._point_at(conditional, values)
        taken = step(expanded.passes, expanded.origin, target, expanded.kind)
        rows = expanded.passes.table.n_rows
        _log.debug("A new expansion of %d rows could move the fit by %.2g sd.", rows, taken.error)
        return taken


class ExactStandIn(WorkingMarginal):
    """The marginal likelihood of a stand-in that is summed in the model's own bases.

    `source` is the marginal likelihood that it refines, which still serves all other bases.
    """

    def __init__(self, source: MarginalLikelihood, origin: ExpansionPoint, weights: Array) -> None:
        has_many_levels = any(map(source.layout.has_many_levels, source.spec.terms))
        kind = Curvature.CONCAVE if has_many_levels else Curvature.TRUE
        super().__init__(source.spec, _Expanded(source.passes, source.passes, origin, kind))
        self._source, self._weights = source, weights

    @classmethod
    def about(
        cls, source: MarginalLikelihood, conditional: Conditional, values: Values, spreads: Values
    ) -> "ExactStandIn":
        """Returns the stand-in about another marginal likelihood's posterior of the weights."""
        return cls(
            source, ExpansionPoint.at(conditional, source.passes, values, spreads), conditional.mean
        )

    @cached_property
    def stand_in(self) -> StandIn:
        expanded = self._expanded
        summands = partial(expanded.origin.summands, expanded.kind)
        stand_in = StandIn.of(exact_sums(self.layout, expanded.passes, summands), expanded.origin)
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
        conditional = self.conditional(values)
        origin, error = self._step(conditional, values)
        if error < _STALE_IF_EXACT:
            return None
        return ExactStandIn(self._source, origin, conditional.mean)

    def refined(self, values: Values) -> "ExactStandIn":
        """Returns the stand-in that is averaged over this one's own posterior."""
        conditional = self.conditional(values)
        return ExactStandIn(self._source, self._step(conditional, values).origin, conditional.mean)

    def unaveraged(self) -> "ExactStandIn":
        """Returns the plain expansion about the same point."""
        return ExactStandIn(self._source, self._expanded.origin.thinned(0), self._weights)

    def errors_at(self, weights: Array, constants: Values) -> Array:
        """Returns the true log likelihood less the stand-in's, for each column of weights."""
        true = true_log_likelihood(self.layout, self._expanded.passes, weights, constants)
        shaped = {key: np.broadcast_to(value, true.shape) for key, value in constants.items()}
        return true - self.stand_in.log_likelihood(weights, shaped)


def _estimated(spec: Spec, constants: Values) -> list[str]:
    """Returns the keys of the constants that are not fixed."""
    free = {parameter.name for parameter in spec.auxiliary if parameter.n_free}
    return [key for key in constants if parameter_of(key) in free]
