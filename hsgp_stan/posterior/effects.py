"""Conditional effects: a prediction over a grid of one or two columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.errors import AdequacyWarning, HsgpError, warn
from hsgp_stan.posterior.bands import simultaneous_band
from hsgp_stan.posterior.centiles import quantile_table
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.forecasts import warn_of_far_rows
from hsgp_stan.posterior.pairs import read_pair, sides_of
from hsgp_stan.posterior.prediction import (
    Target,
    fill,
    predicted_blocks,
    room_for_draws,
    summarise_blocks,
)
from hsgp_stan.posterior.scenarios import build_scenarios, coarseness
from hsgp_stan.posterior.variables import within_domains
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.memory import check_memory

_COPIES = 5
"""How many arrays as large as the draws it takes to find a simultaneous band."""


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
    difference: Mapping[str, Sequence[Any]] | None = None,
    simultaneous: bool = False,
    quantiles: Sequence[float] | None = None,
    warns: bool = False,
) -> pd.DataFrame:
    """Returns a table of the prediction over a grid of `x`, for each value of `by`.

    The other columns are held at `at` or at typical values, which `attrs["at"]` records. With
    `warns`, a grid that reaches far beyond the data gives the warning of any other forecast.
    """
    pair = _pair(covariates, target, difference)
    if quantiles is not None:
        target = _response_for_quantiles(posterior, target, bool(pair or simultaneous))
    if target.kind == "response" and (pair or simultaneous):
        raise HsgpError(
            "New observations make no curve to subtract or to hold in a band. Leave out "
            "kind='response'."
        )
    scenarios = build_scenarios(covariates, target, input_names(x), by, at, points, pair)
    for name in input_names(x):
        target.require(name)
    grid, step = scenarios.frame, 2 if pair else 1
    spanned = [name for name in input_names(x) if name not in (at or {})]
    inside = within_domains(scenarios.target.components, grid, spanned).reshape(-1, step).all(1)
    # If nothing is left, the term's own message says where it is defined.
    inside |= not inside.any()
    rows = grid[inside.repeat(step)]
    if warns:
        warn_of_far_rows(posterior, rows, scenarios.target)
        for name in spanned if points is None else ():
            if note := coarseness(covariates, name, scenarios.target.components, grid[name]):
                warn(f"{note} Raise points, or give a shorter stretch in at=.", AdequacyWarning)
    asked = scenarios.target if pair or simultaneous else scenarios.target.row_by_row
    blocks = predicted_blocks(posterior, rows, asked, seed, new_levels=False)
    if pair:
        blocks = (_second_less_first(block, target) for block in blocks)
    # A column that changes within a pair, as its own does, belongs to neither curve.
    firsts, lasts = (grid.iloc[start::step].reset_index(drop=True) for start in (0, step - 1))
    shown = [n for n in scenarios.varied if n not in pair and firsts[n].equals(lasts[n])]
    keys = target.keyed(firsts[shown]).reset_index(drop=True)
    index = keys.index[inside.repeat(target.width)]
    if simultaneous:
        level = np.zeros(len(firsts), int) if by is None else pd.factorize(firsts[by])[0]
        curves = np.add.outer(level * target.width, np.arange(target.width)).ravel()[index]
        is_bounded = not pair and _is_bounded(posterior, target)
        summary = _in_bands(posterior, blocks, pd.Series(curves, index), prob, is_bounded)
    elif quantiles is not None:
        summary = quantile_table(posterior, rows, asked, quantiles, seed).set_axis(index)
    else:
        summary = summarise_blocks(blocks, index, prob)
    table = side_by_side(keys, summary.reindex(keys.index))
    table.attrs["at"] = scenarios.held
    if pair:
        table.attrs["difference"] = {name: tuple(values) for name, values in pair.items()}
    return table


def _pair(covariates: Covariates, target: Target, difference: Any) -> dict[str, pd.Series]:
    """Reads the argument `difference`."""
    if difference is None:
        return {}
    if not isinstance(difference, Mapping) or len(difference) != 1:
        raise HsgpError(
            "difference takes one column with two values, as in "
            f"difference={{'arm': ('placebo', 'drug')}}, not {difference!r}."
        )
    return {name: read_pair(covariates, target, name, two) for name, two in difference.items()}


def _response_for_quantiles(posterior: Posterior, target: Target, is_band: bool) -> Target:
    if is_band or target.kind not in ("mean", "response"):
        raise HsgpError(
            "quantiles are those of a new response. Leave out kind, terms, dpar, difference and "
            "simultaneous."
        )
    return Target.of(posterior.spec, "response", None)


def _second_less_first(block: Array, target: Target) -> Array:
    first, second = sides_of(block, target)
    return (second - first).reshape(len(block), -1)


def _is_bounded(posterior: Posterior, target: Target) -> bool:
    """Says whether a link may keep the target above zero, or within zero and one."""
    likelihood = posterior.spec.likelihood
    if target.predictor != "mu":
        link = likelihood.family.auxiliary[target.predictor].link
        return target.kind != "link" and link.name != "identity"
    return target.kind != "link" and not likelihood.has_units


def _in_bands(
    posterior: Posterior, blocks: Iterator[Array], curves: pd.Series, prob: float, is_bounded: bool
) -> pd.DataFrame:
    """Summarises the draws with a simultaneous band for each curve, which `curves` numbers."""
    remedy = "Lower points, or leave out simultaneous=True."
    check_memory(_COPIES * prod(posterior.shape) * len(curves), "A simultaneous band", remedy)
    draws = fill(room_for_draws(posterior, len(curves), remedy), blocks)
    summary, edges = summarise_blocks(iter([draws]), curves.index, prob), np.empty((len(curves), 2))
    for points in curves.groupby(curves.to_numpy()).indices.values():
        edges[points] = simultaneous_band(draws[:, points], prob, is_bounded)
    return summary.assign(lower=edges[:, 0], upper=edges[:, 1])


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
