"""Reads the arguments of gp(basis="mercer")."""

from math import prod

from hsgp_stan.gp.arguments.process import check_size, left_out
from hsgp_stan.gp.arguments.request import Request
from hsgp_stan.gp.bases.mercer.basis import MAX_ORDER, Mercer
from hsgp_stan.gp.bases.mercer.sizing import MercerSizer
from hsgp_stan.gp.term import Gp

_SPREADS = 3
"""The half-range in sds of the Mercer measure. The functions then just span the domain."""


def bind_mercer(request: Request) -> Gp:
    """Builds the term of a call of gp() with basis="mercer"."""
    fields, m, dimension = request.fields(), request.orders(), len(request.inputs)
    counts = (1,) * dimension if m is None else tuple(m.tolist())
    if max(counts) > MAX_ORDER:
        raise request.arguments.error(
            "m", f"basis='mercer' takes m up to {MAX_ORDER}. For more, use basis='hilbert'."
        )
    check_size(request.arguments, fields, prod(counts))
    spread = fields["half_range"] / _SPREADS
    return Gp(
        **fields,
        basis=Mercer(spread, spread, counts),
        sizing=MercerSizer,
        kind=request.kind("Mercer"),
        automatic=left_out(m=m, anchor=None),
    )
