"""Binds an ordinal response: its categories, their order, and the thresholds between them."""

from collections import Counter
from dataclasses import fields, replace
from functools import partial
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, listing
from hsgp_stan.families.ordinal import THRESHOLDS, Cumulative
from hsgp_stan.formula import Name, Node
from hsgp_stan.formula.design import Factor, Survey, bind_variable
from hsgp_stan.formula.design.levels import label
from hsgp_stan.spec.model import Spec
from hsgp_stan.spec.response import Source
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms.priors import Axis, Prior, parse_prior
from hsgp_stan.terms.priors.ordered import CentredThresholds, Ordered

_MOST_CATEGORIES = 50
_CENTRED = f"{THRESHOLDS}_centered"


def bind_ordinal(node: Node, family: Cumulative, survey: Survey) -> tuple[Cumulative, Source]:
    """Returns the family with the response's categories, and the source of their numbers."""
    variable = bind_variable(node, survey)
    if isinstance(variable, Factor):
        source, lowest = Source(node, partial(_numbered, variable)), 1
        names: tuple[Any, ...] = variable.levels
        _check_order(node, variable, survey)
    else:
        source, lowest = Source(node, variable.evaluate), int(np.ceil(variable.summary.low))
        names = tuple(range(lowest, int(min(variable.summary.high, lowest + _MOST_CATEGORIES)) + 1))
    if not 2 <= len(names) <= _MOST_CATEGORIES:
        raise node.error(
            f"An ordinal response takes 2 to {_MOST_CATEGORIES} categories, as an ordered "
            f"categorical or as whole numbers. Group the values of {node.text} into such, or "
            "choose another family.",
            DataError,
        )
    counts = survey.ask(("category_counts", node.code), partial(_counted, source), add, dict)
    if "other" in counts:
        raise node.error(
            f"An ordinal response takes whole numbers, and {node.text} has others. Round them, or "
            "make the column an ordered categorical.",
            DataError,
        )
    each = [counts.get(str(lowest + at), 0) for at in range(len(names))]
    _refuse_empty(node, [name for name, count in zip(names, each, strict=True) if not count])
    shares = tuple(count / sum(each) for count in each)
    return replace(family, names=names, lowest=lowest, shares=shares), source


def thresholds_of(family: Cumulative, offset: float, has_slopes: bool) -> Ordered:
    """Returns the thresholds with their default prior, given the mean of the offsets."""
    declared = family.auxiliary[THRESHOLDS]
    standard = parse_prior(declared.default_prior)
    assert isinstance(standard, Prior)
    axis = Axis(f"{THRESHOLDS}_threshold", tuple(map(str, range(1, len(family.names)))))
    nu, location, scale = standard.arguments
    prior = Prior(standard.name, (nu, location + offset, scale), is_centred=has_slopes)
    typical = family.typical_thresholds + offset
    return Ordered(THRESHOLDS, (axis,), prior=prior, support=declared.support, typical=typical)


def with_centred_thresholds(spec: Spec) -> Spec:
    """Returns the model with centred columns and thresholds, if that is what their prior is on.

    Such thresholds are a parameter of their own, since the slopes may be integrated out.
    """
    family = spec.likelihood.family
    linear = [term.centred_for_thresholds() for term in spec.terms if term.column_means]
    if not (isinstance(family, Cumulative) and linear and spec.auxiliary[0].has_centred_prior):
        return spec
    (raw,) = spec.auxiliary
    shared = {field.name: getattr(raw, field.name) for field in fields(raw)}
    shared["name"] = _CENTRED
    centred = CentredThresholds(
        **shared,
        reported_name=raw.name,
        column_means={name: mean for term in linear for name, mean in term.column_means.items()},
    )
    likelihood = replace(spec.likelihood, family=replace(family, thresholds=_CENTRED))
    return replace(spec.with_terms(*linear), likelihood=likelihood, auxiliary=(centred,))


def _check_order(node: Node, factor: Factor, survey: Survey) -> None:
    question = ("declared_order", node.code)
    declared = survey.ask(question, partial(_declared_order, node), partial(max, key=len), list)
    if not declared:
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
            f"No row of {node.text} is in the category {listing(map(repr, empty), 5)}, so its "
            "thresholds cannot be told apart. Remove it from the categories, or number them "
            "without gaps.",
            DataError,
        )


def _declared_order(node: Node, frame: pd.DataFrame) -> list[str]:
    """Returns the categories that a column declares in order; none if it is not ordered."""
    kind = frame[node.name].dtype if isinstance(node, Name) else None
    is_ordered = isinstance(kind, pd.CategoricalDtype) and kind.ordered
    return list(map(label, kind.categories)) if kind is not None and is_ordered else []


def _numbered(factor: Factor, frame: pd.DataFrame) -> Array:
    return factor.codes(frame) + 1.0


def _counted(source: Source, frame: pd.DataFrame) -> Counter[str]:
    y = source.evaluate(frame)
    values, counts = np.unique(y[y == np.round(y)], return_counts=True)
    whole = {str(int(value)): int(count) for value, count in zip(values, counts, strict=True)}
    return Counter(whole) + Counter(other=len(y) - int(counts.sum()))
