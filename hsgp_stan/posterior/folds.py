"""The folds of a cross-validation: which rows are held out together."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, HsgpError, listing
from hsgp_stan.formula.design import Factor
from hsgp_stan.posterior.averages import one_for_each_row
from hsgp_stan.posterior.draws import checked_seed
from hsgp_stan.posterior.variables import factors_of
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array


def assign_folds(
    spec: Spec, frame: pd.DataFrame, k: Any, by: Any, folds: Any, seed: int | None
) -> Array:
    """Returns each row's fold, from 0 up. Without a seed, the same rows get the same folds."""
    if folds is not None:
        if by is not None:
            raise HsgpError(
                "folds says which rows stay together. Leave out by, or leave out folds."
            )
        fold, labels = pd.factorize(_labels(frame, folds, "folds"))
        if len(labels) < 2:
            raise DataError(
                "folds has one label, which would hold out every row. Give two or more."
            )
        _require_levels(spec, frame, fold, [str(label) for label in labels])
        return fold
    unit = np.arange(len(frame)) if by is None else pd.factorize(_labels(frame, by, "by"))[0]
    sizes = np.bincount(unit)
    if isinstance(k, bool) or not isinstance(k, Integral) or not 2 <= int(k) <= len(sizes):
        raise HsgpError(
            f"k must be a whole number from 2 to the number of "
            f"{'rows' if by is None else 'values of by'}, which is {len(sizes):,}, not {k!r}."
        )
    rng = np.random.default_rng(0 if seed is None else checked_seed(seed))
    # Dealing the units out from the largest down keeps the folds alike in size.
    order = np.lexsort((rng.random(len(sizes)), -sizes))
    turn, place = np.divmod(np.argsort(order), int(k))
    fold = np.where(turn % 2, int(k) - 1 - place, place)[unit]
    _require_levels(spec, frame, fold, [str(number + 1) for number in range(int(k))])
    return fold


def _labels(frame: pd.DataFrame, given: Any, name: str) -> pd.Series:
    if not isinstance(given, str):
        return one_for_each_row(given, frame, name)
    if given not in frame:
        raise DataError(
            f"A fit keeps only the columns of its formula, and {given!r} is not among them. Pass "
            f"the column itself, as in {name}=data[{given!r}]."
        )
    return frame[given]


def _require_levels(spec: Spec, frame: pd.DataFrame, fold: Array, names: list[str]) -> None:
    """Refuses folds that hold out all rows of a level which no other level informs."""
    for factor in _unpooled_factors(spec):
        spans = pd.Series(fold).groupby(factor.codes(frame)).agg(["min", "max"])
        if len(alone := spans["min"][spans["min"] == spans["max"]]):
            lost = (repr(factor.levels[code]) for code in alone.index[alone == alone.iloc[0]])
            raise DataError(
                f"Fold {names[alone.iloc[0]]} holds every row where {factor.name} is "
                f"{listing(lost, 5)}, so the other rows say nothing about that level. Choose folds "
                "that spread its rows, merge it with another level, or make the factor a group "
                "effect, whose levels inform each other."
            )


def _unpooled_factors(spec: Spec) -> list[Factor]:
    """Returns the factors whose levels have coefficients or hyperparameters of their own."""
    linear = (part for part in spec.components.values() if part.coefficient)
    return factors_of([*linear, *(term for term in spec.processes if not term.shares_levels)])
