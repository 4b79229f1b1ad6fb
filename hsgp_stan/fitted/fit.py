"""`Fit` with its checks, its report and its file."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hsgp_stan.errors import AdequacyWarning, HsgpError, SamplingWarning, numerically_guarded, warn
from hsgp_stan.fitted.answers import FitAnswers
from hsgp_stan.fitted.figures import FitFigures
from hsgp_stan.fitted.kfold import cross_validate
from hsgp_stan.fitted.record import shown_as
from hsgp_stan.inference.adequacy import Adequacy
from hsgp_stan.inference.adequacy.result import leaving_out
from hsgp_stan.inference.methods import method_named
from hsgp_stan.inference.run import check_later
from hsgp_stan.output.describe import how_drawn
from hsgp_stan.output.storage.excerpt import Excerpt
from hsgp_stan.posterior.diagnosis import Diagnosis, Finding
from hsgp_stan.posterior.folds import assign_folds
from hsgp_stan.posterior.loo import psis_loo, takes_counts
from hsgp_stan.posterior.pointwise import training_rows
from hsgp_stan.posterior.residuals import findings_of_sample, model_findings

if TYPE_CHECKING:
    from arviz_stats.utils import ELPDData


class Fit(FitFigures, FitAnswers):
    """A fitted model: its posterior draws, and the summaries, predictions and plots from them.

    `Model.fit`, `fit` and `load` make one; the constructor is private.
    """

    @shown_as("Cross-validating")
    def loo(self, *, counts: bool | None = None) -> "ELPDData":
        """Estimates each row's log predictive density had it been left out, by ArviZ's PSIS-LOO.

        Args:
            counts: True takes a row of weight w for w observations, and gives the LOO of those
                written out. False leaves out each row with its whole weight. So does the default,
                with a warning if the weights are whole numbers.

        Returns:
            ArviZ's result, with `elpd`, `se`, `p`, and by row `elpd_i` and `pareto_k`.

        Raises:
            DataError: The training rows were a Dask frame, or `counts` meets a fractional weight.
            HsgpError: The fit sampled the prior, or has fewer than 25 draws.

        Example:
            ```python
            fit.loo().elpd
            ```
        """
        if self.plan.prior_only:
            raise HsgpError("LOO needs a posterior. Fit again without prior_only=True.")
        frame = training_rows(self._table, "LOO")
        counts = takes_counts(self._posterior.spec, frame, counts)
        left_out = partial(method_named(self.plan.method).left_out, self._posterior, frame)
        return psis_loo(self._posterior, frame, counts, left_out)

    def kfold(
        self,
        k: int = 10,
        *,
        by: Any = None,
        folds: Any = None,
        seed: int | None = None,
        method: str | None = None,
        progress: bool = True,
    ) -> "ELPDData":
        """Cross-validates by refitting: each fold's rows are scored by a fit to the other rows.

        Every fold keeps the domains, levels and priors of the whole data.

        Args:
            k: The number of folds.
            by: A column of the model, or a label for each row. The rows of one value stay together.
            folds: A label for each row, which gives the folds in place of `k` and `by`.
            seed: The seed of the folds and their fits. By default all fits to the same rows get
                the same folds.
            method: The method of the refits. By default that of this fit.
            progress: Show progress on standard error.

        Returns:
            ArviZ's result, with `elpd`, `se`, `p`, and by row `elpd_i`, which has each `fold`.

        Raises:
            DataError: A fold holds all rows of a level, or the training rows were a Dask frame.
            HsgpError: The fit sampled the prior, `k` is out of range, or a refit failed.

        Example:
            ```python
            fit.kfold(2, by=data["date"].dt.isocalendar().week, method="map").elpd
            ```
        """
        if self.plan.prior_only:
            raise HsgpError("kfold needs a posterior. Fit again without prior_only=True.")
        frame = training_rows(self._table, "kfold")
        fold = assign_folds(self._posterior.spec, frame, k, by, folds, seed)
        rng, method = self._posterior.rng(seed), method or self.plan.method
        return cross_validate(self._recipe, self._result, frame, fold, method, rng, progress)

    @shown_as("Checking")
    def adequacy(self) -> Adequacy:
        """Says whether each basis approximated its GP well enough, and if not what to write.

        Returns:
            The verdict `ok`, a `table` with a row for each term and input, and the `problems`.

        Raises:
            HsgpError: The check was put off, and cannot be computed now.

        Example:
            ```python
            fit.adequacy().table[["term", "m", "c", "verdict"]]
            ```
        """
        adequacy = self._result.adequacy
        if adequacy is None:
            adequacy = check_later(self._result, self._table, self._recipe.tolerance)
            self._result = replace(self._result, adequacy=adequacy)
        return adequacy

    @shown_as("Checking")
    def diagnose(self) -> Diagnosis:
        """Checks the draws, the bases and the residuals, and says what to do about each failure.

        Returns:
            The verdict `ok`, and the `findings` of the checks that failed.

        Raises:
            HsgpError: The check of the bases was put off, and cannot be computed now.

        Example:
            ```python
            [finding.message for finding in fit.diagnose().findings if finding.is_serious]
            ```
        """
        inadequate = (Finding("adequacy", problem) for problem in self.adequacy().problems)
        return Diagnosis((*self._method_findings(), *inadequate, *self._model_findings))

    @shown_as("Writing the report")
    def report(self, path: str | PathLike[str]) -> Path:
        """Writes a report of the fit as one HTML file that needs no network.

        Args:
            path: The file to write. One that exists is replaced.

        Returns:
            The path of the file.

        Raises:
            StorageError: The file cannot be written.

        Example:
            ```python
            fit.report("births.html")
            ```
        """
        from hsgp_stan.output.report import write_report

        return write_report(self, self._posterior.spec, path)

    @shown_as("Saving")
    def save(self, path: str | PathLike[str]) -> None:
        """Writes the fit to one netCDF file, which `load` reads without the data.

        Args:
            path: The file to write. One that exists is replaced once the new one is whole.

        Raises:
            StorageError: The file cannot be written.

        Example:
            ```python
            fit.save("births.nc")
            ```
        """
        from hsgp_stan.output.storage import save_fit

        # A fit whose bases cannot be checked is still worth keeping.
        with suppress(HsgpError):
            self.adequacy()
        kept = None
        if self._table.frame is None:
            # The file will not hold the rows that these checks need.
            with suppress(HsgpError):
                kept = self._model_findings
        save_fit(self._recipe, self._table, self._result, path, kept)

    def _repr_html_(self) -> str:
        from hsgp_stan.output.report import fit_html

        return fit_html(self, self._posterior.spec)

    def __repr__(self) -> str:
        how = how_drawn(self.plan, *self._posterior.shape)
        table = self.summary().to_string(na_rep="", float_format="{:.4g}".format)
        return "\n".join([*self._recipe.formulas, how, table])

    def _method_findings(self) -> Iterable[Finding]:
        of_draws = method_named(self.plan.method).findings(self._posterior, self.plan)
        return (*of_draws, *self._result.findings)

    @cached_property
    def _model_findings(self) -> tuple[Finding, ...]:
        table = self._table
        if self.plan.prior_only:
            return ()
        with numerically_guarded():
            if not isinstance(table, Excerpt):
                return (*model_findings(self._posterior, table),)
            if table.model_findings is None:
                return (*findings_of_sample(self._posterior, table.rows),)
            return table.model_findings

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


def load(path: str | PathLike[str]) -> Fit:
    """Reads a fit from a file that `Fit.save` wrote, in this release or an earlier one.

    Args:
        path: The file. Nothing in it is run as code.

    Returns:
        The fit, which predicts and plots as it did when it was saved.

    Raises:
        StorageError: The file is missing, damaged, no saved fit, or from a later release.

    Example:
        ```python
        fit.save("births.nc")
        hs.load("births.nc").summary()
        ```
    """
    from hsgp_stan.output.storage import load_fit

    return Fit(*load_fit(path))
