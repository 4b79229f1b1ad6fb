"""Bessel functions: the Laplacian's eigenfunctions on a disk (Solin and Särkkä)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from math import ceil, sqrt
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.special import jn_zeros, jv

from hsgp_stan.gp.basis import BasisCode, IndependentBasis
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Scope
from hsgp_stan.support.arrays import Array


class _Modes(NamedTuple):
    """The eigenfunctions of the unit disk, by rising frequency, on the last axis."""

    zero: Array
    order: Array
    is_sine: Array
    radial: Array
    """Chebyshev series in 2r - 1. Summing them is tens of times faster than Bessel's function."""


@dataclass(frozen=True, eq=False)
class Disk(IndependentBasis):
    """The basis of Bessel functions on a disk.

    φ ∝ J_k(ωr) cos(kθ) or J_k(ωr) sin(kθ) with J_k(ωR) = 0, and var β = S(ω) / πR².

    Each function has a mean square of 1 on the disk of radius R = c × `radius`.
    """

    kernel: Kernel
    radius: float
    """The radius of the domain."""
    c: float
    count: int
    """The number of functions, but for a last sine that goes with its cosine."""

    @property
    def size(self) -> int:
        return self.count + bool(_lowest(self.count + 1).is_sine[-1])

    @property
    def m(self) -> Array:
        return np.full(2, self.size)

    @property
    def reach(self) -> Array:
        return np.full(2, self.c * self.radius)

    @property
    def frequencies(self) -> Array:
        return _lowest(self.size).zero / self.reach[0]

    def design(self, x: Array) -> Array:
        modes, distance = _lowest(self.size), np.hypot(*x.T) / self.reach[0]
        # A row that `by` switches off may lie anywhere, and polynomials soar beyond the edge.
        radial = chebvander(2 * np.minimum(distance, 1) - 1, len(modes.radial) - 1) @ modes.radial
        angles = np.outer(np.arctan2(x[:, 1], x[:, 0]), np.arange(modes.order.max() + 1))
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        return radial * waves[:, modes.order, modes.is_sine]

    def log_scale(self, lengthscale: Array, **shapes: float) -> Array:
        density = self.kernel.at(**shapes).log_density((self.frequencies * lengthscale[0]) ** 2, 2)
        return 0.5 * density + np.log(lengthscale[0] / self._side)

    def first(self, count: int) -> Self:
        return replace(self, count=int(count))

    def stan(self, scope: Scope, with_design: bool) -> BasisCode:
        data = {
            scope.M: self.size,
            scope.L: np.full(2, self._side),
            scope.frequency: self.frequencies[:, None] * [1, 0],
        }
        return BasisCode(
            render("bases/disk", data, v=scope, needs=[self.kernel.stan_scale]),
            design=None,
            prior=self.kernel.stan_scale_at(scope.frequency, scope.L),
        )

    def state(self) -> dict[str, Any]:
        return {"c": self.c, "count": self.count}

    def restored(self, state: Mapping[str, Any]) -> Self:
        return replace(self, c=float(state["c"]), count=int(state["count"]))

    @property
    def _side(self) -> float:
        """The side of a square with the disk's area."""
        return sqrt(np.pi) * self.c * self.radius

    def __str__(self) -> str:
        return f"m = {self.size}; c = {self.c:.3g}"


def _lowest(count: int) -> _Modes:
    # By Weyl's law, about ω²/4 - ω/2 functions have a frequency below ω.
    modes = _modes_below(32 * ceil((2 * sqrt(count) + 4) / 32))
    return _Modes(*(part[..., :count] for part in modes))


@cache
def _modes_below(frequency: int) -> _Modes:
    by_order = (jn_zeros(k, (frequency - k) // 3 + 1) for k in range(frequency))
    pairs = sorted((z, k) for k, zeros in enumerate(by_order) for z in zeros if z < frequency)
    zero, order = map(np.array, zip(*pairs, strict=True))
    nodes = chebpts1(frequency // 2 + 40)
    values = jv(order, np.outer((nodes + 1) / 2, zero)) / np.abs(jv(order + 1, zero))
    copies = 1 + (order > 0)
    radial = np.linalg.solve(chebvander(nodes, len(nodes) - 1), values * np.sqrt(copies))
    mode = np.repeat(np.arange(len(zero)), copies)
    is_sine = (np.diff(mode, prepend=-1) == 0).astype(int)
    return _Modes(zero[mode], order[mode], is_sine, radial[:, mode])
