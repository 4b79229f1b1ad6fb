"""How far the weights' true posterior leans away from the normal one at its mode."""

from dataclasses import replace
from functools import partial

import numpy as np

from hsgp_stan.inference.likelihood.expansion_point import ExpansionPoint, parts_of
from hsgp_stan.inference.likelihood.passes import Passes, RowBlock
from hsgp_stan.inference.likelihood.row_likelihood import RowLikelihood
from hsgp_stan.inference.linear.conditional import Conditional
from hsgp_stan.inference.linear.design import JointDesign, design_width
from hsgp_stan.inference.linear.layout import WeightLayout
from hsgp_stan.support.arrays import Array, Values


def largest_skew(conditional: Conditional, passes: Passes, values: Values) -> float:
    """Returns how far the mean of a row's predictor lies from its mode at most, in its sds.

    The distance is one Newton step ΦCΦᵀe over all rows, where e is `RowLikelihood.skew`.
    """
    layout, mode = conditional.layout, ExpansionPoint.at(conditional, passes, values, {})
    if layout.spec.is_normal:
        return 0.0
    width = max(design_width(layout, passes.table.n_rows), mode.width)
    mean = conditional.mean + conditional.solve(passes.reduce(partial(_pull, layout, mode), width))
    moved = replace(mode, parts=parts_of(mean[:, None], layout, passes))
    return passes.reduce(partial(_distance, mode, moved), mode.width, max)


def _pull(layout: WeightLayout, mode: ExpansionPoint, block: RowBlock) -> Array:
    rows = RowLikelihood(block.spec, block.frame, merges_rows=False)
    skew = rows.skew(*mode.predictors(block, rows), mode.constants)
    return JointDesign.of(layout, block.frame).transposed_times(skew)


def _distance(mode: ExpansionPoint, moved: ExpansionPoint, block: RowBlock) -> float:
    rows = RowLikelihood(block.spec, block.frame, merges_rows=False)
    eta, sd = mode.predictors(block, rows)
    distance = np.abs(eta - moved.predictors(block, rows)[0]) / np.maximum(sd, 1e-300)
    return float(np.nan_to_num(distance, nan=np.inf).max())
