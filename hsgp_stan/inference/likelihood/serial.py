"""The marginal likelihood of a normal model whose errors follow an autoregression."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hsgp_stan.inference import costs
from hsgp_stan.inference.likelihood.marginal import NormalMarginal
from hsgp_stan.inference.likelihood.moments import centred_response
from hsgp_stan.inference.likelihood.passes import Passes
from hsgp_stan.inference.likelihood.statistics import Statistics
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.design import JointDesign
from hsgp_stan.spec import Spec
from hsgp_stan.support.algebra.products import Matrix
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.memory import check_memory
from hsgp_stan.terms import Term

_STEP = 1e-4
"""The step of a difference in a coefficient, as a share of its room within stationarity."""


class _Whitened(NamedTuple):
    coefficients: Array
    statistics: Statistics
    log_determinant: float


class SerialMarginal(NormalMarginal):
    """The exact marginal likelihood, from the statistics of rows that are whitened at each θ."""

    def __init__(self, spec: Spec, passes: Passes) -> None:
        super().__init__(spec, passes, is_exact=True)
        assert spec.errors is not None
        self._errors, self._name = spec.errors, spec.errors.series.coefficients.name
        self._last: _Whitened | None = None

    @property
    def interpolated(self) -> "SerialMarginal":
        return self

    @property
    def seconds(self) -> float:
        rows, columns = self.spec.n_rows, self.layout.n_core
        return (
            super().seconds
            + 2 * costs.CALL
            + costs.gram(rows, columns)
            + costs.ENTRY * rows * columns
        )

    def carried_to(self, spec: Spec) -> "SerialMarginal":
        return SerialMarginal(spec, self.passes)

    def statistics_at(self, values: Values) -> Statistics:
        return self._whitened(values).statistics

    def level(self, values: Values) -> float:
        return super().level(values) + self._whitened(values).log_determinant

    def constants(self, values: Values) -> dict[str, Array]:
        by_lag = {f"lag {lag}": value for lag, value in enumerate(values[self._name])}
        return super().constants(values) | by_lag

    def by_constants(self, values: Values, conditional: Conditional) -> dict[str, float]:
        """Adds the derivatives by the coefficients, as central differences."""
        slopes, coefficients = super().by_constants(values, conditional), values[self._name]
        step = _STEP / float(self._errors.inflation(values)) ** 2
        for lag, move in enumerate(step * np.eye(len(coefficients))):
            sides = ({**values, self._name: coefficients + side * move} for side in (1, -1))
            up, down = (self.level(at) + self.conditional(at).log_integral for at in sides)
            slopes[f"lag {lag}"] = (up - down) / (2 * step)
        return slopes

    def _whitened(self, values: Values) -> _Whitened:
        if self._last is None or not np.array_equal(self._last.coefficients, values[self._name]):
            (whitening, log_determinant), (y, designs) = self._errors.whitening(values), self._rows
            y, whitened = whitening @ y, {term: whitening @ own for term, own in designs.items()}
            design = JointDesign(self.layout, len(y), whitened)
            statistics = Statistics(
                design.information(None), design.transposed_times(y[None]), y @ y, len(y)
            )
            self._last = _Whitened(values[self._name], statistics, log_determinant)
        return self._last

    @cached_property
    def _rows(self) -> tuple[Array, dict[Term, Matrix]]:
        frame, columns = (
            self._errors.rows,
            sum(t.dense_size for t in self.spec.terms if not t.is_exact),
        )
        subject = f"The design of {len(frame):,} rows × {columns:,} weights, which ar() needs,"
        check_memory(
            4 * len(frame) * columns, subject, "Give the GPs a smaller m, or fit fewer rows."
        )
        return centred_response(self.spec, frame)[0], {
            t: t.design(frame) for t in self.layout.terms
        }
