"""Conditional effects: a prediction over a grid of one or two columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from hsgp_stan.errors import AdequacyWarning, HsgpError, warn
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.forecasts import warn_of_far_rows
from hsgp_stan.posterior.prediction import Target, predicted_blocks, summarise_blocks
from hsgp_stan.posterior.scenarios import build_scenarios, coarseness
from hsgp_stan.posterior.variables import within_domains


def input_names(x: str | Sequence[str]) -> tuple[str, ...]:
    """Returns the one or two column names that the argument `x` gives."""
    names = tuple(x) if isinstance(x, list | tuple) else (x,)
    if not 1 <= len(names) <= 2 or not all(isinstance(name, str) for name in names):
        raise HsgpError(f"x takes the name of a column, or two names for a surface, not {x!r}.")
    return tuple(map(str, names))


def conditional_effects(
    posterior: Posterior,
    covariates: Covariates,
    target: Target,
    x: str | Sequence[str],
    *,
    by: str | None = None,
    at: Mapping[str, Any] | None = None,
    points: int | None = None,
    prob: float = 0.95,
    seed: int | None = None,
    warns: bool = False,
) -> pd.DataFrame:
    """Returns a table of the prediction over a grid of `x`, for each value of `by`.

    The other columns are held at `at` or at typical values, which `attrs["at"]` records. With
    `warns`, a grid that reaches far beyond the data gives the warning of any other forecast.
    """
    scenarios = build_scenarios(covariates, target, input_names(x), by, at, points)
    for name in input_names(x):
        target.require(name)
    grid = scenarios.frame
    spanned = [name for name in input_names(x) if name not in (at or {})]
    inside = grid[within_domains(scenarios.target.components, grid, spanned)]
    # If nothing is left, the term's own message says where it is defined.
    rows = inside if len(inside) else grid
    if warns:
        warn_of_far_rows(posterior, rows, scenarios.target)
        for name in spanned if points is None else ():
            if note := coarseness(covariates, name, scenarios.target.components, grid[name]):
                warn(f"{note} Raise points, or give a shorter stretch in at=.", AdequacyWarning)
    blocks = predicted_blocks(posterior, rows, scenarios.target.row_by_row, seed, new_levels=False)
    keys = target.keyed(grid[list(scenarios.varied)])
    is_shown, keys = keys.index.isin(rows.index), keys.reset_index(drop=True)
    table = side_by_side(
        keys, summarise_blocks(blocks, keys.index[is_shown], prob).reindex(keys.index)
    )
    table.attrs["at"] = scenarios.held
    return table


def steady_effects(
    posterior: Posterior,
    covariates: Covariates,
    target: Target,
    x: str | Sequence[str],
    **options: Any,
) -> pd.DataFrame:
    """Returns `conditional_effects` of a new observation, free of noise from point to point."""
    table = conditional_effects(
        posterior, covariates, replace(target, is_steady=True), x, **options
    )
    if not posterior.spec.likelihood.family.categories:
        mean, options["warns"] = replace(target, kind="mean"), False
        table["mean"] = conditional_effects(posterior, covariates, mean, x, **options)["mean"]
    return table


def side_by_side(keys: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Joins the user's columns to the summary's.

    A user's column that is called as one of ours gets a trailing underscore.
    """
    return pd.concat([keys.rename(columns={name: f"{name}_" for name in summary}), summary], axis=1)
