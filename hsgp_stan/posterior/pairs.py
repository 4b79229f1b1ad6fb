"""Rows in pairs that differ in one column, for contrasts and for differences of curves.

The two rows of a pair are neighbours in one prediction, so whatever is drawn for them is joint.
"""

from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, HsgpError, listing
from hsgp_stan.posterior.covariates import Covariates
from hsgp_stan.posterior.prediction import Target
from hsgp_stan.posterior.scenarios import given_values
from hsgp_stan.posterior.variables import factors_of
from hsgp_stan.support.arrays import Array


def read_pair(
    covariates: Covariates, target: Target, column: Any, values: Any, new_levels: bool = False
) -> pd.Series:
    """Reads the two values of a column that are to be compared, as new data are read."""
    covariates.check_name(column)
    target.require(column)
    is_listed = pd.api.types.is_list_like(values, allow_sets=False) and not isinstance(values, dict)
    if not is_listed or len(values := list(values)) != 2:
        raise HsgpError(
            f"A comparison takes two values of {column} in order, the baseline first, "
            f"not {values!r}."
        )
    pair = given_values(covariates, column, values).reset_index(drop=True)
    parts = (part for part in target.components if not (new_levels and part.grouping))
    for factor in (one for one in factors_of(parts) if one.columns == (column,)):
        codes = factor.codes(pair.to_frame(column), allow_new=True)
        for at in np.flatnonzero(codes >= len(factor.levels)):
            raise DataError(
                f"{column} was never {values[at]!r} in the training data. Compare two of the known "
                f"levels: {listing(factor.levels, 20)}."
            )
    return pair


def paired_rows(frame: pd.DataFrame, column: str, pair: pd.Series) -> pd.DataFrame:
    """Returns each row twice, with the column at the first value and then at the second."""
    twice = frame.take(np.repeat(np.arange(len(frame)), 2))
    twice[column] = pair.array.take(np.tile([0, 1], len(frame)))
    return twice


def sides_of(draws: Array, target: Target) -> tuple[Array, Array]:
    """Splits draws of paired rows into those at each value: (draws, pairs, categories or 1)."""
    both = draws.reshape(len(draws), -1, 2, target.width)
    return both[:, :, 0], both[:, :, 1]
