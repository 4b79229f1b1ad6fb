"""What is measured of any sampler's draws."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from benchmarks.runner.suite import Record, Row

Draws = Mapping[str, np.ndarray]
"""Draws by name, each of the shape (chains, draws) or (chains, draws, ...)."""


def judged_rows(rows: pd.DataFrame) -> np.ndarray:
    """Returns the positions of the ten complete rows whose fitted values count towards the ESS."""
    complete = np.flatnonzero(rows.notna().all(axis=1))
    return complete[np.linspace(0, len(complete) - 1, 10).astype(int)]


def scalars(draws: Draws) -> dict[str, np.ndarray]:
    """Returns the draws of each single quantity, with an index in its name if it is one of many."""
    found = {}
    for name, values in draws.items():
        columns = np.moveaxis(values.reshape(*values.shape[:2], -1), -1, 0)
        for at, column in enumerate(columns):
            found[f"{name}[{at}]" if len(columns) > 1 else name] = column
    return found


def least_ess(draws: Draws) -> float:
    return min(float(array_stats.ess(one, method="bulk")) for one in scalars(draws).values())


def estimates(draws: Draws) -> dict[str, Record]:
    """Returns each quantity's mean and sd, each with its Monte Carlo error."""
    found = {}
    for name, one in scalars(draws).items():
        sd, squares = one.std(ddof=1), (one - one.mean()) ** 2
        # ArviZ 0.8 takes an sd's error from the mean's ESS, which antithetic chains inflate.
        errors = [float(array_stats.mcse(x, method="mean")) for x in (one, squares / (2 * sd))]
        found[name] = {"mean": [one.mean(), errors[0]], "sd": [sd, errors[1]]}
    return found


def on_log_scale(draws: Draws) -> dict[str, np.ndarray]:
    """Takes logarithms of the hyperparameters, which tames their tails and keeps their bulk ESS."""
    return {name: one if name == "fitted" else np.log(one) for name, one in draws.items()}


def largest_gap(ours: Sequence[Record], theirs: Sequence[Record]) -> float:
    """Returns the largest gap in a mean or an sd, in Monte Carlo errors, with seeds pooled."""

    def pooled(seeds: Sequence[Record]) -> tuple[np.ndarray, np.ndarray]:
        pairs = [[one[name][kind] for name in ours[0] for kind in ("mean", "sd")] for one in seeds]
        values, errors = np.array(pairs).T
        return values.mean(axis=1), np.sum(errors**2, axis=1) / len(seeds) ** 2

    (first, first_variance), (second, second_variance) = pooled(ours), pooled(theirs)
    return float(np.max(np.abs(first - second) / np.sqrt(first_variance + second_variance)))


def beside_brms(title: str, ours: Record, theirs: Record) -> Row:
    """Returns a table's row with two estimates of a quantity, and the distance of their means."""
    (own, own_error), (other, other_error) = ours["mean"], theirs["mean"]
    return {
        "Quantity": title,
        "Mean (sd)": f"{own:.3f} ({ours['sd'][0]:.3f})",
        "brms's": f"{other:.3f} ({theirs['sd'][0]:.3f})",
        "Apart, in MC errors": f"{(own - other) / np.hypot(own_error, other_error):+.1f}",
    }
