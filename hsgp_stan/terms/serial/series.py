"""A stationary autoregression at the times that were observed, with any gaps between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from hsgp_stan.formula.design import Factor, Numeric
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Names, Scope
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.local.regression import Covariance, Regressions, regress
from hsgp_stan.terms.local.sites import Sites
from hsgp_stan.terms.local.stan_code import RegressionCode, among_members
from hsgp_stan.terms.priors import Parameter
from hsgp_stan.terms.priors.stationary import partial_correlations
from hsgp_stan.terms.serial.clock import Stepping

_LONGEST_MEMORY = 48
"""The most earlier values in a regression. It is reached only where gaps follow each other."""


@dataclass(frozen=True, eq=False)
class Series:
    """xₜ = Σ φⱼ xₜ₋ⱼ + εₜ in each level of `group`, with innovations ε of sd 1.

    Each value is regressed on the earlier ones back to the last p that are consecutive, which is
    exact. Values with the same lags to theirs share one pattern.
    """

    time: Numeric
    group: Factor | None
    stepping: Stepping
    sites: Sites
    coefficients: Parameter

    @property
    def order(self) -> int:
        return self.coefficients.shape[0]

    @property
    def variables(self) -> tuple[Numeric | Factor, ...]:
        return (self.time, self.group) if self.group else (self.time,)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in self.variables for name in part.columns))

    @property
    def reach(self) -> int:
        """The number of sites, on both sides together, from which a new time is predicted."""
        return 2 if self.order == 1 else 2 * max(self.neighbours.shape[1], 4 * self.order)

    def points_of(self, frame: pd.DataFrame, new_levels: bool = False) -> Array:
        """Returns each row's step and series."""
        return steps_and_series(self.time, self.group, self.stepping, frame, new_levels)

    @cached_property
    def neighbours(self) -> Array:
        """The earlier sites on which each is regressed, with -1 for none."""
        (step, level), at, p = self.sites.points.T, np.arange(len(self.sites)), self.order
        is_first = np.append(True, np.diff(level) != 0)
        run_start = np.maximum.accumulate(at * (is_first | np.append(True, np.diff(step) != 1)))
        last_run = np.maximum.accumulate(
            np.where(at - run_start >= p - 1, at - p + 1, at * is_first)
        )
        counts = np.where(is_first, 0, at - np.roll(last_run, 1)).clip(max=_LONGEST_MEMORY)
        earlier = self.sites.earlier(max(int(counts.max()), 1))
        return np.where(np.arange(earlier.shape[1]) < counts[:, None], earlier, -1)

    @cached_property
    def patterns(self) -> tuple[Array, Array]:
        """The first site of each pattern, and each site's pattern."""
        step = self.sites.points[:, 0]
        lags = np.where(self.neighbours >= 0, step[:, None] - step[self.neighbours], 0)
        _, firsts, pattern = np.unique(lags, axis=0, return_index=True, return_inverse=True)
        return firsts, pattern.ravel()

    def covariance(self, values: Values) -> Covariance:
        """Returns the covariance function at these coefficients."""
        return partial(_covariance, values[self.coefficients.name])

    def shape_of(self, draws: Values) -> Array:
        """Returns the coefficients on a scale on which a step of 0.1 hardly matters."""
        return 20 * np.arctanh(partial_correlations(draws[self.coefficients.name]))

    def regressions(self, values: Values) -> Regressions:
        """Returns each site's regression on its `neighbours`."""
        (firsts, pattern), points = self.patterns, self.sites.points
        b, variances = regress(
            self.covariance(values), points, self.neighbours[firsts], points[firsts]
        )
        return Regressions(b[pattern], variances[pattern])

    def stan(self, names: Names, v: Scope) -> RegressionCode:
        """Returns `regressions` as Stan code."""
        (firsts, pattern), step = self.patterns, self.sites.points[:, 0].astype(np.int64)
        members = np.column_stack([self.neighbours[firsts], firsts])
        members = np.where(members >= 0, members, firsts[:, None])
        lags, places = np.unique(
            np.abs(step[members, None] - step[members][:, None]), return_inverse=True
        )
        binary = (lags[:, None] >> np.arange(int(lags.max()).bit_length() or 1)) % 2
        data = {v.lags: len(lags), v.digits: binary.shape[1], v.binary: binary.astype(float)}
        return RegressionCode(
            render("terms/autoregression", data, v=v),
            f"autocovariances({names[self.coefficients.name]}, {v.binary})",
            among_members(places.reshape(*members.shape, -1), self.neighbours[firsts] >= 0),
            pattern,
            self.neighbours,
        )

    def describe(self, kind: str) -> str:
        """Returns one line that says what the series is."""
        within = f" within {self.group.name}" if self.group else ""
        step, level = self.sites.points.T
        gaps = int(np.sum((np.diff(step) > 1) & (np.diff(level) == 0)))
        counts = f"; steps of {self.stepping}" + f", {gaps:,} gap{'s' * (gaps > 1)}" * (gaps > 0)
        return f"AR({self.order}) {kind} along {self.time.name}{within}{counts}"


def steps_and_series(
    time: Numeric, group: Factor | None, stepping: Stepping, frame: pd.DataFrame, new_levels: bool
) -> Array:
    """Returns a point for each row: its number of steps, and the level of its series."""
    level = group.codes(frame, allow_new=new_levels) if group else np.zeros(len(frame))
    return np.column_stack([stepping.count(time, frame), level])


def autocovariances(coefficients: Array, lags: Array) -> Array:
    """Returns γ at whole lags, for innovations of sd 1.

    Yule and Walker's equations give γ₀ to γₚ. Powers of the companion matrix, by repeated squaring,
    carry the first p of them on to any lag.
    """
    p = len(coefficients)
    system = np.eye(p + 1)
    for j, coefficient in enumerate(coefficients, start=1):
        system[np.arange(p + 1), np.abs(np.arange(p + 1) - j)] -= coefficient
    state = np.tile(np.linalg.solve(system, np.eye(p + 1)[0])[:p], (*lags.shape, 1))
    power = np.vstack([np.eye(p)[1:], coefficients[::-1]])
    for digit in range(int(lags.max(initial=0)).bit_length()):
        state = np.where((lags[..., None] >> digit) % 2 == 1, state @ power.T, state)
        power = power @ power
    return state[..., 0]


def _covariance(coefficients: Array, points: Array) -> Iterator[Array]:
    steps = points[0].astype(np.int64)
    lags, places = np.unique(np.abs(steps[:, None] - steps), return_inverse=True)
    whole = autocovariances(coefficients, lags)[places].reshape(len(steps), *steps.shape)
    return (column[j:] for j, column in enumerate(whole))
