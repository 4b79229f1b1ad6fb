"""Jones and Pewsey's sinh-arcsinh family, whose skew and tails are parameters of their own.

With x = (y - mu) / (sigma tail), the variable z = sinh(tail asinh(x) - skew) is standard normal.
A skew of 0 and a tail of 1 give the normal family.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from hsgp_stan.families.auxiliary import UNLINKED, Auxiliary
from hsgp_stan.families.family import REAL, Family, StanForm
from hsgp_stan.families.links import LOCATION_LINKS
from hsgp_stan.families.special import Tails, normal_tails
from hsgp_stan.support.arrays import Array, Values

_ARGUMENTS = "({y} - {mu}, {linked[sigma]}, {linked[skew]}, {linked[tail]})"
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_REACH = 100.0
"""How far z² may rise within an interval before the rest of it holds no mass to speak of."""


class SinhArcsinh(Family):
    """The sinh-arcsinh family. A positive `skew` leans right, and a `tail` below 1 is heavy."""

    name = "shash"
    support = REAL
    links = LOCATION_LINKS
    auxiliary: ClassVar[Mapping[str, Auxiliary]] = {
        "sigma": Auxiliary(),
        "skew": Auxiliary("normal(0, 1)", 0.0, UNLINKED, (-np.inf, np.inf)),
        "tail": Auxiliary("lognormal(0, 0.5)", 1.0),
    }
    is_location = True
    stan = StanForm(
        "",
        "",
        below=f"log_Phi(sinh(shash_angle{_ARGUMENTS}))",
        above=f"log_Phi(-sinh(shash_angle{_ARGUMENTS}))",
        below_needs=("log_Phi", "shash_angle"),
        above_needs=("log_Phi", "shash_angle"),
        pointwise=f"shash_terms{_ARGUMENTS}",
        pointwise_needs=("shash_terms",),
    )

    def log_density(self, y: Array, p: Values) -> Array:
        x = _standardised(y, p)
        squared = _normal(x, p) ** 2
        kernel = np.log((1 + squared) / (1 + x**2)) - squared
        return kernel / 2 - np.log(p["sigma"] * np.sqrt(2 * np.pi))

    def inner_tails(self, y: Array, p: Values) -> Tails:
        return normal_tails(_normal(_standardised(y, p), p))

    def mean(self, p: Values) -> Array:
        # E cosh(asinh(z) / tail) is a sum of two Bessel functions, and that of sinh is zero.
        order = 1 / (2 * p["tail"])
        bessels = special.kve(order + 0.5, 0.25) + special.kve(order - 0.5, 0.25)
        shift = np.sinh(p["skew"] / p["tail"]) * bessels / np.sqrt(8 * np.pi)
        return p["mu"] + p["sigma"] * p["tail"] * shift

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        # Gauss-Legendre quadrature in w = asinh(z), whose density is cosh(w) exp(-sinh(w)² / 2).
        ends = [_normal(_standardised(end, p), p) for end in (low, high)]
        least = np.clip(0, *ends) ** 2
        farthest = np.sqrt(least + _REACH)
        start, end = (np.arcsinh(np.clip(z, -farthest, farthest)) for z in ends)
        moment, mass = np.zeros((2, *start.shape))
        for node, weight in zip((_NODES + 1) / 2, _WEIGHTS, strict=True):
            w = start + node * (end - start)
            part = weight * np.cosh(w) * np.exp((least - np.sinh(w) ** 2) / 2)
            moment, mass = moment + part * _response(w, p), mass + part
        return moment / mass

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        return _response(np.arcsinh(rng.standard_normal(p["mu"].shape)), p)


def _standardised(y: Array, p: Values) -> Array:
    return (y - p["mu"]) / (p["sigma"] * p["tail"])


def _normal(x: Array, p: Values) -> Array:
    return np.sinh(p["tail"] * np.arcsinh(x) - p["skew"])


def _response(w: Array, p: Values) -> Array:
    """Returns the y at which z is sinh(w)."""
    return p["mu"] + p["sigma"] * p["tail"] * np.sinh((w + p["skew"]) / p["tail"])
