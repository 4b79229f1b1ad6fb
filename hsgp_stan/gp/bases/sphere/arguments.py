"""Reads the arguments of gp(basis="sphere")."""

import numpy as np

from hsgp_stan.errors import DataError
from hsgp_stan.gp.arguments.process import check_size, left_out
from hsgp_stan.gp.arguments.request import Request
from hsgp_stan.gp.bases.sphere.basis import Sphere
from hsgp_stan.gp.bases.sphere.sizing import SphereSizer
from hsgp_stan.gp.bases.sphere.term import SphereGp, not_a_latitude


def bind_sphere(request: Request) -> SphereGp:
    """Builds the term of a call of gp() with basis="sphere", and checks its coordinates."""
    longitude, latitude = request.inputs
    if max(-latitude.summary.low, latitude.summary.high) > 90:
        where = f"(it runs from {latitude.summary.low:g} to {latitude.summary.high:g})"
        raise latitude.node.error(not_a_latitude(latitude, where), DataError)
    if max(-longitude.summary.low, longitude.summary.high) > 360:
        problem = f"The longitude, {longitude.name}, lies beyond ±360. Give it in degrees."
        raise longitude.node.error(problem, DataError)
    fields, m = request.fields(is_isotropic=True), request.arguments.count("m")
    basis = Sphere(request.kernel, m or 1)
    check_size(request.arguments, fields, basis.size)
    fields |= {"centre": np.zeros(2), "half_range": np.array([180.0, 90.0])}
    return SphereGp(
        **fields,
        basis=basis,
        sizing=SphereSizer,
        kind=request.kind("spherical"),
        automatic=left_out(m=m),
    )
