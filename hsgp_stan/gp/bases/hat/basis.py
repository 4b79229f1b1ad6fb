"""The hat functions of Fang et al.: the process at a grid of knots, linear between them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist

from hsgp_stan.errors import listing
from hsgp_stan.gp.basis import BasisCode, CorrelatedBasis
from hsgp_stan.gp.kernels import JITTER, Kernel
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Scope
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Hat(CorrelatedBasis):
    """The basis of hat functions, whose weights are f at even knots across the domain."""

    kernel: Kernel
    half_range: Array
    counts: tuple[int, ...]

    is_smooth = False
    """The knots in each input. The last input runs fastest."""

    @property
    def size(self) -> int:
        return prod(self.counts)

    @property
    def m(self) -> Array:
        return np.array(self.counts)

    @property
    def reach(self) -> Array:
        return self.half_range

    @property
    def spacing(self) -> Array:
        return 2 * self.half_range / (self.m - 1)

    @cached_property
    def knots(self) -> Array:
        steps = np.indices(self.counts).reshape(len(self.counts), -1).T
        return steps * self.spacing - self.half_range

    def design(self, x: Array) -> sparse.csr_array:
        position = np.clip((x + self.half_range) / self.spacing, 0, self.m - 1)
        cell = np.minimum(position.astype(int), self.m - 2)
        corners = cell[:, None] + np.array(list(np.ndindex((2,) * len(self.counts))))
        values = np.prod(1 - np.abs(position[:, None] - corners), axis=2)
        columns = np.ravel_multi_index(tuple(corners.T), self.counts).T
        starts = np.arange(len(x) + 1) * values.shape[1]
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(x), self.size))

    def root(self, lengthscale: Array, **shapes: float) -> Array:
        scaled = self.knots / lengthscale
        correlation = self.kernel.correlation(cdist(scaled, scaled)) + JITTER * np.eye(self.size)
        return cholesky(correlation, lower=True, overwrite_a=True, check_finite=False)

    def stan(self, scope: Scope, with_design: bool) -> BasisCode:
        data = {scope.M: self.size, scope.knots: self.knots}
        squared = f"{scope.differences} * inv_square({{lengthscale}})"
        correlation = self.kernel.stan_correlation_at(squared)
        return BasisCode(
            render("bases/hat", data, v=scope, D=len(self.counts), kernel=self.kernel),
            design=None,
            prior=f"{{sd}} * knot_root({scope.M},\n      {correlation})",
        )

    def state(self) -> dict[str, Any]:
        return {"knots": list(self.counts)}

    def restored(self, state: Mapping[str, Any]) -> Self:
        return replace(self, counts=tuple(map(int, state["knots"])))

    def __str__(self) -> str:
        return f"m = {listing(self.counts)}; {self.size:,} knots"
