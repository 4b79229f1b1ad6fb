"""ar() as the errors of a normal model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.support.algebra.products import indexed_rows
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.local.regression import Covariance
from hsgp_stan.terms.local.sites import Sites
from hsgp_stan.terms.priors.stationary import partial_correlations
from hsgp_stan.terms.serial.series import Series, autocovariances


@dataclass(frozen=True, eq=False)
class SerialErrors:
    """Errors that follow a stationary autoregression, whose innovations have the sd `sigma`."""

    label: str
    series: Series
    rows: pd.DataFrame
    """The training rows, on whose errors those of new rows are conditioned."""

    @property
    def sites(self) -> Sites:
        return self.series.sites

    @property
    def reach(self) -> int:
        return self.series.reach

    @cached_property
    def row_of_site(self) -> Array:
        """The position of the training row at each site."""
        return np.argsort(self.sites.find(self.series.points_of(self.rows)))

    def at_own_rows(self) -> "SerialErrors":
        """Returns the errors with a gap at each time of the series that `rows` lack."""
        sites = Sites.ordered(self.series.points_of(self.rows), np.ones(1))
        return replace(self, series=replace(self.series, sites=sites))

    def positions(self, frame: pd.DataFrame) -> Array:
        """Returns where some of the training rows stand among them all."""
        return self.row_of_site[self.sites.find(self.series.points_of(frame))]

    def whitening(self, values: Values) -> tuple[sparse.csr_array, float]:
        """Returns the matrix U that leaves the rows' errors independent with sd sigma, and log |U|.

        Its rows and its columns are in the order of the training rows.
        """
        (b, variances), row = self.series.regressions(values), self.row_of_site
        columns = np.column_stack([row, row[self.series.neighbours]])
        entries = np.column_stack([np.ones(len(b)), -b]) / np.sqrt(variances)[:, None]
        by_row = np.argsort(row)
        matrix = indexed_rows(columns[by_row], entries[by_row], len(row))
        matrix.eliminate_zeros()
        return matrix, -float(np.log(variances).sum()) / 2

    def inflation(self, draws: Values) -> Array:
        """Returns each draw's stationary sd, as a multiple of sigma."""
        partial = partial_correlations(draws[self.series.coefficients.name])
        return np.prod(1 - partial**2, axis=-1) ** -0.5

    def autocorrelations(self, draws: Values, lags: Array) -> Array:
        """Returns the errors' autocorrelation at these lags, for each draw."""
        each = [autocovariances(one, lags) for one in draws[self.series.coefficients.name]]
        return np.array(each) / self.inflation(draws)[:, None] ** 2

    def covariance(self, values: Values) -> Covariance:
        return self.series.covariance(values)

    def amplitude(self, values: Values, level: Array) -> Array:
        return values["sigma"][..., None] * np.ones(len(level))

    def shape_of(self, draws: Values) -> Array:
        return self.series.shape_of(draws)

    def describe(self) -> str:
        """Returns one line that says what the errors are."""
        return self.series.describe("errors")
