"""The methods of a fit that predict."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import pandas as pd

from hsgp_stan.data import open_table
from hsgp_stan.data.rows import require_rows
from hsgp_stan.errors import HsgpError
from hsgp_stan.fitted.record import FitRecord, shown_as
from hsgp_stan.formula.design.new_rows import in_training_zones
from hsgp_stan.posterior.centiles import quantile_table
from hsgp_stan.posterior.effects import conditional_effects
from hsgp_stan.posterior.forecasts import warn_of_far_rows
from hsgp_stan.posterior.pointwise import log_scores, training_rows
from hsgp_stan.posterior.prediction import (
    Target,
    fill,
    predicted_blocks,
    room_for_draws,
    summarise_rows,
)
from hsgp_stan.posterior.slopes import slope_blocks
from hsgp_stan.posterior.survival import survival_by_row, survival_times, typical_survival
from hsgp_stan.posterior.tree import by_row
from hsgp_stan.support.arrays import Array

if TYPE_CHECKING:
    import xarray as xr


class FitPredictions(FitRecord):
    """The part of `Fit` that predicts."""

    @shown_as("Predicting")
    def predict(
        self,
        newdata: Any = None,
        *,
        kind: str = "mean",
        terms: str | Sequence[str] | None = None,
        prob: float = 0.95,
        seed: int | None = None,
        new_levels: bool = False,
        derivative: str | None = None,
        dpar: str | None = None,
        groups: bool = True,
    ) -> pd.DataFrame:
        """Returns the mean, sd and central interval of a prediction for each row.

        Args:
            newdata: The rows, in any form that `Model` takes. By default the training rows.
            kind: "link", "mean" for the expected response, or "response" for a new observation.
            terms: The labels of terms to predict alone, on the link scale.
            prob: The probability of the interval.
            seed: The seed for whatever has to be drawn. By default it follows from the fit's.
            new_levels: Draw effects and curves for groups that the training data did not have.
            derivative: A column, to get the slope of the prediction in it, per day for dates.
            dpar: Another parameter of the family to predict, such as "sigma".
            groups: False sets all group effects to zero, and needs none of their columns.

        Returns:
            The columns mean, sd, lower and upper, on the index of the rows. The mean of an ordinal
                response has a row for each row and category, and a column `category`.

        Raises:
            DataError: A column is missing, a level is new, or a row lies outside a GP's domain.
            HsgpError: A term, kind or parameter is unknown.

        Example:
            ```python
            fit.predict({"date": ["1988-07-04"], "day_of_week": [1]}, kind="response")
            ```
        """
        target = Target.of(self._posterior.spec, kind, terms, dpar, groups)
        target = target.row_by_row if derivative is None else target
        frame = self._rows(newdata, target)
        blocks = self._blocks(frame, target, seed, new_levels, derivative)
        return summarise_rows(blocks, frame.index, target, prob)

    @shown_as("Predicting")
    def predict_draws(
        self,
        newdata: Any = None,
        *,
        kind: str = "mean",
        terms: str | Sequence[str] | None = None,
        seed: int | None = None,
        new_levels: bool = False,
        derivative: str | None = None,
        dpar: str | None = None,
        groups: bool = True,
    ) -> "xr.DataArray":
        """Returns joint draws of a prediction, for sums, differences and other functions of it.

        Args:
            newdata: The rows, in any form that `Model` takes. By default the training rows.
            kind: "link", "mean" for the expected response, or "response" for a new observation.
            terms: The labels of terms to predict alone, on the link scale.
            seed: The seed for whatever has to be drawn. By default it follows from the fit's.
            new_levels: Draw effects and curves for groups that the training data did not have.
            derivative: A column, to get the slope of the prediction in it, per day for dates.
            dpar: Another parameter of the family to predict, such as "sigma".
            groups: False sets all group effects to zero, and needs none of their columns.

        Returns:
            An array with the dimensions chain, draw and row, and category for an ordinal mean.

        Raises:
            DataError: A column is missing, a level is new, or a row lies outside a GP's domain.
            HsgpError: A term, kind or parameter is unknown, or the draws would not fit in memory.

        Example:
            ```python
            fit.predict_draws(data.head(31)).sum("row").quantile([0.025, 0.975])
            ```
        """
        target = Target.of(self._posterior.spec, kind, terms, dpar, groups)
        frame = self._rows(newdata, target)
        remedy = "Pass the rows in parts, or use predict, which never holds all their draws."
        draws = room_for_draws(self._posterior, len(frame), remedy, target.width)
        fill(draws, self._blocks(frame, target, seed, new_levels, derivative))
        name = dpar or self._posterior.spec.response.name
        return by_row(self._posterior, draws, frame, name, target.categories)

    @shown_as("Finding quantiles")
    def quantiles(
        self,
        newdata: Any = None,
        probs: Any = (0.025, 0.5, 0.975),
        *,
        seed: int | None = None,
        new_levels: bool = False,
        groups: bool = True,
    ) -> pd.DataFrame:
        """Returns quantiles of a new response, such as the centiles of a growth chart.

        Args:
            newdata: The rows, in any form that `Model` takes. By default the training rows.
            probs: One or more probabilities between 0 and 1.
            seed: The seed for whatever has to be drawn. By default it follows from the fit's.
            new_levels: Draw effects and curves for groups that the training data did not have.
            groups: False sets all group effects to zero, and needs none of their columns.

        Returns:
            A column for each probability, on the index of the rows.

        Raises:
            DataError: A column is missing, a level is new, or a row lies outside a GP's domain.
            HsgpError: A probability is out of range, or the response is an unordered category.

        Example:
            ```python
            fit.quantiles(data.head(), [0.02, 0.5, 0.98])
            ```
        """
        target = Target.of(self._posterior.spec, "response", None, groups=groups)
        frame = self._rows(newdata, target)
        table = quantile_table(self._posterior, frame, target, probs, seed, new_levels)
        if newdata is not None:
            warn_of_far_rows(self._posterior, frame, target)
        return table

    @shown_as("Scoring")
    def score(
        self,
        newdata: Any,
        *,
        seed: int | None = None,
        new_levels: bool = False,
        groups: bool = True,
    ) -> pd.Series:
        """Returns the log predictive density of each held-out response.

        A censored row scores the probability of its interval. `weights()` plays no part.

        Args:
            newdata: The rows, with their response and any additions, such as censoring.
            seed: The seed for whatever has to be drawn. By default it follows from the fit's.
            new_levels: Average over the effects of groups that the training data did not have.
            groups: False sets all group effects to zero, and needs none of their columns.

        Returns:
            A number for each row, on the index of the rows. Higher is better.

        Raises:
            DataError: A column is missing, or a response is one that the family cannot give.

        Example:
            ```python
            held_out = data.iloc[3::10]
            trained = hs.fit(formula, data.drop(held_out.index), method="map")
            trained.score(held_out).mean()
            ```
        """
        spec = self._posterior.spec
        target = Target.of(spec, "response", None, groups=groups).row_by_row
        frame = self._new_rows(newdata, (*target.columns, *spec.response.unweighted.columns))
        scores = log_scores(self._posterior, frame, target, seed, new_levels)
        warn_of_far_rows(self._posterior, frame, target)
        return scores

    @shown_as("Predicting")
    def conditional_effects(
        self,
        x: str | Sequence[str],
        *,
        by: str | None = None,
        at: Mapping[str, Any] | None = None,
        kind: str = "mean",
        terms: str | Sequence[str] | None = None,
        prob: float = 0.95,
        points: int | None = None,
        seed: int | None = None,
        dpar: str | None = None,
        difference: Mapping[str, Sequence[Any]] | None = None,
        simultaneous: bool = False,
        quantiles: Sequence[float] | None = None,
    ) -> pd.DataFrame:
        """Predicts over a grid of `x`, with the other columns at their median or commonest level.

        Group effects and group curves are zero unless `x`, `by` or `at` names their factor, or a
        group within it. A column that is constant within a level, as a subject's arm is, takes that
        level's value.

        Args:
            x: A column, or two for a surface. The grid spans the terms' domain.
            by: A column to repeat the grid for: at its levels, or at its 10, 50 and 90% points.
            at: By column, a value to hold it at, or for `x` and `by` the values to use.
            kind: "link", "mean" for the expected response, or "response" for a new observation.
            terms: The labels of terms to predict alone, on the link scale.
            prob: The probability of the interval.
            points: The size of the grid in each continuous column of `x`. By default it is fine
                enough for the shortest lengthscale and period.
            seed: The seed for whatever has to be drawn. By default it follows from the fit's.
            dpar: Another parameter of the family to predict, such as "sigma".
            difference: A column with two values, as in `{"arm": ("placebo", "drug")}`. The result
                is the curve at the second value less that at the first.
            simultaneous: Give a band that holds each whole curve with probability `prob`.
            quantiles: Probabilities, to get those quantiles of a new response in place of the mean.

        Returns:
            The grid's columns, then mean, sd, lower and upper, or a column for each of `quantiles`.
                `attrs["at"]` has the held values.

        Raises:
            HsgpError: The prediction does not depend on `x`, or the grid would be too large.

        Example:
            ```python
            fit.conditional_effects("date", at={"day_of_week": 7})
            ```
        """
        target = Target.of(self._posterior.spec, kind, terms, dpar)
        return conditional_effects(
            self._posterior,
            self._covariates,
            target,
            x,
            by=by,
            at=at,
            points=points,
            prob=prob,
            seed=seed,
            difference=difference,
            simultaneous=simultaneous,
            quantiles=quantiles,
            warns=True,
        )

    @shown_as("Predicting")
    def survival(
        self,
        newdata: Any = None,
        times: Any = None,
        *,
        by: str | None = None,
        at: Mapping[str, Any] | None = None,
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """Returns survival curves, P(response > time), with their intervals.

        Args:
            newdata: The rows to give a curve each. By default there is one, for a typical row.
            times: The times. By default they run from zero to the last one in the training data.
            by: A column to repeat the typical row for, as in `conditional_effects`.
            at: By column, a value to hold the typical row at.
            prob: The probability of the interval.

        Returns:
            What tells the curves apart, then the columns time, mean, sd, lower and upper.

        Raises:
            HsgpError: The family has no survival function, or `newdata` comes with `by` or `at`.

        Example:
            ```python
            lives = hs.fit("days | cens(censored) ~ gp(age)", patients, family="lognormal")
            lives.survival(times=[365, 730], at={"age": 60})
            ```
        """
        target = Target.of(self._posterior.spec, "mean", None)
        grid = survival_times(self._covariates, times)
        if newdata is None:
            return typical_survival(self._posterior, self._covariates, target, by, at, grid, prob)
        if by is not None or at is not None:
            raise HsgpError("by and at vary a typical row. Leave them out, or leave out newdata.")
        return survival_by_row(self._posterior, target, self._rows(newdata, target), grid, prob)

    def _blocks(
        self,
        frame: pd.DataFrame,
        target: Target,
        seed: int | None,
        new_levels: bool,
        derivative: str | None = None,
    ) -> Iterator[Array]:
        posterior = self._posterior
        if derivative is None:
            blocks = predicted_blocks(posterior, frame, target, seed, new_levels)
        else:
            blocks = slope_blocks(
                posterior, self._covariates, frame, target, derivative, seed, new_levels
            )
        # Rows that cannot be predicted are refused here, before any advice on them.
        first = list(islice(blocks, 1))
        if frame is not self._table.frame:
            warn_of_far_rows(posterior, frame, target)
        return chain(first, blocks)

    def _rows(self, newdata: Any, target: Target) -> pd.DataFrame:
        if newdata is None:
            return training_rows(self._table, "A prediction without newdata")
        return self._new_rows(newdata, target.columns)

    def _new_rows(
        self, newdata: Any, columns: Collection[str], labels: Collection[str] = ()
    ) -> pd.DataFrame:
        spec = self._posterior.spec
        table = open_table(newdata).select(
            list(dict.fromkeys(columns)),
            drop_missing=False,
            optional=spec.response.optional_columns - set(spec.predictor_columns),
            labels=(*self._recipe.text_columns, *labels),
        )
        return in_training_zones(require_rows(table), self._recipe.zones)
