"""Averages of smooth functions of one input over the training rows, without the rows.

Near each row, a smooth φ is interpolated from a regular mesh: φ(x_i) ≈ Σ_k S_ik φ(node_k). Its
average over the n rows is then Σ_k w_k φ(node_k), with w_k = Σ_i S_ik / n. The weights know nothing
of φ, so one pass over the rows serves every basis, and a saved fit can hold them.
"""

from dataclasses import dataclass
from functools import partial
from operator import add
from typing import Self

import numpy as np
import pandas as pd

from hsgp_stan.formula.design import Numeric, Survey
from hsgp_stan.support.arrays import Array

_NODES, _STENCIL = 1024, 6
"""The nodes of the mesh, and those that interpolate each row. Saved fits rest on both.

The average of a sine with 10 cycles across the data is then right to 1e-8, and with 100 to 1e-3.
"""


@dataclass(frozen=True, eq=False)
class RowAverage:
    """A rule that averages over the training rows: `weights` @ φ(`nodes`)."""

    nodes: Array
    """Values of the input, measured from the centre of the domain, as one column."""
    weights: Array

    @classmethod
    def of(cls, part: Numeric, centre: float, survey: Survey) -> Self:
        """Returns the rule for an input whose domain has this centre."""
        question = ("mesh_weights", part.node.code)
        sums = np.array(survey.ask(question, partial(_sums, part), add, np.ndarray.tolist))
        nodes = np.linspace(part.summary.low - centre, part.summary.high - centre, len(sums))
        return cls(nodes[sums != 0, None], sums[sums != 0] / sums.sum())


def _sums(part: Numeric, frame: pd.DataFrame) -> Array:
    """Returns Σ_i S_ik for each node k, where S holds the Lagrange polynomials of the stencils."""
    low, high = part.summary.low, part.summary.high
    place = (part.evaluate(frame) - low) * ((_NODES - 1) / (high - low))
    first = np.clip(place.astype(np.intp) - (_STENCIL // 2 - 1), 0, _NODES - _STENCIL)
    t, sums = place - first, np.zeros(_NODES)
    for k in range(_STENCIL):
        share = np.prod([(t - j) / (k - j) for j in range(_STENCIL) if j != k], axis=0)
        sums += np.bincount(first + k, share, _NODES)
    return sums
