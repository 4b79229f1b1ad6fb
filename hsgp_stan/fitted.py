"""`Fit`: what users do with a fitted model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hsgp_stan.adequacy import Adequacy
from hsgp_stan.arrays import Array
from hsgp_stan.data import Table, open_table
from hsgp_stan.data.rows import require_rows
from hsgp_stan.errors import AdequacyWarning, SamplingWarning, warn
from hsgp_stan.inference import Result
from hsgp_stan.inference.run import check_later
from hsgp_stan.posterior.diagnosis import Diagnosis, Finding, sampler_findings
from hsgp_stan.posterior.prediction import Target, predicted_blocks, summarise_blocks
from hsgp_stan.posterior.summary import summarise
from hsgp_stan.posterior.tree import build_tree, by_row
from hsgp_stan.recipe import Recipe
from hsgp_stan.strategies import Plan
from hsgp_stan.terms import Gp

if TYPE_CHECKING:
    import xarray as xr


class Fit:
    """A posterior. `Model.fit`, `fit` and `load` make one."""

    def __init__(self, recipe: Recipe, table: Table, result: Result) -> None:
        self._recipe, self._table, self._result = recipe, table, result
        self._posterior = result.posterior

    @property
    def stan_code(self) -> str:
        """The program that ran. It is empty after method="map", which runs none."""
        return self._result.stan_code

    @property
    def plan(self) -> Plan:
        """The strategy, the engine and the sampler's settings, with the reasons."""
        return self._result.plan

    @property
    def timings(self) -> dict[str, float]:
        """Seconds for each stage."""
        return dict(self._result.timings)

    @property
    def seed(self) -> int:
        """The seed that gives these draws again."""
        return self._posterior.seed

    @cached_property
    def idata(self) -> "xr.DataTree":
        """ArviZ's groups posterior, sample_stats, observed_data and constant_data."""
        return build_tree(self._posterior, self._table.frame)

    def summary(self, prob: float = 0.95, *, effects: bool = False) -> pd.DataFrame:
        """A row for each parameter, and with `effects` for each group and horseshoe effect."""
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
    ) -> pd.DataFrame:
        """The mean, sd and central interval of a prediction, on the rows' index.

        Args:
            newdata: The rows, in any form that `Model` takes. By default the training rows.
            kind: "link", "mean" for the expected response, or "response" for a new observation.
            terms: Labels of terms to predict alone, on the link scale.
            prob: The probability of the interval.
            seed: For whatever has to be drawn. By default it follows from the fit's seed.
            new_levels: Draw the effects of groups that the training data did not have.
        """
        frame, blocks = self._blocks(newdata, kind, terms, seed, new_levels)
        return summarise_blocks(blocks, frame.index, prob)

    def predict_draws(
        self,
        newdata: Any = None,
        *,
        kind: str = "mean",
        terms: str | Sequence[str] | None = None,
        seed: int | None = None,
        new_levels: bool = False,
    ) -> "xr.DataArray":
        """The draws behind `predict`, with the dimensions chain, draw and row."""
        frame, blocks = self._blocks(newdata, kind, terms, seed, new_levels)
        name = self._posterior.spec.response.name
        return by_row(self._posterior, np.hstack(list(blocks)), frame, name)

    def adequacy(self) -> Adequacy:
        """Whether m and c were adequate, and if not what to write instead."""
        adequacy = self._result.adequacy
        if adequacy is None:
            adequacy = check_later(self._result, self._table, self._recipe.tolerance)
            self._result = replace(self._result, adequacy=adequacy)
        return adequacy

    def diagnose(self) -> Diagnosis:
        """Sampler checks and adequacy together, with what to do about each failure."""
        inadequate = (Finding("adequacy", problem) for problem in self.adequacy().problems)
        return Diagnosis((*self._sampler_findings(), *inadequate))

    def __repr__(self) -> str:
        chains, draws = self._posterior.shape
        how = f"{self.plan.method}, {self.plan.strategy} strategy, on {self.plan.engine}"
        table = self.summary().to_string(na_rep="", float_format="{:.4g}".format)
        return "\n".join([*self._recipe.formulas, f"{chains} × {draws:,} draws by {how}", table])

    def _sampler_findings(self) -> list[Finding]:
        if not self._posterior.stats:
            return []
        return list(sampler_findings(self._posterior, self.summary(), self.plan.max_treedepth))

    def _warn_of_problems(self, was_checked: bool) -> None:
        for finding in self._sampler_findings():
            if finding.is_serious:
                warn(finding.message, SamplingWarning)
        if self._result.adequacy is not None:
            for problem in self._result.adequacy.problems:
                warn(problem, AdequacyWarning)
        elif was_checked and any(isinstance(term, Gp) for term in self._posterior.spec.terms):
            warn(
                "The bases could not be checked, since the posterior has no normal approximation. "
                "Compare with a fit that has larger m and c.",
                AdequacyWarning,
            )

    def _blocks(
        self,
        newdata: Any,
        kind: str,
        terms: str | Sequence[str] | None,
        seed: int | None,
        new_levels: bool,
    ) -> tuple[pd.DataFrame, Iterator[Array]]:
        spec = self._posterior.spec
        target, table = Target.of(spec, kind, terms), self._table
        if newdata is not None:
            table = open_table(newdata).select(
                target.columns,
                drop_missing=False,
                optional=set(spec.response.design_columns) - set(spec.predictor_columns),
                labels=self._recipe.text_columns,
            )
        frame = require_rows(table)
        return frame, predicted_blocks(self._posterior, frame, target, seed, new_levels)
