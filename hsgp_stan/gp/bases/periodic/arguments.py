"""The arguments of periodic()."""

from functools import partial

import numpy as np
import pandas as pd

from hsgp_stan.formula import Call
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.formula.design import Numeric
from hsgp_stan.gp.arguments.domain import read_period
from hsgp_stan.gp.arguments.lengthscale import Extent
from hsgp_stan.gp.arguments.process import (
    bind_inputs,
    check_size,
    label_of,
    left_out,
    process_fields,
)
from hsgp_stan.gp.bases.periodic.basis import Periodic
from hsgp_stan.gp.bases.periodic.sizing import PeriodicSizer
from hsgp_stan.gp.term import Gp
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms.context import Context

_ARGUMENTS = ("period", "m", "lengthscale", "constant", "by", "share", "name")


def bind_periodic(call: Call, context: Context) -> Gp:
    """Reads a call of periodic() and returns its term, bound to the data."""
    arguments = Arguments(call, _ARGUMENTS, aliases={"k": "m"})
    if len(call.args) != 1:
        raise call.error("periodic() takes one input and a period: periodic(x, period=7).")
    inputs = bind_inputs(call, context)
    period = read_period(arguments, inputs[0])
    # The lengthscale is in radians of phase.
    question = ("phase", inputs[0].node.code, repr(period))
    phase = context.survey.summary(question, partial(_phase, inputs[0], period))
    extent = Extent(np.array([2 * np.pi * phase.spacing]), np.array([2 * np.pi]))
    label = label_of(arguments, context, "periodic", inputs)
    fields = process_fields(arguments, context, label, inputs, extent)
    m = arguments.per_input("m", 1, least=1, whole=True)
    check_size(arguments, fields, 2 if m is None else 2 * int(m[0]))
    return Gp(
        **fields,
        centre=np.array([inputs[0].summary.low]),
        half_range=np.array([period / 2]),
        basis=Periodic(period, 1 if m is None else int(m[0]), arguments.flag("constant")),
        sizing=PeriodicSizer,
        kind="periodic GP",
        automatic=left_out(m=m),
    )


def _phase(part: Numeric, period: float, frame: pd.DataFrame) -> Array:
    return np.round((part.evaluate(frame) - part.summary.low) / period % 1, 7) % 1
