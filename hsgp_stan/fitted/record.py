"""What a fit holds: how it was made, and its draws as a table or as ArviZ's groups."""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import pandas as pd

from hsgp_stan.data import Table
from hsgp_stan.inference import Result
from hsgp_stan.inference.prior_draws import draw_prior
from hsgp_stan.inference.strategies import Plan
from hsgp_stan.output.storage.excerpt import landmarks_of
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.pointwise import add_pointwise
from hsgp_stan.posterior.summary import summarise
from hsgp_stan.posterior.tree import build_tree, draws_group, log_prior_group
from hsgp_stan.spec import Recipe
from hsgp_stan.support.progress import stage

if TYPE_CHECKING:
    import xarray as xr

_SAMPLE_ROWS = 20_000
F = TypeVar("F", bound=Callable[..., Any])


def shown_as(title: str) -> Callable[[F], F]:
    """Makes a method of a fit say what it is doing once it takes long, unless the fit was quiet."""

    def decorated(method: F) -> F:
        @wraps(method)
        def shown(self: "FitRecord", *arguments: Any, **options: Any) -> Any:
            with stage(title, self._progress):
                return method(self, *arguments, **options)

        return cast(F, shown)

    return decorated


class FitRecord:
    """The state of a `Fit`, and the methods that only read it out."""

    def __init__(self, recipe: Recipe, table: Table, result: Result, progress: bool = True) -> None:
        self._recipe, self._table, self._result = recipe, table, result
        self._posterior, self._progress = result.posterior, progress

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
        return self.to_arviz()

    @shown_as("Gathering the draws")
    def to_arviz(
        self,
        log_likelihood: bool = False,
        posterior_predictive: bool = False,
        *,
        seed: int | None = None,
        log_prior: bool = False,
        prior: bool = False,
    ) -> "xr.DataTree":
        """Returns `idata` with the further groups that some of ArviZ's functions need.

        Args:
            log_likelihood: Add the log likelihood of every training row under every draw.
            posterior_predictive: Add a replication of every training row for every draw.
            seed: The seed for replications and prior draws. By default it follows from the fit's.
            log_prior: Add each parameter's log prior density under every draw, which
                `psense_summary` needs beside the log likelihood.
            prior: Add up to 1,000 draws from the prior, which `plot_prior_posterior` needs.

        Returns:
            An xarray `DataTree`, with the dimensions chain and draw.

        Raises:
            DataError: A group needs the training rows, and they were a Dask frame.
            HsgpError: The draws times the rows would not fit in memory.

        Example:
            ```python
            import arviz_stats

            arviz_stats.psense_summary(
                fit.to_arviz(log_likelihood=True, log_prior=True), var_names=["sigma"]
            )
            ```
        """
        posterior = self._posterior
        tree = build_tree(posterior, self._table.frame, self.plan.max_treedepth)
        if log_likelihood or posterior_predictive:
            add_pointwise(tree, posterior, self._table, log_likelihood, posterior_predictive, seed)
        if log_prior:
            tree["log_prior"] = log_prior_group(posterior)
        if prior:
            tree["prior"] = draws_group(draw_prior(posterior, seed))
        return tree

    @shown_as("Summarising")
    def summary(self, prob: float = 0.95, *, effects: bool = False) -> pd.DataFrame:
        """Returns a table that summarises the posterior of each parameter.

        Args:
            prob: The probability of the central intervals.
            effects: Add a row for each group effect and each horseshoe effect.

        Returns:
            A row for each parameter, with mean, sd, lower, upper, ess_bulk, ess_tail and r_hat.

        Raises:
            HsgpError: `prob` does not lie between 0 and 1.

        Example:
            ```python
            fit.summary(0.9).loc["gp_date_lengthscale"]
            ```
        """
        return summarise(self._posterior, prob, effects)

    @cached_property
    def _covariates(self) -> Covariates:
        if (frame := self._table.frame) is not None:
            return Covariates(self._posterior, frame)
        landmarks = landmarks_of(self._posterior.spec, self._table)
        return Covariates(self._posterior, self._table.sample(_SAMPLE_ROWS), landmarks)
