"""Reads the arguments of gp(basis="hilbert"), with or without an operator."""

from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, unknown
from hsgp_stan.formula.design import Numeric, bind_numeric
from hsgp_stan.gp.arguments.lengthscale import Extent
from hsgp_stan.gp.arguments.process import check_size, is_indexed, left_out
from hsgp_stan.gp.arguments.request import AUTO, PLACEHOLDER_C, Request
from hsgp_stan.gp.bases.hilbert.basis import Hilbert, tensor_orders
from hsgp_stan.gp.bases.hilbert.operated_sizing import OperatedSizer
from hsgp_stan.gp.bases.hilbert.operated_term import ObservedGp
from hsgp_stan.gp.bases.hilbert.operators import (
    DERIVATIVE,
    INVERSE_LAPLACIAN,
    MEAN,
    OPERATORS,
    Operated,
    Operator,
)
from hsgp_stan.gp.bases.hilbert.sizing import HilbertSizer
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.arrays import Array


def bind_hilbert(request: Request) -> Gp:
    """Builds the term of a call of gp() with basis="hilbert" or "auto"."""
    operator, kind = _operator(request), request.kind("Hilbert-space")
    upper, c = _upper(request, operator), _boundary(request, operator)
    if operator is None:
        fields = _with_basis(request, request.fields(), c, can_index=True)
        is_open = request.arguments.text("basis", AUTO) == AUTO and fields["automatic"] == {
            "m",
            "c",
        }
        return Gp(
            **fields,
            sizing=HilbertSizer,
            kind=kind,
            may_be_exact=is_open,
            is_indexed=is_indexed(fields),
        )
    # The domain has to hold the intervals from end to end.
    whole = replace(request, inputs=(_reaching(request.inputs[0], upper),)) if upper else request
    ranges = Extent.of(whole.inputs).range
    length = (ranges[0] if operator is DERIVATIVE else ranges.min()) / 4
    fields = _with_basis(request, whole.fields(unit=length**operator.order), c)
    fields["basis"] = Operated(fields["basis"], operator)
    return ObservedGp(
        **fields,
        sizing=OperatedSizer,
        kind=f"{operator.name.replace('_', ' ')} of a {kind}",
        upper=upper,
    )


def _with_basis(
    request: Request, fields: dict[str, Any], c: Array | None, can_index: bool = False
) -> dict[str, Any]:
    m, dimension = request.orders(), len(request.inputs)
    check_size(request.arguments, fields, 1 if m is None else prod(m.tolist()), can_index)
    orders = tensor_orders([1] * dimension if m is None else m)
    box = np.full(dimension, PLACEHOLDER_C) if c is None else c
    basis = Hilbert(request.kernel, fields["half_range"], box, orders)
    return fields | {"basis": basis, "automatic": left_out(m=m, c=c)}


def _operator(request: Request) -> Operator | None:
    arguments, nu = request.arguments, request.kernel.nu_range
    name = arguments.text("operator")
    if name is not None and name not in OPERATORS:
        raise arguments.error("operator", unknown("operator", name, OPERATORS))
    operator = OPERATORS.get(name)
    if operator is DERIVATIVE and nu and nu[0] <= 1:
        raise arguments.error(
            "cov", "A Matérn process has a derivative only for nu above 1. Use cov='matern32'."
        )
    if operator is MEAN and len(request.inputs) > 1:
        raise arguments.error("operator", "operator='mean' takes one input, the intervals' start.")
    return operator


def _upper(request: Request, operator: Operator | None) -> Numeric | None:
    node = request.arguments.nodes.get("upper")
    if (operator is MEAN) != bool(node and node.columns):
        raise request.arguments.error(
            "upper" if node else "operator",
            "operator='mean' and a column in upper= go together, as in "
            "gp(start, operator='mean', upper=end).",
        )
    if node is None or operator is not MEAN:
        return None
    upper = bind_numeric(node, request.context.survey, "the end of an interval")
    lower = request.inputs[0]
    if upper.is_date != lower.is_date:
        raise node.error("Give both ends of the intervals as dates, or both as numbers.")
    question = ("interval_length", lower.node.code, node.code)
    if request.context.survey.summary(question, partial(_length, lower, upper)).low < 0:
        raise node.error(
            f"{upper.name} is below {lower.name} in some rows. upper= takes the ends of the "
            "intervals, not their lengths.",
            DataError,
        )
    return upper


def _length(lower: Numeric, upper: Numeric, frame: pd.DataFrame) -> Array:
    return upper.evaluate(frame) - lower.evaluate(frame)


def _boundary(request: Request, operator: Operator | None) -> Array | None:
    arguments, dimension = request.arguments, len(request.inputs)
    if operator is not INVERSE_LAPLACIAN:
        return arguments.per_input("c", dimension, least=1 + 1e-9)
    # Here the box is the boundary condition, and so a part of the model that we may not tune.
    c = arguments.per_input("c", dimension, least=1)
    default = 1.0 if arguments.value("domain") else PLACEHOLDER_C
    return np.full(dimension, default) if c is None else c


def _reaching(part: Numeric, upper: Numeric) -> Numeric:
    high = max(part.summary.high, upper.summary.high)
    return replace(part, summary=replace(part.summary, high=high))
