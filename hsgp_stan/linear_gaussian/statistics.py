"""The sufficient statistics of a normal model, gathered block by block."""

from dataclasses import dataclass
from functools import partial
from operator import add

import numpy as np
import pandas as pd

from hsgp_stan.arrays import Array
from hsgp_stan.data import Table
from hsgp_stan.linear_gaussian.layout import Information, Layout
from hsgp_stan.spec import Spec

_BLOCK_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Statistics:
    """ΦᵀWΦ, ΦᵀWy, yᵀWy and ΣW, for the row weights W and the response less its baseline."""

    gram: Information
    projection: Array
    sum_of_squares: float
    count: float

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(
            self.gram + other.gram,
            self.projection + other.projection,
            self.sum_of_squares + other.sum_of_squares,
            self.count + other.count,
        )


def gather(layout: Layout, table: Table) -> Statistics:
    """One pass over the rows, of which only a block is ever expanded in the basis."""
    block_rows = max(_BLOCK_ENTRIES // max(layout.n_core, 1), 2_000)
    return table.reduce(partial(_of_block, layout), add, block_rows)


def centred_response(spec: Spec, frame: pd.DataFrame) -> tuple[Array, Array | None]:
    """y or log y, less what the model predicts with all weights zero; and the row weights."""
    outcome = spec.response.outcome(frame)
    return spec.likelihood.normal_response(outcome) - spec.baseline("mu", frame), outcome.weights


def _of_block(layout: Layout, frame: pd.DataFrame) -> Statistics:
    design = layout.design(frame)
    y, weights = centred_response(layout.spec, frame)
    weighted = y if weights is None else weights * y
    return Statistics(
        design.information(None if weights is None else weights[None, None]),
        design.transposed_times(weighted),
        float(weighted @ y),
        float(len(y) if weights is None else np.sum(weights)),
    )
