"""Hermite eigenfunctions of the squared exponential (Daskalakis, Dellaportas and Panos).

The eigenfunctions depend on the lengthscale, and a design must not. So they are those of one
lengthscale, the anchor, and the kernel of any other is projected on them. At the anchor this is
the truncated Mercer expansion itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from math import prod
from typing import Any, Self

import numpy as np

from hsgp_stan.errors import listing
from hsgp_stan.gp.bases.mercer.eigenpairs import features
from hsgp_stan.gp.bases.mercer.projection import projection_root
from hsgp_stan.gp.basis import BasisCode, CorrelatedBasis
from hsgp_stan.gp.kernels import ExpQuad, Kernel
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Scope
from hsgp_stan.support.arrays import Array

MAX_ORDER = 200
"""The most functions in one input. A longer root loses too many digits away from the anchor."""


@dataclass(frozen=True, eq=False)
class Mercer(CorrelatedBasis):
    """The basis of the squared exponential's eigenfunctions at one lengthscale, the anchor.

    The functions are products of √λ_j φ_j(x_d / spread_d), with the last input running fastest.
    """

    spread: Array
    """The sd of the normal measure under which the functions are orthogonal."""
    anchor: Array
    counts: tuple[int, ...]
    kernel: Kernel = field(default=ExpQuad(), init=False)

    @property
    def size(self) -> int:
        return prod(self.counts)

    @property
    def m(self) -> Array:
        return np.array(self.counts)

    @property
    def reach(self) -> Array:
        return np.full(len(self.counts), np.inf)

    def design(self, x: Array) -> Array:
        z, anchor, design = x / self.spread, self.anchor / self.spread, np.ones((len(x), 1))
        for d, count in enumerate(self.counts):
            own = features(z[:, [d]], anchor[[d]], count)
            design = (design[:, :, None] * own[:, None]).reshape(len(x), -1)
        return design

    def root(self, lengthscale: Array, **shapes: float) -> Array:
        standard = (lengthscale / self.spread, self.anchor / self.spread)
        return reduce(np.kron, map(projection_root, *standard, self.counts))

    def stan(self, scope: Scope, with_design: bool) -> BasisCode:
        data = {
            scope.M: self.size,
            scope.m: self.m,
            scope.order: np.indices(self.counts).reshape(len(self.counts), -1) + 1,
            scope.spread: self.spread,
            scope.anchor: self.anchor / self.spread,
        }
        arguments = f"{scope.m}, {scope.order}, {scope.anchor}, {{lengthscale}} ./ {scope.spread}"
        return BasisCode(
            render("bases/mercer", data, v=scope, D=len(self.counts)),
            design=None,
            prior=f"{{sd}} * mercer_root(\n      {arguments})",
        )

    def state(self) -> dict[str, Any]:
        return {"anchor": self.anchor.tolist(), "orders": list(self.counts)}

    def restored(self, state: Mapping[str, Any]) -> Self:
        counts = tuple(map(int, state["orders"]))
        return replace(self, anchor=np.array(state["anchor"], float), counts=counts)

    def __str__(self) -> str:
        anchor = listing(f"{lengthscale:.3g}" for lengthscale in self.anchor)
        return f"m = {listing(self.counts)}; anchor = {anchor}; {self.size:,} functions"
