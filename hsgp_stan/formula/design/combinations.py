"""Numbering the rows by the combination of values that they have in several columns."""

from collections.abc import Iterable, Sized

import numpy as np
import pandas as pd

from hsgp_stan.support.arrays import Array


def number_combinations(columns: Iterable[tuple[Array, Sized]], n_rows: int) -> Array:
    """Numbers each row's combination of values, from 0 in order of first appearance.

    A column comes as `pd.factorize` gives it: the rows' codes, and the distinct values.
    """
    positions = np.zeros(n_rows, dtype=np.intp)
    for codes, values in columns:
        # Renumbering after every column keeps a product of many counts from overflowing.
        positions, _ = pd.factorize(positions * len(values) + codes)
    return positions
