"""How far the weights' true posterior leans away from the normal one at its mode."""

from dataclasses import replace
from functools import partial

import numpy as np

from hsgp_stan.inference.likelihood.expansion_point import ExpansionPoint, parts_of
from hsgp_stan.inference.likelihood.passes import Passes, RowBlock
from hsgp_stan.inference.likelihood.row_likelihood import RowLikelihood
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.support.arrays import Array, Values

SLIGHT_SKEW = 0.5
"""The distance in sds between a fitted value's mean and its mode up to which neither misleads."""


def largest_skew(conditional: Conditional, passes: Passes, values: Values) -> float:
    """Returns how far the mean of a row's predictor lies from its mode at most, in its sds.

    The distance is one Newton step ΦCg over all rows, where g is Φᵀ times `RowLikelihood.skew`.
    No row's exceeds √(gᵀCg), so that bound is returned if it is slight.
    """
    layout, mode = conditional.layout, ExpansionPoint.at(conditional, passes, values, {})
    if layout.spec.is_normal:
        return 0.0
    pull = np.zeros(layout.size)
    sums = passes.reduce(partial(_pull, mode), mode.width, _added)
    for ((term, mesh), _), own in zip(mode.parts, sums, strict=True):
        pull[layout.places[term.label]] = own @ mesh.design(term) if mesh else own
    step = conditional.solve(pull)
    if (bound := float(np.sqrt(abs(pull @ step)))) <= SLIGHT_SKEW:
        return bound
    moved = replace(mode, parts=parts_of((conditional.mean + step)[:, None], layout, passes))
    return passes.reduce(partial(_distance, mode, moved), mode.width, max)


def _pull(mode: ExpansionPoint, block: RowBlock) -> list[Array]:
    rows, predictors = (
        RowLikelihood(block.spec, block.frame, merges_rows=False),
        block.spec.predictors,
    )
    skew = rows.skew(*mode.predictors(block, rows), mode.constants)
    return [skew[predictors.index(one.term.predictor)] @ block.matrix(one) for one, _ in mode.parts]


def _added(first: list[Array], second: list[Array]) -> list[Array]:
    return [a + b for a, b in zip(first, second, strict=True)]


def _distance(mode: ExpansionPoint, moved: ExpansionPoint, block: RowBlock) -> float:
    rows = RowLikelihood(block.spec, block.frame, merges_rows=False)
    eta, sd = mode.predictors(block, rows)
    distance = np.abs(eta - moved.predictors(block, rows)[0]) / np.maximum(sd, 1e-300)
    return float(np.nan_to_num(distance, nan=np.inf).max())
