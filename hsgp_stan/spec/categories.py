"""Binds a response that has categories: their names, any order, and their shares of the rows."""

from collections import Counter
from dataclasses import replace
from functools import partial
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, listing
from hsgp_stan.families.categories import Categories
from hsgp_stan.formula import Name, Node
from hsgp_stan.formula.design import Factor, Survey, bind_variable
from hsgp_stan.formula.design.levels import label
from hsgp_stan.spec.response import Source
from hsgp_stan.support.arrays import Array


def bind_categories(node: Node, family: Categories, survey: Survey) -> tuple[Categories, Source]:
    """Returns the family with the response's categories, and the source of their numbers."""
    variable, most = bind_variable(node, survey), family.most_categories
    kind = "An ordinal response" if family.is_ordered else "A categorical response"
    form = "an ordered categorical" if family.is_ordered else "text"
    if isinstance(variable, Factor):
        source, lowest = Source(node, partial(_numbered, variable)), 1
        names: tuple[Any, ...] = variable.levels
        _check_declared(node, variable, family, survey)
    else:
        source, lowest = Source(node, variable.evaluate), int(np.ceil(variable.summary.low))
        names = tuple(range(lowest, int(min(variable.summary.high, lowest + most)) + 1))
    if not 2 <= len(names) <= most:
        raise node.error(
            f"{kind} takes 2 to {most} categories, as {form} or as whole numbers"
            f"{'' if family.is_ordered else ' without gaps'}. Group the values of {node.text} into "
            "such, or choose another family.",
            DataError,
        )
    counts = survey.ask(("category_counts", node.code), partial(_counted, source), add, dict)
    if "other" in counts:
        raise node.error(
            f"{kind} takes whole numbers, and {node.text} has others. Round them, or make the "
            f"column {form}.",
            DataError,
        )
    each = [counts.get(str(lowest + at), 0) for at in range(len(names))]
    _refuse_empty(node, [name for name, count in zip(names, each, strict=True) if not count])
    shares = tuple(count / sum(each) for count in each)
    return replace(family, names=names, lowest=lowest, shares=shares), source


def _check_declared(node: Node, factor: Factor, family: Categories, survey: Survey) -> None:
    question, read = ("declared_order", node.code), partial(_declared, node, family.is_ordered)
    declared = survey.ask(question, read, partial(max, key=len), list)
    if family.is_ordered and not declared:
        raise node.error(
            f"An ordinal response needs an order, and {node.text} is plain text "
            f"({listing(factor.levels, 6)}). Give the order with pd.Categorical(column, "
            "categories=[lowest, ..., highest], ordered=True), or number the categories.",
            DataError,
        )
    _refuse_empty(node, [name for name in declared if name not in factor.levels])


def _refuse_empty(node: Node, empty: list[Any]) -> None:
    if empty:
        raise node.error(
            f"No row of {node.text} is in the category {listing(map(repr, empty), 5)}, so the data "
            "say nothing about it. Remove it from the categories, or number them without gaps.",
            DataError,
        )


def _declared(node: Node, needs_order: bool, frame: pd.DataFrame) -> list[str]:
    """Returns the categories that a column declares; none if it lacks an order that is needed."""
    kind = frame[node.name].dtype if isinstance(node, Name) else None
    if isinstance(kind, pd.CategoricalDtype) and (kind.ordered or not needs_order):
        return list(map(label, kind.categories))
    return []


def _numbered(factor: Factor, frame: pd.DataFrame) -> Array:
    return factor.codes(frame) + 1.0


def _counted(source: Source, frame: pd.DataFrame) -> Counter[str]:
    y = source.evaluate(frame)
    values, counts = np.unique(y[y == np.round(y)], return_counts=True)
    whole = {str(int(value)): int(count) for value, count in zip(values, counts, strict=True)}
    return Counter(whole) + Counter(other=len(y) - int(counts.sum()))
