"""Longitudes that cross the end of their range, as 179 and -179 do."""

import numpy as np
import pandas as pd

from hsgp_stan.formula.design import Factor, Numeric
from hsgp_stan.posterior.variables import is_column
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array

_TURN = 360.0
_SMALLEST_SAVING = 45.0
"""The degrees by which another cut must shorten the range, lest a map of the globe be recentred."""


def unwrap(degrees: Array, cut: float) -> Array:
    """Adds whole turns, so that every value lies in the turn that begins at `cut`."""
    return degrees - _TURN * np.floor((degrees - cut) / _TURN)


def cuts_of(spec: Spec, frame: pd.DataFrame) -> dict[str, float]:
    """Returns where to cut each column that the model reads as a circle: in its widest gap.

    A column whose data do not cross the end of its range is left out.
    """
    cuts = {}
    for name in set(spec.predictor_columns) - set(spec.response.columns):
        if frame[name].dtype.kind not in "fi":
            continue
        low, high = frame[name].min(), frame[name].max()
        if not (low >= -_TURN and high <= _TURN and _TURN / 2 < high - low <= _TURN):
            continue
        gaps = np.diff(values := np.sort(frame[name]))
        if gaps.max() > _TURN - (high - low) + _SMALLEST_SAVING and _is_circular(spec, frame, name):
            middle = values[gaps.argmax()] + gaps.max() / 2
            # Data that run from 0 to 360 come out around 0, not around 360.
            cuts[name] = float(middle - _TURN * (low >= 0))
    return cuts


def _is_circular(spec: Spec, frame: pd.DataFrame, name: str) -> bool:
    """Says whether the model repeats in this column after one turn, and no sooner."""
    on_sphere = [term.inputs[0] for term in spec.factors if term.is_global and not term.period]
    terms = (term for part in spec.components.values() for term in part.factors)
    users = [variable for term in terms for variable in term.variables if name in variable.columns]

    def repeats(variable: Numeric | Factor, shift: float) -> bool:
        if not isinstance(variable, Numeric):
            return False
        if is_column(variable):
            return shift == _TURN and any(variable is one for one in on_sphere)
        shifted = frame.copy(deep=False)
        shifted[name] = frame[name] + shift
        with np.errstate(all="ignore"):
            change = variable.expression.evaluate(shifted) - variable.evaluate(frame)
        return bool(np.abs(change).max() <= 1e-9 * (variable.summary.high - variable.summary.low))

    # A shorter period in whole degrees divides a half, a third or a fifth of a turn.
    whole, *shorter = (all(repeats(v, _TURN / parts) for v in users) for parts in (1, 2, 3, 5))
    return whole and not any(shorter)
