"""Reads the areas and their neighbours from a table of pairs, a square frame or a mapping."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.data import open_table
from hsgp_stan.data.rows import require_rows
from hsgp_stan.errors import DataError, listing
from hsgp_stan.formula.design.levels import label

_FORMS = (
    "Give a table or file with two columns of neighbouring areas, a square frame of 0 and 1 that "
    "is labelled by area, or a dict from each area to its neighbours."
)


class Borders(NamedTuple):
    """Areas by their labels, and which of them are neighbours."""

    areas: list[str]
    pairs: list[tuple[str, str]]
    """Each pair once."""
    names_islands: bool
    """Whether its form has a place for an area without neighbours."""


def read_borders(name: str, given: Any) -> Borders:
    """Reads the entry `name` of `data2`, and refuses one that is one-sided or weighted."""
    if isinstance(given, Mapping) and not _holds_two_columns(given):
        listed = {label(area): _labels(others) for area, others in given.items()}
        return _checked(name, listed, [(a, b) for a in listed for b in listed[a]], True)
    frame = _frame_of(name, given)
    if (square := _as_square(frame)) is not None:
        return _of_square(name, square)
    if frame.shape[1] != 2:
        raise DataError(
            f"{name} has {len(frame):,} rows and the columns {listing(frame.columns, 5)}. {_FORMS} "
            "Neighbours take no weights."
        )
    first, second = (frame.iloc[:, at] for at in (0, 1))
    whole = first.notna() & second.notna()
    pairs = zip(_labels(first[whole]), _labels(second[whole]), strict=True)
    return _checked(name, [*_labels(first.dropna()), *_labels(second.dropna())], pairs, False)


def _holds_two_columns(given: Mapping[Any, Any]) -> bool:
    listed = {one for others in given.values() for one in _labels(others)}
    return len(given) == 2 and bool(listed) and listed.isdisjoint(map(label, given))


def _labels(values: Any) -> list[str]:
    if not pd.api.types.is_list_like(values):
        return [] if pd.isna(values) else [label(values)]
    return [label(one) for one in values]


def _frame_of(name: str, given: Any) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    if sparse.issparse(given) or (isinstance(given, np.ndarray) and given.shape[1:] != (2,)):
        raise DataError(
            f"{name} is a matrix without labels, so its rows cannot be matched to areas. Write "
            f"pd.DataFrame({name}, index=areas, columns=areas), with a dense matrix."
        )
    try:
        if isinstance(given, list | tuple | set | np.ndarray):
            return pd.DataFrame(list(given))
        table = open_table(given)
    except (DataError, TypeError, ValueError) as error:
        raise DataError(f"{name} cannot be read. {error} {_FORMS}") from None
    return require_rows(table.select(table.columns, drop_missing=False, optional=table.columns))


def _as_square(frame: pd.DataFrame) -> pd.DataFrame | None:
    """Returns the frame with areas on both axes, if its rows are labelled as its columns are."""
    columns = _labels(frame.columns)
    if len(columns) == len(frame) + 1 > 2 and {*_labels(frame.iloc[:, 0])} == {*columns[1:]}:
        return frame.iloc[:, 1:].set_axis(_labels(frame.iloc[:, 0])).set_axis(columns[1:], axis=1)
    is_unlabelled = isinstance(frame.index, pd.RangeIndex)
    if len(columns) != len(frame) or (is_unlabelled and len(columns) == 2):
        return None
    if {*_labels(frame.index)} == {*columns}:
        return frame.set_axis(_labels(frame.index)).set_axis(columns, axis=1)
    return frame.set_axis(columns).set_axis(columns, axis=1) if is_unlabelled else None


def _of_square(name: str, square: pd.DataFrame) -> Borders:
    values = square.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    rows, columns = np.nonzero((values != 0) & (values != 1))
    if len(rows):
        i, j = rows[0], columns[0]
        raise DataError(
            f"{name} has {square.iloc[i, j]} for the areas {square.index[i]} and "
            f"{square.columns[j]}, and neighbours take no weights. Give 1 for neighbours and 0 "
            f"elsewhere, as {name} > 0 does."
        )
    rows, columns = np.nonzero(values)
    return _checked(
        name, square.index, zip(square.index[rows], square.columns[columns], strict=True), True
    )


def _checked(
    name: str, areas: Iterable[str], pairs: Iterable[tuple[str, str]], names_islands: bool
) -> Borders:
    """Returns the borders, unless only some go both ways. A table may have each pair once."""
    listed = dict.fromkeys((a, b) for a, b in pairs if a != b)
    one_sided = [(a, b) for a, b in listed if (b, a) not in listed]
    if one_sided and (names_islands or len(one_sided) < len(listed)):
        examples = listing((f"{a} has {b}" for a, b in one_sided), 3)
        remedy = (
            "Add the reverse of each" if names_islands else "List all pairs once, or all both ways"
        )
        raise DataError(
            f"{name} is one-sided: {examples} as a neighbour, but not the reverse. {remedy}."
        )
    if not listed:
        raise DataError(f"{name} has no neighbours at all. For independent areas, write (1 | g).")
    once = sorted({(min(a, b), max(a, b)) for a, b in listed})
    return Borders(list(dict.fromkeys(areas)), once, names_islands)
