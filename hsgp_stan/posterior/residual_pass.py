"""The one pass over all rows that gathers what the checks of the model need."""

from dataclasses import dataclass
from functools import cache, partial
from operator import add
from typing import NamedTuple

import numpy as np
import pandas as pd

from hsgp_stan.data import Table
from hsgp_stan.gp.process import Points, Process, distinct_rows
from hsgp_stan.posterior.bins import Bins, Grid
from hsgp_stan.posterior.distribution import ResidualTally
from hsgp_stan.posterior.quantiles import MeanFit, normal_scores
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.limits import MAX_WEIGHTS

_MOST_SITES = 3 * MAX_WEIGHTS
"""At more distinct points than this, no term has the weights to act as noise."""


class View(NamedTuple):
    """The residuals along the inputs of a term, with its levels apart or together."""

    term: Process
    by_level: bool


@dataclass(frozen=True)
class SeenPoints:
    """The distinct points of a term at one level, or None if they are many, and their rows."""

    points: Array | None
    rows: int

    @classmethod
    def of(cls, x: Array, rows: int) -> "SeenPoints":
        # A glance at the first rows spares a continuous column the hashing of them all.
        for some in (x[: 2 * _MOST_SITES], x):
            distinct = distinct_rows(some)[0] if len(some) else some
            if len(distinct) > _MOST_SITES:
                return cls(None, rows)
        return cls(distinct, rows)

    def __add__(self, other: "SeenPoints") -> "SeenPoints":
        if self.points is None or other.points is None:
            return SeenPoints(None, self.rows + other.rows)
        return SeenPoints.of(np.vstack([self.points, other.points]), self.rows + other.rows)


@dataclass(frozen=True)
class Gathered:
    """The bins of each view, the sites of each term, and the tally of each draw."""

    bins: tuple[Bins, ...]
    sites: tuple[SeenPoints, ...]
    tallies: tuple[ResidualTally, ...]

    def __add__(self, other: "Gathered") -> "Gathered":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Gathered(*(tuple(map(add, *pair)) for pair in pairs))


def gather(
    fit: MeanFit,
    table: Table,
    views: list[View],
    levels: list[tuple[Process, int]],
    draws: list[MeanFit],
) -> Gathered:
    """Returns the bins of views, the sites of terms at one level each, and the draws' tallies."""
    return table.reduce(partial(_of_block, fit, views, levels, draws), add, numbered=True)


@np.errstate(all="ignore")
def _of_block(
    fit: MeanFit,
    views: list[View],
    levels: list[tuple[Process, int]],
    draws: list[MeanFit],
    frame: pd.DataFrame,
) -> Gathered:
    weights = fit.spec.response.outcome(frame).weights
    weights = np.ones(len(frame)) if weights is None else weights
    quantiles, scores = cache(partial(fit.quantiles, frame, int(frame.index[0]))), {}
    for predictor in {term.predictor for term, _ in views}:
        # The size of a residual is what a formula for sigma should explain.
        own = np.abs(2 * quantiles("mu") - 1) if predictor == "sigma" else quantiles(predictor)
        scores[predictor] = normal_scores(own)
    bins = (_bins(v, v.term.locate(frame), scores[v.term.predictor], weights) for v in views)
    sites = (_sites(term, level, term.locate(frame), weights) for term, level in levels)
    tallies = (ResidualTally.of(draw, frame, weights) for draw in draws)
    return Gathered(tuple(bins), tuple(sites), tuple(tallies))


def _bins(view: View, points: Points, scores: Array, weights: Array) -> Bins:
    term, weights = view.term, weights * np.sign(points.gain)
    low, high = np.array([(part.summary.low, part.summary.high) for part in term.inputs]).T
    grid = Grid(low - term.centre, high - low, len(term.levels) if view.by_level else 1)
    is_used = weights**2 > 0
    used = slice(None) if is_used.all() else is_used
    x, level = points.x[used, : len(low)], points.level[used] * view.by_level
    return Bins.of(grid, x, level, scores[used], weights[used])


def _sites(term: Process, level: int, points: Points, weights: Array) -> SeenPoints:
    is_own = ((points.level == level) | term.shares_levels) & (weights * points.gain != 0)
    return SeenPoints.of(term.stationary_inputs(points.x[is_own]), int(is_own.sum()))
