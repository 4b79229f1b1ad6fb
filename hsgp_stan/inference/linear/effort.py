"""What a solve costs in the weights and in the rows."""

from bisect import bisect

import numpy as np

from hsgp_stan.inference import costs
from hsgp_stan.inference.linear.layout import WeightLayout

SLOW_SOLVE = 0.04
"""The estimated seconds from which solves are spared. A thousand would take most of a minute."""


def prefers_rows(layout: WeightLayout, n_rows: int) -> bool:
    """Says whether this many rows are cheaper to solve in than the weights, or a summary."""
    own = _in_rows(layout, n_rows * len(layout.spec.predictors))
    summing = 0.0 if layout.spec.is_normal else costs.gram(n_rows, _n_dense(layout))
    return own < summing + min(_in_weights(layout), _in_summary(layout))


def prefers_summary(layout: WeightLayout) -> bool:
    """Says whether a row for each weight is cheaper to solve in than the weights themselves.

    It is so beside a large exact GP, whose covariance then needs no root.
    """
    return _in_summary(layout) < _in_weights(layout)


def seconds_to_solve(layout: WeightLayout) -> float:
    """Estimates the time of one solve by the cheapest solver."""
    in_rows = _in_rows(layout, layout.spec.n_rows * len(layout.spec.predictors))
    return min(in_rows, _in_weights(layout), _in_summary(layout))


def largest_factor(layout: WeightLayout) -> int:
    """Returns the order of the largest dense matrix that a solve factors."""
    n_rows = layout.spec.n_rows
    return n_rows if prefers_rows(layout, n_rows) else layout.n_core


def weights_as_dear_as_rows(layout: WeightLayout, share: float) -> int:
    """Returns the dense weights whose solve takes this share of the model's solve in its rows."""
    spec = layout.spec
    rows, summed = spec.n_rows * len(spec.predictors), 0 if spec.is_normal else spec.n_rows
    seconds = share * _in_rows(layout, rows)
    return bisect(
        range(10 * rows), seconds, key=lambda k: costs.cholesky(k) + costs.gram(summed, k)
    )


def _in_weights(layout: WeightLayout) -> float:
    core, wide = layout.n_core, layout.size - layout.n_core
    correlated = (t.size for t in layout.core if not (t.has_independent_weights or t.block))
    roots = sum(costs.cholesky(size) + 4 * costs.OPERATION * size**2 * core for size in correlated)
    coupling = wide * costs.SPARSE_WEIGHT + costs.gram(wide, core)
    sparse = (t for t in layout.wide if t.has_sparse_prior)
    priors = sum(costs.sparse_solve(t.size, t.ties, len(t.inputs)) for t in sparse)
    return costs.CALL + costs.cholesky(core) + roots + coupling + priors


def _in_rows(layout: WeightLayout, rows: int) -> float:
    if any(term.has_sparse_prior for term in layout.terms):
        return np.inf
    gathers = sum(
        costs.ENTRY * rows * (rows + (0 if term.block else term.size)) for term in layout.terms
    )
    calls = costs.CALL * (1 + len(layout.terms) / 2)
    return calls + costs.cholesky(rows) + gathers + costs.gram(_n_dense(layout), rows)


def _in_summary(layout: WeightLayout) -> float:
    if layout.wide or not any(term.is_exact for term in layout.terms):
        return np.inf
    return _in_rows(layout, layout.size) + 2 * costs.gram(layout.size, _n_dense(layout))


def _n_dense(layout: WeightLayout) -> int:
    return sum(term.size for term in layout.core if not term.is_exact)
