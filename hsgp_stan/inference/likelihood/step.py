"""Step control: a step is halved until it passes a test on all rows."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hsgp_stan.inference.likelihood.expansion_point import (
    Curvature,
    ExpansionPoint,
    usable_curvature,
)
from hsgp_stan.inference.likelihood.passes import Passes, RowBlock
from hsgp_stan.inference.likelihood.row_likelihood import RowLikelihood
from hsgp_stan.support.arrays import Array

SHARES = 0.5 ** np.arange(30)
"""The shares of a step that are tried in turn. The last moves nothing that matters."""
_DEVIATIONS = 4
"""The draws that give the rows' sds in a trial. Those only weigh a part of the bound."""
_MOST_BEND = 1.8
"""How many times more than the stand-in the likelihood may bend along a step.

At twice as much, a Newton step would gain nothing.
"""


class Step(NamedTuple):
    """Where a step ends, and how wrong the expansion at its start is there."""

    origin: ExpansionPoint
    error: float
    """A bound on what a new expansion would move, in posterior sds; infinite if it was halved."""


def step(passes: Passes, start: ExpansionPoint, target: ExpansionPoint, kind: Curvature) -> Step:
    """Steps towards a target, and halves the step while the likelihood bends too much along it."""
    for share in SHARES:
        end = start.towards(target, share)
        trial = partial(_trial, start.thinned(0), end.thinned(_DEVIATIONS), kind)
        surplus, squared_error = passes.reduce(trial, max(start.width, end.width))
        if surplus > -1:
            break
    return Step(end, np.inf if share < 1 else float(np.sqrt(squared_error)))


def _trial(start: ExpansionPoint, end: ExpansionPoint, kind: Curvature, block: RowBlock) -> Array:
    """Returns what a block of rows gains beyond the least that a step must, and its squared error.

    At the step's end, the expansion misses the slope of row i by eᵢ and its curvature Wᵢ by dᵢ.
    With sᵢ for the row's posterior sd, Σ (eᵢ² + dᵢ² sᵢ²) / Wᵢ bounds the squared change of any
    posterior mean, in sds, and of any variance, as a fraction. Each row counts against its own
    curvature, so that a few rows which alone decide a weight are not lost among the others.
    """
    rows = RowLikelihood(block.spec, block.frame, merges_rows=False)
    here, (eta, sd) = start.expansion(block), end.predictors(block, rows)
    there = rows.averaged(eta, 0 * sd, end.constants, start.spreads)
    move = there.eta - here.eta
    bend = abs(np.einsum("pi,pqi,qi->", move, usable_curvature(here, len(eta), kind), move))
    surplus = there.value - here.value - np.sum(here.slope * move) + _MOST_BEND * bend / 2

    slope_error = there.slope - here.slope + np.einsum("pqi,qi->pi", here.curvature, move)
    before, after = (np.einsum("ppi->pi", one.curvature) for one in (here, there))
    sds = np.array(np.broadcast_arrays(*sd, *end.spreads.values()))
    # Where a row's curvature passes through zero, its squared slope says what it is worth.
    precision = np.max([np.abs(before), np.abs(after), there.slope**2], axis=0)
    squares = slope_error**2 + ((after - before) * sds) ** 2
    least = rows.least_curvature(eta, end.constants, len(end.spreads))
    return np.array([surplus, np.sum(squares / np.maximum(precision, least))])
