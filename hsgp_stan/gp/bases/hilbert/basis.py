"""The Hilbert-space basis of Solin and Särkkä: sines on a box around the domain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from operator import imul
from typing import Any, Self

import numpy as np

from hsgp_stan.errors import listing
from hsgp_stan.gp.bases.hilbert.criterion import hilbert_range
from hsgp_stan.gp.bases.hilbert.sinusoids import SineProducts
from hsgp_stan.gp.basis import BasisCode, IndependentBasis
from hsgp_stan.gp.criterion import Criterion
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.sinusoids import MOMENT_COUNTS, Sinusoids
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Scope
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Hilbert(IndependentBasis):
    """The Hilbert-space basis: products of sines on a box of half-widths L = c × `half_range`.

    φ_j(x) = Π_d sin(ω_jd (x_d + L_d)), ω_jd = π j_d / 2L_d, var β_j = S(ω_j) / Π_d L_d.
    """

    kernel: Kernel
    half_range: Array
    c: Array
    orders: Array
    """A row (j_1, ..., j_D) for each function."""

    @property
    def size(self) -> int:
        return len(self.orders)

    @property
    def m(self) -> Array:
        return self.orders.max(axis=0)

    @cached_property
    def reach(self) -> Array:
        return self.c * self.half_range

    @cached_property
    def frequencies(self) -> Array:
        return self.orders * (np.pi / (2 * self.reach))

    def design(self, x: Array) -> Array:
        angles = (x + self.reach) * (np.pi / (2 * self.reach))
        factors = (_sines(angles[:, d], m)[self.orders[:, d] - 1] for d, m in enumerate(self.m))
        return reduce(imul, factors).T

    def log_scale(self, lengthscale: Array, **shapes: float) -> Array:
        density = self.kernel.at(**shapes).log_density(
            self.frequencies**2 @ lengthscale**2, len(self.c)
        )
        return 0.5 * (density + np.log(lengthscale / self.reach).sum())

    def first(self, count: int) -> Self:
        return replace(self, orders=self.orders[:count])

    def criterion(self, d: int, **shapes: float) -> Criterion:
        kernel = self.kernel.at(**shapes)
        m, c, unit = int(self.m[d]), float(self.c[d]), float(self.half_range[d])
        return Criterion(m, c, unit, kernel.rule.functions, partial(hilbert_range, kernel))

    def sinusoids(self, low: Array, high: Array) -> Sinusoids | None:
        if len(low) not in MOMENT_COUNTS:
            return None
        return SineProducts(low, high, self.frequencies.max(axis=0), self.reach, self.orders)

    def stan(self, scope: Scope, with_design: bool) -> BasisCode:
        data = {scope.M: self.size, scope.L: self.reach, scope.frequency: self.frequencies}
        functions = ["hilbert_basis"] * with_design + [self.kernel.stan_scale]
        return BasisCode(
            render("bases/hilbert", data, v=scope, D=len(self.c), needs=functions),
            design=f"hilbert_basis({scope.x}, {scope.frequency}, {scope.L})",
            prior=self.kernel.stan_scale_at(scope.frequency, scope.L),
        )

    def state(self) -> dict[str, Any]:
        return {"c": self.c.tolist(), "orders": self.orders.tolist()}

    def restored(self, state: Mapping[str, Any]) -> Self:
        return replace(self, c=np.array(state["c"], float), orders=np.array(state["orders"], int))

    def __str__(self) -> str:
        c = listing(f"{factor:.3g}" for factor in self.c)
        return f"m = {listing(self.m)}; c = {c}; {self.size:,} functions"


def tensor_orders(m: Sequence[int] | Array) -> Array:
    """Returns every combination of orders up to m."""
    return np.indices(tuple(m)).reshape(len(m), -1).T + 1


def lowest_orders(step: Array, count: int) -> Array:
    """Returns the orders of the `count` lowest frequencies, from the lowest up.

    Order j_d has the frequency j_d step_d.
    """
    orders, squared = np.ones((1, 0), dtype=int), np.zeros(1)
    for frequency in step:
        # The partial sum of rank r can only go on with an order of at most count / r.
        room = count // np.arange(1, len(orders) + 1)
        parent = np.repeat(np.arange(len(orders)), room)
        order = np.arange(len(parent)) - np.repeat(np.cumsum(room) - room, room) + 1
        sums = squared[parent] + (order * frequency) ** 2
        best = np.argsort(sums, kind="stable")[:count]
        orders, squared = np.column_stack([orders[parent[best]], order[best]]), sums[best]
    return orders


def _sines(angle: Array, m: int) -> Array:
    """Returns sin(j angle) in row j - 1, by complex powers, which cost far less than sines."""
    if len(angle) < 256:
        return np.sin(np.outer(np.arange(1, m + 1), angle))
    sines, turn = np.empty((m, len(angle))), np.exp(1j * angle)
    power = turn.copy()
    for row in sines:
        row[:] = power.imag
        power *= turn
    return sines
