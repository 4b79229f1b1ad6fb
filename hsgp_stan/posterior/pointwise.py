"""What has a value for every draw and training row: log likelihoods and replications."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from hsgp_stan.data import Table
from hsgp_stan.errors import DataError
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.prediction import (
    Target,
    fill,
    parameter_blocks,
    predicted_blocks,
    room_for_draws,
)
from hsgp_stan.posterior.predictors import link_blocks
from hsgp_stan.posterior.serial import Given, with_errors
from hsgp_stan.posterior.tree import by_row, row_variable
from hsgp_stan.support.arrays import Array

if TYPE_CHECKING:
    import xarray as xr


def training_rows(table: Table, purpose: str) -> pd.DataFrame:
    """Returns all training rows, or raises an error that names `purpose` if they are not held."""
    if table.frame is None:
        raise DataError(
            f"{purpose} needs every training row, and those of a Dask frame are never collected. "
            "Fit to data.compute() or to a sample, or pass rows of your choice to predict."
        )
    return table.frame


def log_likelihood_blocks(
    posterior: Posterior, frame: pd.DataFrame, is_weighted: bool = True
) -> Iterator[Array]:
    """Yields log p(y_i | weights, hyperparameters) for blocks of rows, as (draws, rows).

    The density is on the response's own scale. Under serial errors it is given all other rows.
    """
    spec = posterior.spec
    response = spec.response if is_weighted else spec.response.unweighted
    outcome, components = response.outcome(frame), tuple(spec.components.values())
    blocks = link_blocks(posterior, frame, components, rng := posterior.rng(None))
    for rows, eta in with_errors(posterior, frame, blocks, Given.OTHERS, rng):
        yield spec.likelihood.log_likelihood(outcome.take(rows), eta)


def log_scores(
    posterior: Posterior,
    frame: pd.DataFrame,
    target: Target,
    seed: int | None,
    new_levels: bool,
    is_weighted: bool = False,
) -> pd.Series:
    """Returns the log of each row's likelihood averaged over the draws."""
    spec = posterior.spec
    response = spec.response if is_weighted else spec.response.unweighted
    outcome = response.outcome(frame)
    spec.likelihood.check(outcome, response.names, frame.index)
    blocks = parameter_blocks(posterior, frame, target, posterior.rng(seed), new_levels)
    logs = (spec.likelihood.log_likelihood(outcome.take(rows), eta) for rows, eta in blocks)
    return pd.Series(log_mean_exp(logs), frame.index, name="log_score")


def log_mean_exp(blocks: Iterator[Array]) -> Array:
    """Returns each row's log mean likelihood, from blocks of log likelihoods as (draws, rows)."""
    return np.concatenate([logsumexp(block, axis=0) - np.log(len(block)) for block in blocks])


def add_pointwise(
    tree: "xr.DataTree",
    posterior: Posterior,
    table: Table,
    log_likelihood: bool,
    posterior_predictive: bool,
    seed: int | None,
) -> None:
    """Adds log likelihoods, replications or both to ArviZ's DataTree."""
    spec = posterior.spec
    frame, name = training_rows(table, "A pointwise group"), spec.response.name
    groups = {}
    if log_likelihood:
        groups["log_likelihood"] = log_likelihood_blocks(posterior, frame)
    if posterior_predictive:
        target = Target.of(spec, "response", None)
        groups["posterior_predictive"] = predicted_blocks(posterior, frame, target, seed, False)
    remedy = "Use loo() and pp_check(), which never hold them all, or fit with fewer draws."
    for group, parts in groups.items():
        draws = room_for_draws(posterior, len(frame), remedy)
        if group == "posterior_predictive" and spec.likelihood.family.discrete:
            # ArviZ tells counts from measurements by their type.
            draws = draws.view(np.int64)
        labelled = by_row(posterior, fill(draws, parts), frame, name)
        tree[group] = labelled.to_dataset().assign_coords(row=tree["observed_data"]["row"])

    outcome = spec.response.outcome(frame)
    if spec.likelihood.family.discrete:
        tree["observed_data"] = tree["observed_data"].to_dataset().astype(np.int64)
    if set(spec.censored) == {"right"}:
        # plot_ppc_censored looks here for 1 at an event, the reverse of cens().
        events = {row_variable(name): ("row", (~outcome.censored).astype(int))}
        tree["constant_data"] = tree["constant_data"].to_dataset().assign(events)
