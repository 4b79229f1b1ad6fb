"""`Fit`: what users do with a fitted model."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hsgp_stan.data import Table, open_table
from hsgp_stan.data.rows import require_rows
from hsgp_stan.errors import AdequacyWarning, HsgpError, SamplingWarning, numerically_guarded, warn
from hsgp_stan.formula.design.new_rows import in_training_zones
from hsgp_stan.inference import Result
from hsgp_stan.inference.adequacy import Adequacy
from hsgp_stan.inference.adequacy.result import leaving_out
from hsgp_stan.inference.methods import method_named
from hsgp_stan.inference.run import check_later
from hsgp_stan.inference.strategies import Plan
from hsgp_stan.output.describe import how_drawn
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.diagnosis import Diagnosis, Finding
from hsgp_stan.posterior.effects import conditional_effects
from hsgp_stan.posterior.forecasts import warn_of_far_rows
from hsgp_stan.posterior.loo import psis_loo
from hsgp_stan.posterior.pointwise import extended_tree, training_rows
from hsgp_stan.posterior.prediction import Target, predicted_blocks, summarise_rows
from hsgp_stan.posterior.residuals import model_findings
from hsgp_stan.posterior.slopes import slope_blocks
from hsgp_stan.posterior.summary import summarise
from hsgp_stan.posterior.survival import survival_by_row, survival_times, typical_survival
from hsgp_stan.posterior.tree import build_tree, by_row
from hsgp_stan.spec import Recipe
from hsgp_stan.support.arrays import Array

if TYPE_CHECKING:
    import xarray as xr
    from arviz_stats.utils import ELPDData
    from matplotlib.figure import Figure


class Fit:
    """A fitted model: its posterior draws, and the summaries, predictions and plots from them.

    `Model.fit`, `fit` and `load` make one; the constructor is private.
    """

    def __init__(self, recipe: Recipe, table: Table, result: Result) -> None:
        self._recipe, self._table, self._result = recipe, table, result
        self._posterior = result.posterior

    @property
    def stan_code(self) -> str:
        """The Stan program that ran. It is empty after "map" and "laplace", which run none."""
        return self._result.stan_code

    @property
    def plan(self) -> Plan:
        """The strategy, the engine and the sampler's settings, with the reasons."""
        return self._result.plan

    @property
    def timings(self) -> dict[str, float]:
        """The seconds that each stage of the fit took."""
        return dict(self._result.timings)

    @property
    def seed(self) -> int:
        """The seed that gives these draws again."""
        return self._posterior.seed

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The fit as ArviZ's groups posterior, sample_stats, observed_data and constant_data."""
        return build_tree(self._posterior, self._table.frame)

    def to_arviz(
        self,
        log_likelihood: bool = False,
        posterior_predictive: bool = False,
        *,
        seed: int | None = None,
    ) -> "xr.DataTree":
        """Returns `idata` with, if asked for, the log likelihood and the posterior predictive.

        Each of those groups holds a value for every draw and training row.
        """
        return extended_tree(
            self._posterior, self._table, log_likelihood, posterior_predictive, seed
        )

    def summary(self, prob: float = 0.95, *, effects: bool = False) -> pd.DataFrame:
        """Returns a table that summarises the posterior, with a row for each parameter.

        `prob` is the probability of the intervals. `effects` adds a row for each group and
        horseshoe effect.
        """
        return summarise(self._posterior, prob, effects)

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
    ) -> pd.DataFrame:
        """Returns the mean, sd and central interval of a prediction for each row, on its index.

        Args:
            newdata: The rows, in any form that `Model` takes. By default the training rows.
            kind: "link", "mean" for the expected response, or "response" for a new observation.
            terms: Labels of terms to predict alone, on the link scale.
            prob: The probability of the interval.
            seed: For whatever has to be drawn. By default it follows from the fit's seed.
            new_levels: Draw the effects of groups that the training data did not have.
            derivative: A column. Gives the slope of the prediction in it, per day for dates.
        """
        target = Target.of(self._posterior.spec, kind, terms, dpar)
        target = target.row_by_row if derivative is None else target
        frame, blocks = self._blocks(newdata, target, seed, new_levels, derivative)
        return summarise_rows(blocks, frame.index, target, prob)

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
    ) -> "xr.DataArray":
        """Returns the draws behind `predict`, with the dimensions chain, draw and row."""
        target = Target.of(self._posterior.spec, kind, terms, dpar)
        frame, blocks = self._blocks(newdata, target, seed, new_levels, derivative)
        name = dpar or self._posterior.spec.response.name
        return by_row(self._posterior, np.hstack(list(blocks)), frame, name, target.categories)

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
    ) -> pd.DataFrame:
        """Predicts over a grid of `x`, with the other columns at their median or commonest level.

        Group effects are zero unless `x`, `by` or `at` names their factor.

        Args:
            x: A column, or two for a surface. The grid spans the terms' domain.
            by: A column to repeat the grid for: at its levels, or at its 10, 50 and 90% points.
            at: By column, a value to hold it at, or for `x` and `by` the values to use.
            points: The size of the grid in each continuous column of `x`.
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
            warns=True,
        )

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

        By default the times run from zero to the last one in the training data.

        There is a curve for each row of `newdata`. Without it the curve is that of a typical
        row, which `by` and `at` vary as in `conditional_effects`.
        """
        target = Target.of(self._posterior.spec, "mean", None)
        grid = survival_times(self._covariates, times)
        if newdata is None:
            return typical_survival(self._posterior, self._covariates, target, by, at, grid, prob)
        if by is not None or at is not None:
            raise HsgpError("by and at vary a typical row. Leave them out, or leave out newdata.")
        return survival_by_row(self._posterior, target, self._rows(newdata, target), grid, prob)

    def loo(self) -> "ELPDData":
        """Estimates each row's log predictive density had it been left out, by ArviZ's PSIS-LOO."""
        if self.plan.prior_only:
            raise HsgpError("LOO needs a posterior. Fit again without prior_only=True.")
        return psis_loo(self._posterior, training_rows(self._table, "LOO"))

    def adequacy(self) -> Adequacy:
        """Says whether each basis approximated its GP well enough, and if not what to write."""
        adequacy = self._result.adequacy
        if adequacy is None:
            adequacy = check_later(self._result, self._table, self._recipe.tolerance)
            self._result = replace(self._result, adequacy=adequacy)
        return adequacy

    def diagnose(self) -> Diagnosis:
        """Returns the checks of the sampler and the bases, with what to do about each failure."""
        inadequate = (Finding("adequacy", problem) for problem in self.adequacy().problems)
        return Diagnosis((*self._method_findings(), *inadequate, *self._model_findings))

    def plot(self, terms: str | Sequence[str] | None = None, *, prob: float = 0.95) -> "Figure":
        """Plots each component, or those in `terms`, on the link scale with a band and the data."""
        from hsgp_stan.output.plots import plot_components

        return plot_components(self._posterior, self._covariates, terms, prob)

    def plot_effect(self, x: str | Sequence[str], **options: Any) -> "Figure":
        """Plots `conditional_effects`, with the same arguments, as curves, points or a surface."""
        from hsgp_stan.output.plots import plot_effect

        table = self.conditional_effects(x, **options)
        asked = (options.get("kind", "mean"), options.get("terms"), options.get("dpar"))
        target = Target.of(self._posterior.spec, *asked)
        return plot_effect(table, self._covariates, target, x, options.get("by"))

    def plot_map(
        self,
        x: str,
        y: str,
        *,
        newdata: Any = None,
        stat: str | Sequence[str] = ("mean", "sd"),
        too_far: float | None = 0.1,
        terms: str | Sequence[str] | None = None,
    ) -> "Figure":
        """Plots maps of the expected response over two columns, with equal axes.

        Args:
            x: The column along the horizontal axis, such as the longitude.
            y: The column along the vertical axis.
            newdata: The cells to predict, with every column that the prediction needs. By default
                a grid over the data, with the other columns at typical values.
            stat: "mean", "sd", "lower" or "upper", or several of them, each with its own map.
            too_far: A cell is blank if its nearest observation is further away than this share of
                the diagonal of the data's region. None leaves nothing blank.
            terms: Labels of terms to map alone, on the link scale.
        """
        from hsgp_stan.output.plots import plot_map

        spec = self._posterior.spec
        target = Target.of(spec, "link" if spec.likelihood.family.categories else "mean", terms)
        rows = None if newdata is None else self._rows(newdata, target)
        return plot_map(self._posterior, self._covariates, target, (x, y), rows, stat, too_far)

    def plot_survival(self, newdata: Any = None, times: Any = None, **options: Any) -> "Figure":
        """Plots `survival`, with the same arguments, as curves with bands."""
        from hsgp_stan.output.plots import plot_survival

        grid = survival_times(self._covariates, times)
        table = self.survival(newdata, grid, **options)
        return plot_survival(table, self._posterior.spec, len(grid))

    def plot_adequacy(self) -> "Figure":
        """Plots, for each GP, the m that its lengthscale needs and the covariance that it got."""
        from hsgp_stan.output.plots import plot_adequacy

        return plot_adequacy(self._posterior)

    def pp_check(self, *, seed: int | None = None) -> "Figure":
        """Plots the response against replications from the model, in a form to suit the family."""
        from hsgp_stan.output.plots import plot_predictive_check

        return plot_predictive_check(self._posterior, self._covariates, seed)

    def report(self, path: str | PathLike[str]) -> Path:
        """Writes a report of the fit as one self-contained HTML file, and returns its path."""
        from hsgp_stan.output.report import write_report

        return write_report(self, self._posterior.spec, path)

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the fit to one netCDF file, which `load` reads without the data."""
        from hsgp_stan.output.storage import save_fit

        # A fit whose bases cannot be checked is still worth keeping.
        with suppress(HsgpError):
            self.adequacy()
        save_fit(self._recipe, self._table, self._result, path)

    def _repr_html_(self) -> str:
        from hsgp_stan.output.report import fit_html

        return fit_html(self, self._posterior.spec)

    def __repr__(self) -> str:
        how = how_drawn(self.plan, *self._posterior.shape)
        table = self.summary().to_string(na_rep="", float_format="{:.4g}".format)
        return "\n".join([*self._recipe.formulas, how, table])

    @cached_property
    def _covariates(self) -> Covariates:
        return Covariates.of(self._posterior.spec, self._table)

    def _method_findings(self) -> Iterable[Finding]:
        of_draws = method_named(self.plan.method).findings(self._posterior, self.plan)
        return (*of_draws, *self._result.findings)

    @cached_property
    def _model_findings(self) -> tuple[Finding, ...]:
        with numerically_guarded():
            return () if self.plan.prior_only else (*model_findings(self._posterior, self._table),)

    def _warn_of_problems(self, was_checked: bool) -> None:
        for finding in self._method_findings():
            if finding.is_serious:
                warn(finding.message, SamplingWarning)
        if was_checked:
            try:
                problems = leaving_out(self.adequacy(), self._result.forewarned).problems
            except HsgpError as failure:
                problems = [str(failure)]
            for problem in problems:
                warn(problem, AdequacyWarning)

    def _blocks(
        self,
        newdata: Any,
        target: Target,
        seed: int | None,
        new_levels: bool,
        derivative: str | None,
    ) -> tuple[pd.DataFrame, Iterator[Array]]:
        posterior, frame = self._posterior, self._rows(newdata, target)
        if newdata is not None:
            warn_of_far_rows(posterior, frame, target)
        if derivative is None:
            return frame, predicted_blocks(posterior, frame, target, seed, new_levels)
        return frame, slope_blocks(
            posterior, self._covariates, frame, target, derivative, seed, new_levels
        )

    def _rows(self, newdata: Any, target: Target) -> pd.DataFrame:
        if newdata is None:
            return training_rows(self._table, "A prediction without newdata")
        spec = self._posterior.spec
        table = open_table(newdata).select(
            target.columns,
            drop_missing=False,
            optional=set(spec.response.design_columns) - set(spec.predictor_columns),
            labels=self._recipe.text_columns,
        )
        return in_training_zones(require_rows(table), self._recipe.zones)


def load(path: str | PathLike[str]) -> Fit:
    """Reads a fit from a file that `Fit.save` wrote."""
    from hsgp_stan.output.storage import load_fit

    return Fit(*load_fit(path))
