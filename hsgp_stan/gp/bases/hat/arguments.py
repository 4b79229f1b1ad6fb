"""Reads the arguments of gp(basis="hat")."""

from math import prod

from hsgp_stan.gp.arguments.process import check_size, left_out
from hsgp_stan.gp.arguments.request import Request
from hsgp_stan.gp.bases.hat.basis import Hat
from hsgp_stan.gp.bases.hat.sizing import HatSizer
from hsgp_stan.gp.term import Gp


def bind_hat(request: Request) -> Gp:
    """Builds the term of a call of gp() with basis="hat"."""
    fields, m = request.fields(), request.orders(least=2)
    counts = (2,) * len(request.inputs) if m is None else tuple(m.tolist())
    check_size(request.arguments, fields, prod(counts))
    basis = Hat(request.kernel, fields["half_range"], counts)
    return Gp(
        **fields,
        basis=basis,
        sizing=HatSizer,
        kind=request.kind("hat-basis"),
        automatic=left_out(m=m),
    )
