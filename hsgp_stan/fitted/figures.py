"""The methods of a fit that draw. Matplotlib is slow to import, so each imports it when called."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hsgp_stan.errors import HsgpError
from hsgp_stan.fitted.predictions import FitPredictions
from hsgp_stan.fitted.record import shown_as
from hsgp_stan.posterior.effects import conditional_effects, steady_effects
from hsgp_stan.posterior.prediction import Target
from hsgp_stan.posterior.survival import survival_times

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FitFigures(FitPredictions):
    """The part of `Fit` that draws."""

    @shown_as("Plotting")
    def plot(
        self,
        terms: str | Sequence[str] | None = None,
        *,
        prob: float = 0.95,
        residuals: bool = True,
    ) -> "Figure":
        """Plots each component of the model on the link scale, with a band and the data.

        Args:
            terms: The labels of the components to draw. By default all of them.
            prob: The probability of the bands.
            residuals: Draw partial residuals, where the family has any. Where they would
                flatten a curve, averages of neighbouring rows are drawn in their place.

        Returns:
            A Matplotlib figure.

        Raises:
            HsgpError: A term is unknown, or there is nothing to draw.

        Example:
            ```python
            fit.plot("gp_date", residuals=False).savefig("trend.png")
            ```
        """
        from hsgp_stan.output.plots import plot_components

        return plot_components(self._posterior, self._covariates, terms, prob, residuals)

    @shown_as("Plotting")
    def plot_effect(self, x: str | Sequence[str], **options: Any) -> "Figure":
        """Plots `conditional_effects` as curves, intervals, a surface or a chart of centiles.

        Args:
            x: A column, or two for a surface.
            **options: The other arguments of `conditional_effects`. More than ten levels of `by`
                get a small panel each.

        Returns:
            A Matplotlib figure.

        Raises:
            HsgpError: The prediction does not depend on `x`, or the grid would be too large.

        Example:
            ```python
            fit.plot_effect("date", by="day_of_week")
            ```
        """
        from hsgp_stan.output.plots import plot_centiles, plot_effect

        asked = (options.pop("kind", "mean"), options.pop("terms", None), options.pop("dpar", None))
        target = Target.of(self._posterior.spec, *asked)
        quantiles = options.get("quantiles")
        is_drawn = target.kind == "response" and quantiles is None
        effects = steady_effects if is_drawn else conditional_effects
        table = effects(self._posterior, self._covariates, target, x, warns=True, **options)
        if quantiles is not None:
            return plot_centiles(table, self._covariates, x, options.get("by"))
        is_band = bool(options.get("simultaneous"))
        return plot_effect(table, self._covariates, target, x, options.get("by"), is_band)

    @shown_as("Plotting")
    def plot_map(
        self,
        x: str,
        y: str,
        *,
        newdata: Any = None,
        stat: str | Sequence[str] = ("mean", "sd"),
        too_far: float | None = 0.1,
        terms: str | Sequence[str] | None = None,
        by: str | None = None,
    ) -> "Figure":
        """Plots maps of the expected response over two columns, with equal axes for numbers.

        Args:
            x: The column along the horizontal axis, such as the longitude.
            y: The column along the vertical axis.
            newdata: The cells to predict, with every column that the prediction needs. By default
                a grid over the data, with the other columns at typical values.
            stat: "mean", "sd", "lower" or "upper", or several of them, each with its own map.
            too_far: A cell is blank if its nearest observation is further away than this share of
                the diagonal of the data's region. None leaves nothing blank.
            terms: The labels of terms to map alone, on the link scale.
            by: A column, such as the year, to draw a map for each value of, on one colour scale.

        Returns:
            A Matplotlib figure.

        Raises:
            DataError: Different rows of `newdata` fall on one cell of one map.
            HsgpError: The prediction does not depend on `x` or `y`, or a statistic is unknown.

        Example:
            ```python
            hs.fit("zinc ~ gp(east, north)", sites, method="map").plot_map("east", "north")
            ```
        """
        from hsgp_stan.output.plots import plot_map

        spec = self._posterior.spec
        target = Target.of(spec, "link" if spec.likelihood.family.categories else "mean", terms)
        if target.categories:
            raise HsgpError(
                "Each category has a map of its own. Name the terms of one, as in "
                f"terms={target.components[-1].label!r}."
            )
        if not isinstance(by, str | None):
            raise HsgpError(f"by takes the name of one column, not {by!r}.")
        columns = (*target.columns, *([] if by is None else [by]))
        rows = None if newdata is None else self._new_rows(newdata, columns)
        return plot_map(self._posterior, self._covariates, target, (x, y), rows, stat, too_far, by)

    @shown_as("Plotting")
    def plot_survival(self, newdata: Any = None, times: Any = None, **options: Any) -> "Figure":
        """Plots `survival` as curves with bands.

        Args:
            newdata: The rows to give a curve each. By default there is one, for a typical row.
            times: The times. By default they run from zero to the last one in the training data.
            **options: The other arguments of `survival`.

        Returns:
            A Matplotlib figure.

        Raises:
            HsgpError: The family has no survival function, or there are more than ten curves.

        Example:
            ```python
            lives = hs.fit("days | cens(censored) ~ gp(age)", patients, family="lognormal")
            lives.plot_survival(by="age")
            ```
        """
        from hsgp_stan.output.plots import plot_survival

        grid = survival_times(self._covariates, times)
        table = self.survival(newdata, grid, **options)
        return plot_survival(table, self._posterior.spec, len(grid))

    @shown_as("Plotting")
    def plot_adequacy(self, terms: str | Sequence[str] | None = None) -> "Figure":
        """Plots, for each GP, the m that its lengthscale needs and the covariance that it got.

        Args:
            terms: The labels of the GPs to draw. By default all of them.

        Returns:
            A Matplotlib figure.

        Raises:
            HsgpError: A term is unknown, or there is no GP with a stationary kernel.

        Example:
            ```python
            fit.plot_adequacy()
            ```
        """
        from hsgp_stan.output.plots import plot_adequacy

        return plot_adequacy(self._posterior, terms)

    @shown_as("Plotting")
    def pp_check(self, *, seed: int | None = None) -> "Figure":
        """Plots the response against replications from the model, in a form to suit the family.

        Args:
            seed: The seed for the replications. By default it follows from the fit's.

        Returns:
            A Matplotlib figure.

        Raises:
            HsgpError: The seed is not a whole number from 0 to 2^32 - 1.

        Example:
            ```python
            fit.pp_check()
            ```
        """
        from hsgp_stan.output.plots import plot_predictive_check

        return plot_predictive_check(self._posterior, self._covariates, seed)
