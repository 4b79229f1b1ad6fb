"""Checks that a response and its additions suit a family."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, describe_rows
from hsgp_stan.families.family import Family
from hsgp_stan.families.outcome import INTERVAL, Outcome
from hsgp_stan.support.arrays import Array

_LARGEST_STAN_INT = 2**31 - 1


class _Fault(NamedTuple):
    """Rows at fault, and two texts in which a field of the outcome stands for its column."""

    rows: Array
    cause: str
    remedy: str


def check_outcome(
    family: Family, outcome: Outcome, names: Mapping[str, str], index: pd.Index
) -> None:
    """Raises a DataError for the first kind of fault that any row has."""
    quoted = {field: repr(names.get(field, field)) for field in vars(outcome)}
    for rows, cause, remedy in _faults(family, outcome):
        if rows.any():
            where = describe_rows(index, rows)
            raise DataError(f"{cause.format(**quoted)} in {where}. {remedy.format(**quoted)}")


def _faults(family: Family, outcome: Outcome) -> Iterator[_Fault]:
    """Yields each kind of fault with its rows. Each check may rely on those before it."""
    yield from _addition_faults(outcome)
    yield from _bound_faults(family, outcome)
    if outcome.y is not None:
        yield from _response_faults(family, outcome)
        yield from _interval_faults(family, outcome)
        yield from _exclusion_faults(family, outcome)


def _addition_faults(outcome: Outcome) -> Iterator[_Fault]:
    if (trials := outcome.trials) is not None:
        yield _Fault(
            (trials < 0) | (trials > _LARGEST_STAN_INT) | (trials != np.floor(trials)),
            "The number of trials {trials} is not a count",
            f"Give whole numbers from 0 to {_LARGEST_STAN_INT:,}.",
        )
    if (weights := outcome.weights) is not None:
        remedy = "A weight says how many times its row counts: give finite numbers from 0 up."
        yield _Fault(weights < 0, "The weight {weights} is negative", remedy)
        yield _Fault(~np.isfinite(weights), "The weight {weights} is not finite", remedy)
    if (se := outcome.se) is not None:
        yield _Fault(
            np.isnan(se),
            "The standard error {se} is missing",
            "Fill it in, or leave those rows out.",
        )
        yield _Fault(
            (se <= 0) | (se == np.inf),
            "The standard error {se} is zero, negative or infinite",
            "Give each row a positive standard error, or leave those rows out.",
        )


def _bound_faults(family: Family, outcome: Outcome) -> Iterator[_Fault]:
    if not outcome.is_truncated:
        return
    given = [name for name in ("lower_bound", "upper_bound") if vars(outcome)[name] is not None]
    bounds = " and ".join(f"{{{name}}}" for name in given)
    yield _Fault(
        _is_impossible(family, *outcome.window(family.support), outcome.trials),
        f"The truncation at {bounds} leaves no value that the {family.name} family can take",
        "Give lb below ub, with some of the family's values between them.",
    )


def _response_faults(family: Family, outcome: Outcome) -> Iterator[_Fault]:
    y, support = outcome.response, family.support
    outside = ~np.isfinite(y) | (y < support.low) | (y > support.high)
    if family.discrete:
        outside |= y != np.floor(y)
    else:
        # A censoring point may lie on the edge: an interval can start at time 0.
        is_on_edge = ((y == support.low) & (not support.has_zero)) | (y == support.high)
        outside |= is_on_edge & ~outcome.censored
    if support.has_zero:
        yield _Fault(
            y < 0,
            f"The {family.name} family needs a response that is {support.description}, "
            "but {y} is negative",
            "Correct those rows, leave them out if the number is a code for a missing value, or "
            "choose a family for any real number, such as gaussian or shash.",
        )
    yield _Fault(
        outside,
        f"The {family.name} family needs a response that is {support.description}, "
        "but {y} is not",
        "Correct those rows or choose another family.",
    )
    if family.discrete:
        yield _Fault(
            y > _LARGEST_STAN_INT,
            f"{{y}} is above Stan's largest integer, {_LARGEST_STAN_INT:,},",
            "Model such large counts with a continuous family, such as lognormal.",
        )
    if outcome.trials is not None:
        yield _Fault(
            y > outcome.trials,
            "{y} has more successes than there are trials in {trials},",
            "trials() takes the successes and the failures together.",
        )


def _interval_faults(family: Family, outcome: Outcome) -> Iterator[_Fault]:
    if outcome.censoring is None:
        return
    is_interval = outcome.censoring == INTERVAL
    if (upper := outcome.upper) is None:
        yield _Fault(
            is_interval,
            "{censoring} marks an interval that has no upper end",
            "Give the column of upper ends as the second argument of cens().",
        )
        return
    yield _Fault(
        is_interval & np.isnan(upper),
        "The interval's upper end {upper} is missing",
        "Fill it in, or mark those rows as right-censored.",
    )
    yield _Fault(
        is_interval & (upper <= outcome.response),
        "The interval's upper end {upper} is not above its lower end {y}",
        "Swap ends that are reversed, and mark a row with equal ends as observed.",
    )
    if family.discrete:
        yield _Fault(
            is_interval & (upper != np.floor(upper)),
            "The interval's upper end {upper} is not a whole number",
            "Give the largest count that the row may have.",
        )


def _exclusion_faults(family: Family, outcome: Outcome) -> Iterator[_Fault]:
    y, censored = outcome.response, outcome.censored
    remedy = "Truncation says that such values cannot occur: widen it, or leave those rows out."
    if outcome.lower_bound is not None:
        below = (y < outcome.lower_bound) & ~censored
        yield _Fault(below, "{y} is below the truncation's lower bound {lower_bound}", remedy)
    if outcome.upper_bound is not None:
        above = (y > outcome.upper_bound) & ~censored
        yield _Fault(above, "{y} is above the truncation's upper bound {upper_bound}", remedy)
    if censored.any():
        limit = "the truncation" if outcome.is_truncated else f"the {family.name} family"
        yield _Fault(
            censored & _is_impossible(family, *outcome.event(family.support), outcome.trials),
            f"{{censoring}} censors {{y}} to values that {limit} excludes",
            "Check the codes: 1 means above the recorded value, and -1 at or below it.",
        )


def _is_impossible(family: Family, low: Array, high: Array, trials: Array | None) -> Array:
    """Says where low < Y <= high has no probability, whatever the parameters."""
    return ~(low < high) | family.support.none_below(high) | family.support.none_above(low, trials)
