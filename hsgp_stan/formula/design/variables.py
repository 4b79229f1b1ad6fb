"""The variables of a model: numbers and factors, bound to the training data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, unknown
from hsgp_stan.formula import Binary, Call, Literal, Node, constant
from hsgp_stan.formula.design.compiler import compile_any, compile_number
from hsgp_stan.formula.design.expressions import Expression, require_finite
from hsgp_stan.formula.design.factors import Factor, survey_factor
from hsgp_stan.formula.design.levels import Block, FactorPart, label
from hsgp_stan.formula.design.summary import Summary
from hsgp_stan.formula.design.survey import Survey
from hsgp_stan.formula.design.timeline import Timeline, timeline_of
from hsgp_stan.support.arrays import Array

_LEAST_RANGE = 1e-100
"""Below this, squares and their reciprocals leave the range of a float."""


@dataclass(frozen=True)
class Numeric:
    """An expression with one number for each row. Dates and durations count in days."""

    node: Node
    expression: Expression
    summary: Summary
    finite: bool = True

    @property
    def name(self) -> str:
        return self.node.text

    @property
    def columns(self) -> tuple[str, ...]:
        return self.node.columns

    @property
    def is_date(self) -> bool:
        return self.expression.kind == "date"

    @property
    def is_duration(self) -> bool:
        return self.expression.kind == "duration"

    @property
    def timeline(self) -> Timeline:
        """How the values are written as dates, if they are dates."""
        return timeline_of(self.expression)

    def evaluate(self, frame: pd.DataFrame) -> Array:
        """Returns the values, which may be a view of the frame: do not write to them."""
        return _evaluate(self.expression, self.name, self.finite, frame)


def bind_numeric(node: Node, survey: Survey, role: str, *, finite: bool = True) -> Numeric:
    """Bind an expression that must be numeric. `role` is a phrase such as "an input of gp()"."""
    return _numeric(node, compile_number(node, survey, role), survey, finite)


def bind_factor(nodes: Sequence[Node], survey: Survey) -> Factor:
    """Bind variables of any kind as one factor, whose levels are their observed combinations."""
    nodes = [part for node in nodes for part in (node.children if _is_crossing(node) else [node])]
    factors = [_single_factor(node, survey) for node in nodes]
    return combine_factors(factors, survey)


def combine_factors(factors: Sequence[Factor], survey: Survey) -> Factor:
    """Returns the factor of the observed combinations, ordered by the levels of each."""
    if len(factors) == 1:
        return factors[0]
    combined = survey_factor([factor.parts[0] for factor in factors], survey)
    ranks = [{level: rank for rank, level in enumerate(factor.levels)} for factor in factors]
    cells = sorted(combined.cells, key=lambda cell: tuple(map(dict.__getitem__, ranks, cell)))
    return replace(combined, cells=tuple(cells))


def bind_variable(node: Node, survey: Survey) -> Numeric | Factor:
    """Bind text, categoricals and `C()` as a factor, and anything else as a number."""
    if _is_call_of_c(node) or _is_crossing(node):
        return bind_factor([node], survey)
    expression = compile_any(node, survey)
    if expression.kind == "text":
        return bind_factor([node], survey)
    return _numeric(node, expression, survey, finite=True)


def evaluate_raw(node: Node, survey: Survey) -> Callable[[pd.DataFrame], Array]:
    """Returns a function of rows that gives text as an array of strings, and all else as floats."""
    if isinstance(node, Literal) and isinstance(node.value, str):
        return partial(_repeat, node.value)
    expression = compile_any(node, survey)
    if expression.kind == "text":
        return partial(_labels, FactorPart(node, expression))
    return expression.evaluate


def _numeric(node: Node, expression: Expression, survey: Survey, finite: bool) -> Numeric:
    # The questions differ so that an answer found without the check never stands in for it.
    question = ("values" if finite else "finite_values", node.code)
    summary = survey.summary(question, partial(_evaluate, expression, node.text, finite))
    if finite and 0 < summary.high - summary.low < _LEAST_RANGE:
        message = f"The values of {node.text} are too small to compute with. Use a smaller unit."
        raise node.error(message, DataError)
    return Numeric(node, expression, summary, finite)


def _evaluate(expression: Expression, name: str, finite: bool, frame: pd.DataFrame) -> Array:
    values = expression.evaluate(frame)
    return require_finite(values, frame, name) if finite else values


def _single_factor(node: Node, survey: Survey) -> Factor:
    reference = None
    if isinstance(node, Call) and node.function == "C":
        if len(node.args) != 1 or set(node.kwargs) - {"ref"}:
            raise node.error("C() takes a column and, if wanted, its reference: C(g, ref='b').")
        reference, node = node.kwargs.get("ref"), node.args[0]
    factor = survey_factor([FactorPart(node, compile_any(node, survey))], survey)
    if reference is None:
        return factor
    first = label(constant(reference))
    if first not in factor.levels:
        raise reference.error(unknown(f"level of {factor.name}", first, factor.levels), DataError)
    return replace(factor, cells=tuple(sorted(factor.cells, key=lambda cell: cell != (first,))))


def _is_call_of_c(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "C"


def _is_crossing(node: Node) -> bool:
    return isinstance(node, Binary) and node.rest[0][0] == ":"


def _repeat(text: str, frame: pd.DataFrame) -> Array:
    return np.full(len(frame), text, dtype=object)


def _labels(part: FactorPart, frame: pd.DataFrame) -> Array:
    block = Block.of([part], frame)
    return np.array([text for (text,) in block.cells()], dtype=object)[block.positions]
