"""Weighted sums of a prediction over groups of rows, within each draw and block by block.

With draws f (draws, rows), weights w and a group g(i) for each row, the result is
Σ_{i: g(i) = g} w_i f[:, i]. Only those sums and one block of f are held at a time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.errors import DataError, HsgpError, describe_rows, listing
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.posterior.effects import side_by_side
from hsgp_stan.posterior.prediction import Target, summarise_blocks
from hsgp_stan.posterior.tree import by_key
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.memory import check_memory
from hsgp_stan.support.progress import stage

if TYPE_CHECKING:
    import xarray as xr

_COPIES = 4
"""How many arrays as large as the sums it takes to compare and summarise them."""


@dataclass(frozen=True, eq=False)
class Pooling:
    """How rows are summed: a row of `keys` for each group, and each row's group and weight."""

    keys: pd.DataFrame
    group: Array
    weights: Array

    @classmethod
    def of(cls, frame: pd.DataFrame, by: Sequence[str], weights: Any, total: bool) -> Self:
        """Reads the arguments of an average. Unless `total`, each group's weights sum to 1."""
        keys, group = pd.DataFrame(index=pd.RangeIndex(1)), np.zeros(len(frame), dtype=np.intp)
        if by:
            labels = frame[list(by)].reset_index(drop=True)
            group = labels.groupby(list(by), observed=True).ngroup().to_numpy()
            keys = labels.iloc[np.unique(group, return_index=True)[1]].reset_index(drop=True)
        shares = _weights_of(frame, weights)
        if not total:
            sums = np.bincount(group, shares)
            if (is_empty := sums == 0).any():
                raise DataError(
                    f"The weights are all zero{_where(keys, is_empty)}, so there is nothing to "
                    "average. Give some rows a weight, or leave those rows out."
                )
            shares = shares / sums[group]
        return cls(keys, group, shares)

    def sums(self, blocks: Iterator[Array], width: int, progress: bool) -> Array:
        """Returns the sums as (draws, groups, width), of blocks with `width` columns to a row."""
        sums, start, count = np.empty((0, 0)), 0, len(self.keys) * width
        columns = len(self.group) * width
        with stage("Averaging", progress, columns) as shown:
            for block in blocks:
                if not start:
                    subject = f"{len(block):,} draws of {count:,} averages"
                    check_memory(_COPIES * len(block) * count, subject, "Give by fewer values.")
                    sums = np.zeros((count, len(block)))
                at = np.arange(block.shape[1])
                row, place = np.divmod(start + at, width)
                used, own = np.unique(self.group[row] * width + place, return_inverse=True)
                adding = sparse.csr_array((self.weights[row], (own, at)), (len(used), len(at)))
                # A row without weight must not count even if its prediction is infinite.
                adding.eliminate_zeros()
                sums[used] += adding @ block.T
                start += len(at)
                shown.advance(len(at))
        return sums.T.reshape(-1, len(self.keys), width)

    def table(self, draws: Array, target: Target, prob: float) -> pd.DataFrame:
        """Summarises draws of (draws, groups, categories or 1), after each group's keys."""
        keys = target.keyed(self.keys).reset_index(drop=True)
        summary = summarise_blocks(iter([draws.reshape(len(draws), -1)]), keys.index, prob)
        return side_by_side(keys, summary)

    def labelled(self, draws: Array, posterior: Posterior, target: Target) -> "xr.DataArray":
        """Labels the same draws by chain, draw, group and category."""
        name = posterior.spec.response.name if target.predictor == "mu" else target.predictor
        return by_key(posterior, draws, self.keys, name, target.categories)

    def ratios(self, above: Array, below: Array) -> Array:
        """Divides two sets of sums, or raises an error if the lower can be of either sign."""
        is_firm: Any = ((below > 0).all(axis=0) | (below < 0).all(axis=0)).all(axis=-1)
        if not is_firm.all():
            raise HsgpError(
                f"The ratio has no meaning{_where(self.keys, ~is_firm)}, since the average that "
                f"divides can be zero or change sign: its draws run from "
                f"{below[:, ~is_firm].min():.3g} to {below[:, ~is_firm].max():.3g}. Leave out "
                "ratio=True to get the difference."
            )
        return above / below


def column_names(by: Any) -> tuple[str, ...]:
    """Returns the columns that the argument `by` names."""
    names = () if by is None else tuple(by) if isinstance(by, list | tuple) else (by,)
    if not all(isinstance(name, str) for name in names):
        raise HsgpError("by takes the name of a column, or a list of names.")
    return tuple(dict.fromkeys(names))


def one_for_each_row(values: Any, frame: pd.DataFrame, name: str) -> pd.Series:
    """Reads a value for each row: from a Series by its index, and from anything else in order."""
    if isinstance(values, pd.Series) and not values.index.equals(frame.index):
        if not (values.index.is_unique and frame.index.isin(values.index).all()):
            raise DataError(
                f"The index of {name} does not match that of the rows. Give both the same index, "
                "or pass an array in the order of the rows."
            )
        values = values.loc[frame.index]
    if not pd.api.types.is_list_like(values) or np.shape(values) != (len(frame),):
        raise DataError(
            f"{name} needs one value for each of the {len(frame):,} rows, and has "
            f"{np.size(values):,}. A Series is matched to the rows by its index."
        )
    column = pd.Series(values).set_axis(frame.index)
    if (is_missing := column.isna().to_numpy()).any():
        raise DataError(
            f"{name} is missing in {describe_rows(frame.index, is_missing)}. Fill in the gaps."
        )
    return column


def _weights_of(frame: pd.DataFrame, given: Any) -> Array:
    if given is None or isinstance(given, Real):
        given = np.full(len(frame), 1 if given is None else given, dtype=float)
    is_named = isinstance(given, str)
    column = frame[given] if is_named else one_for_each_row(given, frame, "weights")
    subject = f"The weights in {given!r}" if is_named else "The weights"
    if column.infer_objects().dtype.kind not in "biuf":
        raise DataError(f"{subject} are not numbers. Give a number from 0 up for each row.")
    weights = column.to_numpy(dtype=float)
    if (is_bad := ~np.isfinite(weights) | (weights < 0)).any():
        raise DataError(
            f"{subject} are negative or infinite in {describe_rows(frame.index, is_bad)}. Give "
            "numbers from 0 up. For a difference of averages, use contrast()."
        )
    return weights


def _where(keys: pd.DataFrame, is_meant: Array) -> str:
    """Names the first of the groups that are meant, if the rows are grouped at all."""
    first = int(np.argmax(is_meant))
    named = listing(f"{name} is {keys[name].iloc[first]}" for name in keys)
    return named and f" where {named}"
