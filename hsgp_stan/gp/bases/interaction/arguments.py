"""Reads the arguments of ti()."""

from math import prod

import numpy as np

from hsgp_stan.formula import Call
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.gp.arguments.kernel import read_kernel
from hsgp_stan.gp.arguments.process import bind_inputs, check_size, is_indexed, left_out
from hsgp_stan.gp.arguments.request import AUTO, COMMON_ARGUMENTS, PLACEHOLDER_C, Request
from hsgp_stan.gp.bases.hilbert.basis import tensor_orders
from hsgp_stan.gp.bases.interaction.average import RowAverage
from hsgp_stan.gp.bases.interaction.basis import CentredHilbert
from hsgp_stan.gp.bases.interaction.sizing import InteractionSizer
from hsgp_stan.gp.bases.interaction.term import InteractionGp
from hsgp_stan.gp.bases.product.basis import ProductBasis
from hsgp_stan.terms.context import Context


def bind_interaction(call: Call, context: Context) -> InteractionGp:
    """Binds a call of ti() to the data."""
    arguments = Arguments(call, ("m", "c", "domain", *COMMON_ARGUMENTS), aliases={"k": "m"})
    if (count := len(call.args)) not in (2, 3):
        remedy = "A main effect is gp(a)." if count < 2 else "For more, write gp() of them all."
        raise call.error(f"ti() takes two or three inputs, as in ti(a, b). {remedy}")
    if arguments.text("basis", AUTO) not in (AUTO, "hilbert"):
        raise arguments.error("basis", "ti() has the Hilbert basis. Remove basis=.")
    request = Request(arguments, context, bind_inputs(call, context), read_kernel(arguments))
    m, c = request.orders(), arguments.per_input("c", count, least=1 + 1e-9)
    fields = request.fields(function="ti")
    check_size(arguments, fields, 1 if m is None else prod(m.tolist()), can_index=True)
    sides = [
        CentredHilbert(
            request.kernel,
            fields["half_range"][[d]],
            np.array([PLACEHOLDER_C if c is None else c[d]]),
            tensor_orders([1 if m is None else m[d]]),
            RowAverage.of(part, fields["centre"][d], context.survey),
        )
        for d, part in enumerate(request.inputs)
    ]
    return InteractionGp(
        **fields,
        basis=ProductBasis((), np.empty(0), (m is not None,) * count).complete(sides),
        sizing=InteractionSizer,
        kind=f"Hilbert-space {request.kernel.name} interaction",
        automatic=left_out(m=m, c=c),
        is_indexed=is_indexed(fields),
    )
