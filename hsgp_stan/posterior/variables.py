"""What the components of a model do with the columns of the data."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hsgp_stan.formula.design import Effect, Factor, Numeric
from hsgp_stan.formula.design.columns import Column, to_days
from hsgp_stan.gp.process import Process
from hsgp_stan.gp.term import ROUNDING, Gp
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Component, Offset
from hsgp_stan.terms.group.term import GroupEffects
from hsgp_stan.terms.horseshoe.term import Horseshoe
from hsgp_stan.terms.linear.term import Coefficient

_MICROSECONDS_A_DAY = 86_400e6


def variables_of(component: Component) -> tuple[Numeric | Factor, ...]:
    match component:
        case Process(inputs=inputs, by=by):
            return (*inputs, by) if by else inputs
        case Coefficient(effect=effect) if effect:
            return _of_effects([effect])
        case Horseshoe(effects=design):
            return _of_effects(design.effects)
        case GroupEffects(slopes=design, factor=factor):
            return (*_of_effects(design.effects), factor)
        case Offset(addends=addends):
            return addends
    return ()


def factors_of(components: Iterable[Component]) -> list[Factor]:
    return [v for part in components for v in variables_of(part) if isinstance(v, Factor)]


def level_columns(components: Iterable[Component]) -> set[str]:
    """The columns that may only take their training values, as g in C(g) but not x in C(x > 0)."""
    parts = (part for factor in factors_of(components) for part in factor.parts)
    return {
        name for part in parts if part.expression.kind != "boolean" for name in part.node.columns
    }


def is_column(variable: Numeric) -> bool:
    """Whether the variable is a column as it stands."""
    return isinstance(variable.expression, Column)


def period_of(component: Component) -> float | None:
    """The period of a component that repeats, in the units of its input."""
    return getattr(getattr(component, "basis", None), "period", None)


def distances_of(term: Process, frame: pd.DataFrame) -> Array:
    """How far out the rows lie, where 1 is the domain's edge: by input, or a single radius."""
    x = term.locate(frame).x
    distances = term.distances(x) if isinstance(term, Gp) else np.abs(x)
    return distances / term.half_range[: distances.shape[1]]


def within_round_domains(components: Iterable[Component], grid: pd.DataFrame) -> Array:
    """The rows of a grid that are not in the corners that a round domain leaves out."""
    inside = np.ones(len(grid), dtype=bool)
    for term in components:
        if isinstance(term, Process) and len(term.inputs) > 1:
            distances = distances_of(term, grid)
            if distances.shape[1] == 1:
                inside &= distances[:, 0] <= ROUNDING
    return inside


def to_numbers(column: pd.Series) -> Array:
    """The column as the model counts it: dates and durations in days."""
    values = column.to_numpy()
    return to_days(values) if values.dtype.kind in "Mm" else values.astype(float)


def from_numbers(numbers: Array, like: pd.Series) -> Array:
    """The inverse of `to_numbers`, to the microsecond."""
    if like.dtype.kind not in "Mm":
        return numbers
    ticks = np.round(numbers * _MICROSECONDS_A_DAY).astype(np.int64)
    return ticks.astype(f"{like.dtype.kind}8[us]")


def _of_effects(effects: Iterable[Effect]) -> tuple[Numeric | Factor, ...]:
    """The factors of an interaction count as one, whose levels are the cells that occur."""
    products = [effect.product for effect in effects]
    numbers = (number for product in products for number in product.numbers)
    return (*numbers, *(product.factor for product in products if product.factor))
