"""Reads the arguments of gp(basis="fourier")."""

from hsgp_stan.gp.arguments.process import check_size, left_out
from hsgp_stan.gp.arguments.request import Request
from hsgp_stan.gp.bases.fourier.basis import Fourier
from hsgp_stan.gp.bases.fourier.quadrature import MAX_NODES, rough_quadrature
from hsgp_stan.gp.bases.fourier.sizing import FourierSizer
from hsgp_stan.gp.term import Gp


def bind_fourier(request: Request) -> Gp:
    """Builds the term of a call of gp() with basis="fourier".

    The quadrature takes seconds, so even one that is given in full is left to the fit.
    """
    arguments, fields = request.arguments, request.fields()
    m, accuracy = arguments.count("m", most=MAX_NODES), arguments.positive("accuracy")
    lengthscales = arguments.interval("lengthscales")
    if m and accuracy:
        raise arguments.error("m", "m and accuracy both set the number of nodes. Give only one.")
    if accuracy and not 1e-10 <= accuracy < 1:
        raise arguments.error("accuracy", "accuracy must lie between 1e-10 and 1, such as 1e-5.")
    check_size(arguments, fields, 2 * (m or 1))
    half_range = fields["half_range"]
    if lengthscales and not 1e-4 <= lengthscales[0] / half_range[0] <= 1e4:
        raise arguments.error(
            "lengthscales",
            f"No quadrature serves a lengthscale of {lengthscales[0]:g} on a domain of width "
            f"{2 * half_range[0]:g}. Give lengthscales in the units of {request.inputs[0].name}.",
        )
    served = lengthscales or (float(half_range[0]),) * 2
    return Gp(
        **fields,
        basis=Fourier(request.kernel, half_range, rough_quadrature(m or 1), served, accuracy),
        sizing=FourierSizer,
        kind=request.kind("Fourier"),
        automatic=left_out(m=m or accuracy, lengthscales=lengthscales) or frozenset({"nodes"}),
    )
