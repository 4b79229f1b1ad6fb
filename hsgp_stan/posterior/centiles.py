"""Quantiles of a new response, with the uncertainty of the parameters in them.

The p-quantile of a row is the least y at which F(y) = mean over the draws of P(Y <= y) reaches p.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import elementwise
from scipy.special import ndtri

from hsgp_stan.errors import HsgpError
from hsgp_stan.families import Likelihood, Outcome
from hsgp_stan.families.likelihood import at_rows
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.prediction import Target, parameter_blocks
from hsgp_stan.support.arrays import Array, Values

_REPLICATES = 20_000
"""For a family without a distribution function. The 99.6th centile then has 80 of them above it."""
_FARTHEST_SCORE = 9.0
"""Normal scores of F are held within this, which keeps them finite beyond the support."""


def quantile_table(
    posterior: Posterior,
    frame: pd.DataFrame,
    target: Target,
    probs: Any,
    seed: int | None,
    new_levels: bool = False,
) -> pd.DataFrame:
    """Returns a table with a row for each row of `frame` and a column for each probability."""
    spec, rng, asked = posterior.spec, posterior.rng(seed), _checked(probs)
    likelihood, parts = spec.likelihood, []
    if likelihood.family.means != ("mu",):
        raise HsgpError(
            "Unordered categories have no quantiles. Use predict for their probabilities."
        )
    for rows, eta in parameter_blocks(posterior, frame, target.row_by_row, rng, new_levels):
        block = frame.iloc[rows]
        outcome = spec.response.design(block)
        likelihood.check(outcome, spec.response.names, block.index)
        if likelihood.family.has_tails:
            drawn = likelihood.draw(outcome, eta, rng)
            parts.append(
                np.column_stack([_solve(likelihood, outcome, eta, drawn, p) for p in asked])
            )
        else:
            parts.append(_of_replicates(likelihood, outcome, eta, asked, rng))
    return pd.DataFrame(np.vstack(parts), frame.index, pd.Index(asked, name="probability"))


def _solve(likelihood: Likelihood, outcome: Outcome, eta: Values, drawn: Array, p: float) -> Array:
    """Returns each row's root of F(y) = p. Replications (draws, rows) say where to look first."""
    support, margin = likelihood.family.support, 3 * np.sqrt(p * (1 - p) / len(drawn))
    around = np.clip([p - margin, p + margin], 0, 1)
    low, high = np.quantile(drawn, around, axis=0, method="inverted_cdf")
    unit = np.where(high > low, high - low, np.where(low != 0, np.abs(low) / 100, 1))
    if support.discrete:
        low, unit = low - 0.5, np.ones(len(low))

    def score(y: Array, rows: Array) -> Array:
        above = likelihood.log_survival(replace(outcome.take(rows), y=y), at_rows(eta, rows))
        return -ndtri(np.exp(above).mean(axis=0).clip(0, 1)).clip(-_FARTHEST_SCORE, _FARTHEST_SCORE)

    def gap(steps: Array, rows: Array) -> Array:
        at = rows.ravel()
        return score(low[at] + unit[at] * steps.ravel(), at).reshape(steps.shape) - ndtri(p)

    found, rows = np.zeros(len(low)), np.arange(len(low))
    if support.has_zero:
        rows = rows[score(found, rows) < ndtri(p)]
    first = np.maximum((high - low) / unit, 1)[rows]
    bracket = elementwise.bracket_root(gap, np.zeros(len(rows)), first, args=(rows,)).bracket
    # A count is known once a single whole number is left within its bracket.
    limits = {"xatol": 0.9} if support.discrete else {"xatol": 1e-14, "fatol": 1e-7}
    root = elementwise.find_root(gap, bracket, args=(rows,), tolerances=limits)
    found[rows] = low[rows] + unit[rows] * (
        np.maximum(*root.bracket) if support.discrete else root.x
    )
    return np.floor(found) if support.discrete else found


def _of_replicates(
    likelihood: Likelihood, outcome: Outcome, eta: Values, probs: Array, rng: np.random.Generator
) -> Array:
    """Returns the quantiles of simulated responses, as (rows, probabilities)."""
    n_draws, n_rows = eta["mu"].shape
    repeats = -(-_REPLICATES // n_draws)
    found = []
    for at in np.array_split(np.arange(n_rows), min(repeats, n_rows)):
        own, parameters = outcome.take(at), at_rows(eta, at)
        drawn = np.vstack([likelihood.draw(own, parameters, rng) for _ in range(repeats)])
        found.append(np.quantile(drawn, probs, axis=0, method="inverted_cdf").T)
    return np.vstack(found)


def _checked(probs: Any) -> Array:
    try:
        values = np.atleast_1d(np.asarray(probs, dtype=float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or not np.all((values > 0) & (values < 1)):
        raise HsgpError(
            f"Quantiles take probabilities between 0 and 1, such as [0.1, 0.5, 0.9], not {probs!r}."
        )
    return values
