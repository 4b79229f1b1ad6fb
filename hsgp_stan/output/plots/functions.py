"""Panels for a component that is a function of continuous columns: curves and surfaces."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hsgp_stan.formula.design import Factor, Numeric
from hsgp_stan.output.plots.canvas import (
    COLOURS,
    DATA,
    Panel,
    mark_calendar,
    plain,
    set_title,
    spelt,
)
from hsgp_stan.output.plots.effects import draw_curves, scale_name
from hsgp_stan.output.plots.marks import draw_points, draw_rug, draw_sites, draw_surface, draw_zero
from hsgp_stan.output.plots.plane import TOO_FAR, Plane
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.prediction import Target, predicted_blocks, summarise_blocks
from hsgp_stan.posterior.scenarios import CURVE_POINTS, coarseness, crossed, grid_of
from hsgp_stan.posterior.variables import (
    clock_offsets,
    follows_column,
    from_numbers,
    to_numbers,
    within_domains,
)
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Component
from hsgp_stan.terms.priors import Parameter

COARSE = "too fine to draw"
_MOST_SURFACES, _MOST_SLICES = 4, 8
_LOW_AND_HIGH = [0.1, 0.9]
_TOLERABLE_SCATTER = 1.5
"""The height of the residuals, in heights of the curve, beyond which they are averaged."""
_FEWEST_DOTS = 20
_MOST_CYCLES = 12
"""The most periods of a drifting cycle that can be told apart in one panel."""


@dataclass(frozen=True, eq=False)
class FunctionPlot:
    """The panels of one component that is a function of continuous columns.

    `residuals` are those of `sample` on the link scale, where the family has any.
    """

    posterior: Posterior
    covariates: Covariates
    component: Component
    sample: pd.DataFrame
    residuals: Array | None
    prob: float

    def panels(self) -> Iterator[Panel]:
        """Yields a curve, a surface for each level, or in more inputs a slice along each."""
        inputs = self._inputs
        is_continuous = not any(map(self.covariates.is_discrete, inputs[:2]))
        if len(inputs) == 2 and is_continuous:
            for case in range(min(len(self._cases), _MOST_SURFACES)):
                yield partial(self._draw_surface, case, {})
        elif len(inputs) == 3 and is_continuous and self.component.is_pure_interaction:
            # It is near zero where another input is typical, so slices would show nothing.
            for case in range(min(len(self._cases), _MOST_SURFACES // 2)):
                for value in self.covariates.quantiles(inputs[2], _LOW_AND_HIGH):
                    yield partial(self._draw_surface, case, {inputs[2]: value})
        elif self._crowded_cycle:
            yield partial(self._draw_drift, inputs[0], self._crowded_cycle)
        else:
            yield from (partial(self._draw_curves, name) for name in inputs[:_MOST_SLICES])

    @cached_property
    def _inputs(self) -> tuple[str, ...]:
        term = self.component
        parts = term.inputs or (term,)
        return tuple(dict.fromkeys(name for part in parts for name in part.columns))

    @cached_property
    def _by(self) -> Numeric | Factor | None:
        """The term's `by`, if it can be set apart from the inputs."""
        by = self.component.by
        return by if by and set(by.columns).isdisjoint(self._inputs) else None

    @cached_property
    def _cases(self) -> pd.DataFrame:
        """A typical row for each curve, indexed by its level."""
        typical, by = self.covariates.typical(self.component.columns), self._by
        if by is None:
            return typical.set_axis([""])
        frame = self.covariates.frame[list(by.columns)]
        if isinstance(by, Factor):
            codes, rows = (a[: len(COLOURS)] for a in np.unique(by.codes(frame), return_index=True))
            names = [by.levels[code] for code in codes]
        else:
            rows, names = np.array([np.abs(by.evaluate(frame)).argmax()]), [""]
        cases = typical.take([0] * len(rows)).set_axis(names)
        cases[list(by.columns)] = frame.iloc[rows].set_axis(names)
        return cases

    def _draws(self, frame: pd.DataFrame) -> Array:
        target = Target("link", self.component.predictor, (self.component.row_by_row,))
        return np.hstack(list(predicted_blocks(self.posterior, frame, target, None, False)))

    def _over(self, grid: pd.DataFrame, cases: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Returns the grid for each case, and the function there, per unit of a numeric `by`."""
        frame = cases.take(np.repeat(np.arange(len(cases)), len(grid)))
        for name in grid:
            frame[name] = grid[name].array.take(np.tile(np.arange(len(grid)), len(cases)))
        inside = within_domains([self.component], frame, grid.columns)
        draws = np.full((len(self._at_sample), len(frame)), np.nan)
        draws[:, inside] = self._draws(frame[inside]) - self._level
        if isinstance(self._by, Numeric):
            draws /= self._by.evaluate(cases)[0] or 1.0
        if slope := self._slope:
            draws += self.posterior.stacked[slope.name].reshape(-1, 1)
        return frame, summarise_blocks(iter([draws]), frame.index, self.prob)

    @cached_property
    def _slope(self) -> Parameter | None:
        """The linear coefficient of a numeric `by`. The function is a departure from it."""
        if not isinstance(by := self._by, Numeric):
            return None
        predictor = self.component.predictor
        for part in self.posterior.spec.components.values():
            is_of_by = [isinstance(v, Numeric) and v.node == by.node for v in part.variables]
            if part.coefficient and part.predictor == predictor and is_of_by == [True]:
                return part.coefficient
        return None

    @cached_property
    def _is_centred(self) -> bool:
        """Whether the function is drawn about its average over the data.

        It trades its level with the intercept, which would swamp the band.
        """
        term, components = self.component, self.posterior.spec.components.values()
        has_intercept = any(p.predictor == term.predictor and not p.columns for p in components)
        has_intercept |= self.posterior.spec.likelihood.family.has_thresholds
        is_scaled = isinstance(term.by, Numeric)
        has_no_level = term.is_pure_interaction or any(f.period for f in term.factors)
        return has_intercept and not (is_scaled or term.grouping or has_no_level)

    @cached_property
    def _at_sample(self) -> Array:
        return self._draws(self.sample)

    @cached_property
    def _level(self) -> Array:
        """What is taken from each draw: its average over the data."""
        return self._at_sample.mean(axis=1, keepdims=True) if self._is_centred else np.zeros((1, 1))

    def _draw_surface(self, case: int, held: dict[str, Any], axes: Axes) -> None:
        x, y = self._inputs[:2]
        grids = {n: grid_of(self.covariates, n, [self.component], None, 2) for n in (x, y)}
        row = self._cases.iloc[[case]].copy()
        for name, value in held.items():
            row[name] = value
        frame, summary = self._over(crossed(grids), row)
        plane = Plane(self.covariates, x, y)
        mean = summary["mean"].where(plane.is_near(frame, TOO_FAR))
        draw_surface(axes, frame[x], frame[y], mean, self._quantity, signed=True)
        if plane.shares_a_unit:
            axes.set_aspect(plane.aspect)
        sample, note = self.sample, self._note
        if isinstance(by := self._by, Factor):
            level = self._cases.index[case]
            sample, note = (
                sample[by.codes(sample) == by.levels.index(level)],
                f"{by.name} = {level}",
            )
        draw_sites(axes, sample[x], sample[y])
        set_title(axes, self.component.label, note, *(f"{k} = {spelt(v)}" for k, v in held.items()))

    def _draw_curves(self, name: str, axes: Axes) -> None:
        grid, seen = grid_of(self.covariates, name, [self.component], None), self.sample[name]
        is_coarse = not self._period and coarseness(self.covariates, name, [self.component], grid)
        if period := self._period:
            grid, seen = self._one_period(name, period, self.component.inputs[0])
        elif grid.dtype.kind == "f" and not self.covariates.is_discrete(name):
            # Under a logarithm most of the shape may lie between the first two points.
            grid = pd.Series(np.union1d(grid, np.quantile(seen, np.linspace(0, 1, 50))))
        frame, summary = self._over(grid.to_frame(name), self._cases)
        hue = pd.Series(frame.index, name=self._by.name) if isinstance(self._by, Factor) else None
        is_discrete = self.covariates.is_discrete(name) and not period
        draw_zero(axes)
        draw_curves(axes, frame[name], hue, summary, is_discrete)
        height = summary["upper"].max() - summary["lower"].min()
        dots = "" if is_discrete else self._draw_data(axes, seen, height)
        if period and seen.dtype.kind == "M":
            mark_calendar(axes, period, seen.dt.tz)
        axes.set_ylabel(plain(self._quantity))
        held = "other inputs typical" if len(self._inputs) > 1 else ""
        notes = ("one period" if period else held, self._note, dots, COARSE if is_coarse else "")
        set_title(axes, self.component.label, *notes)

    @cached_property
    def _crowded_cycle(self) -> Component | None:
        """The periodic factor of a cycle that drifts, if it repeats too often to be drawn whole."""
        factors = self.component.factors
        cycles = [one for one in factors if one.period and follows_column(one.inputs[0])]
        if len(self._inputs) > 1 or len(self._cases) > 1 or not len(factors) > len(cycles) == 1:
            return None
        span = np.ptp(self.covariates.observed(self._inputs[0]))
        return cycles[0] if span / (cycles[0].period or span) > _MOST_CYCLES else None

    def _draw_drift(self, name: str, cycle: Component, axes: Axes) -> None:
        """Draws an early, a middle and a late period of a cycle over one another."""
        period, seen = cycle.period, self.sample[name]
        assert period is not None
        grid = self._one_period(name, period, cycle.inputs[0])[0]
        first = to_numbers(grid)
        whole_periods = (self.covariates.observed(name)[-1] - first[-1]) // period
        shifts = period * np.linspace(0, whole_periods, 101).round()
        # Only periods on the same clock as the first can share its axis.
        offsets = np.array([clock_offsets(end + shifts, seen) for end in first[[0, -1]]])
        shifts = shifts[(offsets == offsets[0, 0]).all(axis=0)]
        shifts = np.unique(shifts[[0, len(shifts) // 2, -1]])
        each = pd.Series(from_numbers(np.add.outer(shifts, first).ravel(), seen))
        summary = self._over(each.to_frame(name), self._cases)[1].reset_index(drop=True)
        starts = each.iloc[:: len(grid)].repeat(len(grid)).reset_index(drop=True)
        # Periods shorter than a day may start on one date, and need their times to differ.
        if seen.dtype.kind == "M" and period >= 1:
            starts = starts.dt.date
        folded = pd.concat([grid] * len(shifts), ignore_index=True).rename(name)
        draw_zero(axes)
        draw_curves(axes, folded, starts.map(plain).rename("from"), summary, False)
        if seen.dtype.kind == "M":
            mark_calendar(axes, period, seen.dt.tz)
        axes.set_ylabel(plain(self._quantity))
        set_title(axes, self.component.label, "one period at three times", self._note)

    def _one_period(self, name: str, period: float, part: Numeric) -> tuple[pd.Series, pd.Series]:
        """Returns a grid over one period, and the sample's values folded into that period."""
        seen = self.sample[name]
        # The first period in which the clocks do not change, or its hours would be mislabelled.
        starts = self.covariates.observed(name)[0] + period * np.arange(3)
        start = starts[np.argmax(np.diff(clock_offsets(starts, seen)) == 0)]
        grid = pd.Series(from_numbers(start + np.linspace(0, period, CURVE_POINTS), seen))
        phase = (part.evaluate(self.sample) - part.evaluate(grid.to_frame(name))[0]) % period
        return grid, pd.Series(from_numbers(start + phase, seen))

    def _draw_data(self, axes: Axes, seen: pd.Series, height: float) -> str:
        """Draws partial residuals where they scatter about the curves, else a rug.

        Returns a note for the title, if the dots are not single rows.
        """
        is_whole = len(self._inputs) == 1 and not isinstance(self._by, Numeric)
        if self.residuals is None or self.component.predictor != "mu" or not is_whole:
            draw_rug(axes, seen)
            return ""
        partial_residuals = self.residuals + self._at_sample.mean(axis=0) - self._level.mean()
        groups = [(np.ones(len(seen), dtype=bool), DATA)]
        if isinstance(by := self._by, Factor):
            codes, shown = by.codes(self.sample), zip(self._cases.index, COLOURS, strict=False)
            groups = [(codes == by.levels.index(level), colour) for level, colour in shown]
        # An average of k rows scatters √k times less than they do.
        scatter = 4 * np.std(self.residuals) / (height or np.inf)
        most = len(seen) // (_FEWEST_DOTS * len(groups))
        size = max(min(int(np.ceil(scatter**2)), most), 1) if scatter > _TOLERABLE_SCATTER else 1
        low, high = axes.get_ylim()
        for own, colour in groups:
            draw_points(axes, *_averaged(seen[own], partial_residuals[own], size), colour)
        wide = axes.get_ylim()
        axes.set_ylim(max(wide[0], low - height), min(wide[1], high + height))
        return f"dots average {size} rows" if size > 1 else ""

    @property
    def _period(self) -> float | None:
        term = self.component
        return term.period if term.period and follows_column(term.inputs[0]) else None

    @property
    def _quantity(self) -> str:
        name = scale_name(self.posterior.spec, self.component.predictor)
        if isinstance(by := self._by, Numeric) and by.expression.kind != "boolean":
            return f"{name} per unit of {by.name}"
        return f"{name}, centred" if self._is_centred else name

    @property
    def _note(self) -> str:
        if isinstance(by := self._by, Numeric):
            how = "where" if by.expression.kind == "boolean" else "per unit of"
            return f"{how} {by.name}" + (f", with {self._slope.name}" if self._slope else "")
        hidden = isinstance(by, Factor) and len(by.levels) > len(self._cases)
        return f"first {len(self._cases)} levels" if hidden else ""


def _averaged(x: pd.Series, y: Array, size: int) -> tuple[pd.Series, Array]:
    """Returns the averages of both over runs of about `size` rows that are neighbours in x."""
    if size == 1 or x.empty:
        return x, y
    at = to_numbers(x)
    runs = np.array_split(np.argsort(at, kind="stable"), max(len(at) // size, 1))
    centres, means = np.array([(at[run].mean(), y[run].mean()) for run in runs]).T
    return pd.Series(from_numbers(centres, x)), means
