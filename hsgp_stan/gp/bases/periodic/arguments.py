"""The arguments of periodic()."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hsgp_stan.data.zones import utc_offsets
from hsgp_stan.formula import Call
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.formula.design import Numeric, Survey
from hsgp_stan.formula.design.columns import Column, to_days
from hsgp_stan.gp.arguments.domain import read_period
from hsgp_stan.gp.arguments.lengthscale import Extent
from hsgp_stan.gp.arguments.process import (
    bind_inputs,
    check_size,
    is_indexed,
    label_of,
    left_out,
    process_fields,
)
from hsgp_stan.gp.arguments.spacing import short_period_advice
from hsgp_stan.gp.bases.periodic.basis import Periodic
from hsgp_stan.gp.bases.periodic.sizing import PeriodicSizer
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms.context import Context

_ARGUMENTS = ("period", "m", "lengthscale", "constant", "by", "share", "name")

_HUMAN_CYCLES = {1.0: "daily", 7.0: "weekly"}


def bind_periodic(call: Call, context: Context) -> Gp:
    """Reads a call of periodic() and returns its term, bound to the data."""
    arguments = Arguments(call, _ARGUMENTS, aliases={"k": "m"})
    if len(call.args) != 1:
        raise call.error("periodic() takes one input and a period: periodic(x, period=7).")
    inputs = bind_inputs(call, context)
    period = read_period(arguments, inputs[0])
    context.survey.inspect(partial(short_period_advice, inputs[0], period))
    _point_to_clock(call, inputs[0], period, context.survey)
    # The lengthscale is in radians of phase.
    question = ("phase", inputs[0].node.code, repr(period))
    phase = context.survey.summary(question, partial(_phase, inputs[0], period))
    extent = Extent(np.array([2 * np.pi * phase.spacing]), np.array([2 * np.pi]))
    label = label_of(arguments, context, "periodic", inputs)
    fields = process_fields(arguments, context, label, inputs, extent)
    m = arguments.per_input("m", 1, least=1, whole=True)
    check_size(arguments, fields, 2 if m is None else 2 * int(m[0]), can_index=True)
    return Gp(
        **fields,
        centre=np.array([inputs[0].summary.low]),
        half_range=np.array([period / 2]),
        basis=Periodic(period, 1 if m is None else int(m[0]), arguments.flag("constant")),
        sizing=PeriodicSizer,
        kind="periodic GP",
        automatic=left_out(m=m),
        is_indexed=is_indexed(fields),
    )


def _phase(part: Numeric, period: float, frame: pd.DataFrame) -> Array:
    return np.round((part.evaluate(frame) - part.summary.low) / period % 1, 7) % 1


def _point_to_clock(call: Call, part: Numeric, period: float, survey: Survey) -> None:
    """Warns where a daily or weekly pattern would slip against a clock that changes."""
    column = part.expression
    if period not in _HUMAN_CYCLES or not isinstance(column, Column) or column.zone is None:
        return
    offsets = survey.summary(("utc_offset", part.node.code), partial(_utc_offset, column))
    if offsets.low < offsets.high:
        advised = replace(call, args=(Call("clock", (part.node,)),))
        survey.advise(
            f"{part.name} crosses a change of the clocks in {column.zone}, where this "
            f"{_HUMAN_CYCLES[period]} pattern slips against local time. If it follows the clock, "
            f"as people do, write {advised.code}. If it follows the sun, convert the column to UTC."
        )


def _utc_offset(column: Column, frame: pd.DataFrame) -> Array:
    return to_days(utc_offsets(column.raw(frame)))
