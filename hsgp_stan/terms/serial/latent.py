"""ar() as a latent process in a predictor."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.formula.design import Factor, Numeric
from hsgp_stan.stan.names import Names
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.local.regression import Covariance, Regressions
from hsgp_stan.terms.local.stan_code import RegressionCode
from hsgp_stan.terms.local.term import LocalTerm
from hsgp_stan.terms.priors import Parameter
from hsgp_stan.terms.serial.series import Series


@dataclass(frozen=True, eq=False, kw_only=True)
class LatentSeries(LocalTerm):
    """A stationary autoregression whose innovations have the sd `sd`."""

    series: Series
    sd: Parameter
    inputs: tuple[Numeric, ...]
    by: Factor | None

    @property
    def columns(self) -> tuple[str, ...]:
        return self.series.columns

    @property
    def variables(self) -> tuple[Numeric | Factor, ...]:
        return self.series.variables

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (self.series.coefficients, self.sd)

    @property
    def amplitudes(self) -> tuple[Parameter, ...]:
        return (self.sd,)

    @property
    def has_slope(self) -> bool:
        return False

    @property
    def neighbours(self) -> Array:
        return self.series.neighbours

    @property
    def ties(self) -> int:
        return self.neighbours.shape[1]

    @property
    def distinct_regressions(self) -> int:
        return len(self.series.patterns[0])

    def regressions(self, values: Values) -> Regressions:
        return self.series.regressions(values)

    def covariance(self, values: Values) -> Covariance:
        return self.series.covariance(values)

    def amplitude(self, values: Values, level: Array) -> Array:
        return values[self.sd.name][..., None] * np.ones(len(level))

    def shape_of(self, draws: Values) -> Array:
        return self.series.shape_of(draws)

    def points_of(self, frame: pd.DataFrame, new_levels: bool = False) -> tuple[Array, Array]:
        return self.series.points_of(frame, new_levels), np.ones(len(frame))

    def stan_regressions(self, names: Names) -> RegressionCode:
        return self.series.stan(names, names.scope(self.label))

    def describe(self) -> str:
        return self.series.describe("process")
