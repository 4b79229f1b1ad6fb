"""A term whose weights are its values at sites, under a prior of regressions on earlier ones."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Names, comment
from hsgp_stan.stan.program import joined
from hsgp_stan.support.algebra.products import indexed_rows
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.limits import MAX_STAN_REGRESSIONS, MAX_STAN_SPARSE
from hsgp_stan.support.memory import check_memory
from hsgp_stan.terms.local.kriging import LocalKriging
from hsgp_stan.terms.local.regression import Covariance, Regressions
from hsgp_stan.terms.local.sites import Sites
from hsgp_stan.terms.local.stan_code import RegressionCode
from hsgp_stan.terms.priors import Axis, Variable
from hsgp_stan.terms.term import RowDraws, Term, TermCode
from hsgp_stan.terms.weight_prior import Links, PrecisionPrior

_SINGLE_PRECISION = 50_000
"""The sites from which draws are kept in single precision, far finer than their own error."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalTerm(Term):
    """A process with the density Π p(βᵢ | a few earlier weights), and so a sparse precision.

    Each site has `states` weights, of which the first is the value there. Only those are kept.
    """

    sites: Sites
    reach: int
    """The number of sites from which a new point is predicted."""
    is_drawn_jointly: bool = True
    """False draws new points each by itself, which is all that their summaries need."""

    has_sparse_prior = has_sites = True
    has_independent_weights = False

    @property
    def states(self) -> int:
        return 1

    @property
    @abstractmethod
    def neighbours(self) -> Array:
        """The earlier weights on which each is regressed, with -1 for none: (weights, ties)."""

    @abstractmethod
    def regressions(self, values: Values) -> Regressions:
        """Returns each weight's regression on its `neighbours`, at an amplitude of 1."""

    @abstractmethod
    def covariance(self, values: Values) -> Covariance:
        """Returns the covariance function at an amplitude of 1."""

    @abstractmethod
    def amplitude(self, values: Values, level: Array) -> Array:
        """Returns what multiplies the process at these levels. Leading axes are kept."""

    @abstractmethod
    def shape_of(self, draws: Values) -> Array:
        """Returns what `covariance` depends on, on a log scale: (draws, any)."""

    @abstractmethod
    def points_of(self, frame: pd.DataFrame, new_levels: bool = False) -> tuple[Array, Array]:
        """Returns each row's inputs and level as a point, and what multiplies the process there."""

    @abstractmethod
    def stan_regressions(self, names: Names) -> RegressionCode:
        """Returns `regressions` as Stan code."""

    @property
    def size(self) -> int:
        return self.states * len(self.sites)

    @property
    def distinct_regressions(self) -> int:
        """How many regressions have numbers of their own."""
        return self.size

    @cached_property
    def stored(self) -> Variable:
        labels = tuple(map(str, range(1, len(self.sites) + 1)))
        return Variable(f"{self.label}_weights", (Axis(f"{self.label}_function", labels),))

    @property
    def row_by_row(self) -> Self:
        return replace(self, is_drawn_jointly=False)

    @property
    def beyond_stan(self) -> str | None:
        if self.size > MAX_STAN_SPARSE:
            return f"{self.label} has {self.size:,} weights, and Stan takes {MAX_STAN_SPARSE:,}"
        if self.distinct_regressions * (self.ties + 1) ** 3 > MAX_STAN_REGRESSIONS:
            return f"Stan would regress each of {self.size:,} points on {self.ties} neighbours"
        return None

    def design(self, frame: pd.DataFrame) -> sparse.csr_array:
        return self.at_sites(*self.points_of(frame))

    def at_sites(self, points: Array, gain: Array) -> sparse.csr_array:
        """Returns the design at points that are all among the sites."""
        site = self.sites.find(points)
        assert site.min(initial=0) >= 0
        return indexed_rows(self.states * site[:, None], gain[:, None], self.size)

    def prior(self, values: Values) -> PrecisionPrior:
        b, variances = self.regressions(values)
        sds = np.repeat(self.amplitude(values, self.sites.level), self.states)
        return PrecisionPrior(
            self._links, np.column_stack([np.ones(len(b)), -b]), 1 / variances / sds**2
        )

    def publish(self, weights: Array) -> dict[str, Array]:
        kind = np.float32 if len(self.sites) >= _SINGLE_PRECISION else float
        return {self.stored.name: np.ascontiguousarray(weights[..., :: self.states], dtype=kind)}

    def weights(self, draws: Values) -> Array:
        """Returns weights that give the same values. Any other states are zero."""
        values = draws[self.stored.name]
        if self.states == 1:
            return values
        weights = np.zeros((len(values), self.size), dtype=values.dtype)
        weights[:, :: self.states] = values
        return weights

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        (points, gain), values = self.points_of(frame, new_levels), draws[self.stored.name]
        site = self.sites.find(points)
        if site.min(initial=0) >= 0:
            return lambda rows: values[:, site[rows]] * gain[rows]
        own = {parameter.name: draws[parameter.name] for parameter in self.parameters}
        kriging = LocalKriging(self, own, lambda sites: values[:, sites])
        new, position = np.unique(points[site < 0], axis=0, return_inverse=True)
        site[site < 0] = -1 - position.ravel()
        if self.is_drawn_jointly:
            subject = f"{len(values):,} draws of {self.label} at {len(new):,} new points"
            check_memory(2 * len(values) * len(new), subject, "Pass the rows in parts.")
            drawn = kriging.jointly(new, rng)
        # All points share a draw's noise, so that summaries are smooth. Its Monte Carlo error would
        # then shift a whole map, so it is the normal quantiles in a random order.
        noise = ndtri((rng.permutation(len(values))[:, None] + 0.5) / len(values))

        def at_rows(rows: slice) -> Array:
            block, is_new = values[:, site[rows].clip(min=0)].astype(float), site[rows] < 0
            if self.is_drawn_jointly:
                block[:, is_new] = drawn[:, -1 - site[rows][is_new]]
            elif is_new.any():
                mean, sd = kriging.moments(points[rows][is_new])
                block[:, is_new] = mean + sd * noise
            return block * gain[rows]

        return at_rows

    def stan(self, names: Names, frame: pd.DataFrame | None) -> TermCode:
        v, code, values = (
            names.scope(self.label),
            self.stan_regressions(names),
            names[self.stored.name],
        )
        weights, amplitude = v.states if self.states > 1 else values, self.amplitudes[0]
        data: dict[str, Any] = {}
        effect, sds = f"{weights}[{v.row}]", f"rep_vector({names[amplitude.name]}, {v.M})"
        if amplitude.axes:
            data[v.level] = np.repeat(self.sites.level, self.states) + 1
            sds = f"{names[amplitude.name]}[{v.level}]"
        if frame is not None:
            design = self.design(frame)
            data[v.row] = design.indices + 1
            if (design.data != 1).any():
                data[v.by], effect = design.data, f"{v.by} .* {effect}"
        closing = render("terms/local_values", v=v, values=values, states=self.states)
        title = render("title", title=comment(f"{self.label}: {self.describe().split(';')[0]}"))
        rows, arguments = render("terms/local", data, v=v, declared=data), code.arguments(v, sds)
        return TermCode(
            joined([title, code.declared(v), code.fragment, rows]),
            v.M,
            weights,
            effect,
            from_standard=f"regressed_in_turn({{z}}, {arguments})",
            log_density=f"regressed_lpdf({weights} | {arguments})",
            closing=closing,
        )

    @cached_property
    def _links(self) -> Links:
        own = np.arange(self.size, dtype=np.int32)[:, None]
        columns = np.hstack([own, np.where(self.neighbours >= 0, self.neighbours, own)])
        return Links(columns, self.size, np.repeat(self.sites.coordinates, self.states, axis=0))
