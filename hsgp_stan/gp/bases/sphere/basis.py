"""Real spherical harmonics: the Laplacian's eigenfunctions on the sphere (Solin and Särkkä)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import isqrt
from typing import Any, Self

import numpy as np
from scipy.special import logsumexp

from hsgp_stan.gp.basis import BasisCode, IndependentBasis
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Scope
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Sphere(IndependentBasis):
    """The basis of real spherical harmonics up to a degree.

    k(θ) ∝ Σ_l (2l + 1) S(√(l(l + 1))) P_l(cos θ), scaled so that k(0) = 1.

    Inputs are longitude and latitude, and they and the lengthscale are in degrees. The functions
    run degree after degree, and each has a mean square of 1.
    """

    kernel: Kernel
    degree: int

    @property
    def size(self) -> int:
        return (self.degree + 1) ** 2

    @property
    def m(self) -> Array:
        return np.full(2, self.degree)

    @property
    def reach(self) -> Array:
        return np.array([np.inf, 90.0])

    @property
    def is_global(self) -> bool:
        return True

    def design(self, x: Array) -> Array:
        longitude, latitude = np.radians(x.T)
        angles = np.outer(np.arange(1, self.degree + 1), longitude)
        cosines, sines = np.sqrt(2) * np.cos(angles), np.sqrt(2) * np.sin(angles)
        height, radius = np.sin(latitude), np.cos(latitude)
        # The normalised associated Legendre functions of two degrees, with a row for each order.
        before, legendre = np.empty((0, len(x))), np.ones((1, len(x)))
        harmonics = [legendre]
        for n in range(1, self.degree + 1):
            order = np.arange(n)[:, None]
            rise = np.sqrt((4 * n**2 - 1) / (n**2 - order**2))
            fall = np.sqrt(((n - 1) ** 2 - order[:-1] ** 2) / (4 * (n - 1) ** 2 - 1))
            lower = height * legendre
            lower[:-1] -= fall * before
            highest = np.sqrt(1 + 0.5 / n) * radius * legendre[-1]
            before, legendre = legendre, np.vstack([rise * lower, highest])
            harmonics += [legendre[:1], legendre[1:] * cosines[:n], legendre[1:] * sines[:n]]
        return np.vstack(harmonics).T

    def log_scale(self, lengthscale: Array, **shapes: float) -> Array:
        density = self.kernel.at(**shapes).log_density((self._frequencies * lengthscale[0]) ** 2, 2)
        return 0.5 * (density - logsumexp(density))

    def first(self, count: int) -> Self:
        return replace(self, degree=max(isqrt(count - 1), 1))

    def stan(self, scope: Scope, with_design: bool) -> BasisCode:
        data = {scope.M: self.size, scope.frequency: self._frequencies[:, None] * [1, 0]}
        functions = ["sphere_scale", self.kernel.stan_scale]
        density = self.kernel.stan_scale_at(scope.frequency, "ones_vector(2)")
        return BasisCode(
            render("bases/sphere", data, v=scope, needs=functions),
            design=None,
            prior=f"sphere_scale({{sd}},\n      {density})",
        )

    def state(self) -> dict[str, Any]:
        return {"degree": self.degree}

    def restored(self, state: Mapping[str, Any]) -> Self:
        return replace(self, degree=int(state["degree"]))

    @property
    def _frequencies(self) -> Array:
        """The frequency of each function, in radians of phase for a degree of arc."""
        degrees = np.arange(self.degree + 1)
        return np.repeat(np.radians(np.sqrt(degrees * (degrees + 1))), 2 * degrees + 1)

    def __str__(self) -> str:
        return f"m = {self.degree}; {self.size:,} functions"
