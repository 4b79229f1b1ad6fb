"""What a pilot fit leaves unexplained in a sample of the rows."""

from functools import cached_property

import numpy as np
import pandas as pd

from hsgp_stan.data.table import working_sample
from hsgp_stan.gp.process import Process
from hsgp_stan.gp.scan import Signal
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.likelihood.moments import centred_response
from hsgp_stan.inference.likelihood.row_design import RowDesign
from hsgp_stan.inference.likelihood.row_likelihood import RowLikelihood
from hsgp_stan.support.arrays import Array

_SCANNED_ROWS, _CONFIRMING_ROWS = 10_000, 50_000
"""The rows in which a higher mode is looked for, and those in which it must show again."""
_LEAST_PRECISION = 0.3
"""As a share of the average. It keeps single rows from ruling an estimate of the noise."""


class WorkingResiduals:
    """The residuals of the normal regression that approximates the likelihood at the pilot."""

    def __init__(self, pilot: Pilot, frame: pd.DataFrame | None = None) -> None:
        spec, places = pilot.spec, pilot.layout.places
        self._pilot, self._spec = pilot, spec
        self.frame = working_sample(pilot.marginal.table, _SCANNED_ROWS) if frame is None else frame
        weights = pilot.conditional.mean
        self._effects = {
            t.label: t.design(self.frame) @ weights[places[t.label]] for t in spec.terms
        }
        eta = np.array([spec.baseline(name, self.frame) for name in spec.predictors])
        for term in spec.terms:
            eta[spec.predictors.index(term.predictor)] += self._effects[term.label]
        if spec.errors:
            eta[0] += _expected_errors(pilot, self.frame)
        rows = RowLikelihood(spec, self.frame, merges_rows=False)
        self._expansion = rows.expand(eta, spec.linked_constants(pilot.values))

    @cached_property
    def of_more_rows(self) -> "WorkingResiduals | None":
        """The residuals of a larger sample, or None if these are already of all rows."""
        if len(self.frame) == self._spec.n_rows:
            return None
        return WorkingResiduals(self._pilot, self._pilot.marginal.table.sample(_CONFIRMING_ROWS))

    @property
    def noise(self) -> float:
        """The sd of a typical row's noise, on the link scale of the mean."""
        return float(np.median(np.abs(self._expansion.curvature[0, 0])) ** -0.5)

    def along(self, term: Process, has_free_noise: bool) -> tuple[Signal, Signal]:
        """Returns the residuals along a term's inputs: alone, and with the term's own effect."""
        points, p = term.locate(self.frame), self._spec.predictors.index(term.predictor)
        precision = np.abs(self._expansion.curvature[p, p])
        is_used = (precision > 0) & np.isfinite(precision) & (points.gain != 0)
        average = np.mean(precision[is_used])
        least = (_LEAST_PRECISION if has_free_noise else 1e-9) * average
        # For a scale, a row's own curvature is as noisy as its residual.
        precision = np.full(len(precision), average) if p else np.maximum(precision, least)
        residuals, gain = self._expansion.slope[p] / precision, np.where(is_used, points.gain, 1)
        x = term.stationary_inputs(points.x[:, : len(term.inputs)])
        alone, with_effect = (
            Signal(x, points.level, values / gain, precision * gain**2, has_free_noise).take(
                is_used
            )
            for values in (residuals, residuals + self._effects[term.label])
        )
        return alone, with_effect


def _expected_errors(pilot: Pilot, frame: pd.DataFrame) -> Array:
    """Returns the part of these rows' serial errors that is no innovation."""
    spec, errors = pilot.spec, pilot.spec.errors
    assert errors is not None
    fitted = RowDesign(pilot.layout, errors.rows).times(pilot.conditional.mean)[0]
    residuals = centred_response(spec, errors.rows)[0] - fitted
    return (residuals - errors.whitening(pilot.values)[0] @ residuals)[errors.positions(frame)]
