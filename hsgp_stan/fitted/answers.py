"""The methods of a fit that reduce a prediction over many rows to a few numbers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from hsgp_stan.errors import DataError
from hsgp_stan.fitted.predictions import FitPredictions
from hsgp_stan.posterior.averages import Pooling, column_names
from hsgp_stan.posterior.draws import interval_ends
from hsgp_stan.posterior.effects import side_by_side
from hsgp_stan.posterior.pairs import paired_rows, read_pair, sides_of
from hsgp_stan.posterior.pointwise import training_rows
from hsgp_stan.posterior.prediction import Target

if TYPE_CHECKING:
    import xarray as xr


class FitAnswers(FitPredictions):
    """The part of `Fit` that averages and compares."""

    def average(
        self,
        newdata: Any = None,
        *,
        by: str | Sequence[str] | None = None,
        weights: Any = None,
        total: bool = False,
        kind: str = "mean",
        terms: str | Sequence[str] | None = None,
        dpar: str | None = None,
        prob: float = 0.95,
        draws: bool = False,
        seed: int | None = None,
        new_levels: bool = False,
        groups: bool = True,
        progress: bool = True,
    ) -> "pd.DataFrame | xr.DataArray":
        """Averages a prediction over rows within each draw, or sums it.

        Args:
            newdata: The rows, in any form that `Model` takes. By default the training rows.
            by: A column, or several, to get a result for each of their values.
            weights: A column's name, one number, or a number for each row. By default 1.
            total: Give the weighted sum, and not the weighted average.
            kind: "link", "mean" for the expected response, or "response" for new observations.
            terms: The labels of terms to average alone, on the link scale.
            dpar: Another parameter of the family to average, such as "sigma".
            prob: The probability of the interval.
            draws: Return the draws, and not their summary.
            seed: The seed for whatever has to be drawn. By default it follows from the fit's.
            new_levels: Draw effects and curves for groups that the training data did not have.
            groups: False sets all group effects to zero, and needs none of their columns.
            progress: Show progress on standard error, once the work has proved slow.

        Returns:
            The columns of `by`, any `category`, then mean, sd, lower and upper. With `draws`, an
                array with the dimensions chain and draw, then one for `by` and any category.

        Raises:
            DataError: A column is missing, a level is new, or a weight is negative or missing.
            HsgpError: A term, kind or parameter is unknown.

        Example:
            ```python
            fit.average(data.assign(month=data["date"].dt.month), by="month", total=True)
            ```
        """
        interval_ends(prob)
        target = Target.of(self._posterior.spec, kind, terms, dpar, groups)
        frame, pooling = self._pooled_rows(newdata, target.columns, by, weights, total)
        sums = pooling.sums(self._blocks(frame, target, seed, new_levels), target.width, progress)
        if draws:
            return pooling.labelled(sums, self._posterior, target)
        return pooling.table(sums, target, prob)

    def contrast(
        self,
        column: str,
        values: Sequence[Any],
        *,
        newdata: Any = None,
        by: str | Sequence[str] | None = None,
        weights: Any = None,
        ratio: bool = False,
        kind: str = "mean",
        terms: str | Sequence[str] | None = None,
        dpar: str | None = None,
        prob: float = 0.95,
        draws: bool = False,
        seed: int | None = None,
        new_levels: bool = False,
        groups: bool = True,
        progress: bool = True,
    ) -> "pd.DataFrame | xr.DataArray":
        """Compares the average prediction with a column set to one value, and to another.

        Args:
            column: The column to set in every row. `newdata` need not have it.
            values: The baseline, then the value to compare with it.
            newdata: The rows, in any form that `Model` takes. By default the training rows.
            by: A column, or several, to get a result for each of their values in the rows as given.
            weights: A column's name, one number, or a number for each row. By default 1.
            ratio: Divide the average at `values[1]` by that at `values[0]`, and do not subtract.
            kind: "link", "mean" for the expected response, or "response" for new observations.
            terms: The labels of terms to compare alone, on the link scale.
            dpar: Another parameter of the family to compare, such as "sigma".
            prob: The probability of the interval.
            draws: Return the draws, and not their summary.
            seed: The seed for whatever has to be drawn. By default it follows from the fit's.
            new_levels: Draw effects and curves for groups that the training data did not have.
            groups: False sets all group effects to zero, and needs none of their columns.
            progress: Show progress on standard error, once the work has proved slow.

        Returns:
            What `average` returns. The table also has `p_greater`, the probability that the
                average at `values[1]` is the larger.

        Raises:
            DataError: A value is a level that was never seen, or a weight is negative or missing.
            HsgpError: The prediction does not depend on the column, or the denominator of a ratio
                can change sign.

        Example:
            ```python
            fit.contrast("day_of_week", (1, 7), ratio=True)
            ```
        """
        interval_ends(prob)
        target = Target.of(self._posterior.spec, kind, terms, dpar, groups)
        pair = read_pair(self._covariates, target, column, values, new_levels)
        others = [name for name in target.columns if name != column]
        frame, pooling = self._pooled_rows(newdata, others, by, weights, total=False)
        blocks = self._blocks(paired_rows(frame, column, pair), target, seed, new_levels)
        before, after = sides_of(pooling.sums(blocks, 2 * target.width, progress), target)
        compared = pooling.ratios(after, before) if ratio else after - before
        if draws:
            return pooling.labelled(compared, self._posterior, target)
        chances = pd.DataFrame({"p_greater": (after > before).mean(axis=0).ravel()})
        return side_by_side(pooling.table(compared, target, prob), chances)

    def _pooled_rows(
        self, newdata: Any, columns: Sequence[str], by: Any, weights: Any, total: bool
    ) -> tuple[pd.DataFrame, Pooling]:
        by = column_names(by)
        further = (*by, weights) if isinstance(weights, str) else by
        if newdata is None:
            frame = training_rows(self._table, "An average without newdata")
            for name in (name for name in further if name not in frame):
                raise DataError(
                    f"A fit keeps only the columns of its formula, and {name!r} is not among them. "
                    "Pass rows that have it as newdata."
                )
        else:
            labels = [name for name in by if name not in self._posterior.spec.predictor_columns]
            frame = self._new_rows(newdata, (*columns, *further), labels)
        return frame, Pooling.of(frame, by, weights, total)
