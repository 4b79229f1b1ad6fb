"""The term of a product of kernels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hsgp_stan.gp.bases.product.basis import ProductBasis, lengthscale_role
from hsgp_stan.gp.process import Points
from hsgp_stan.gp.product import ProductProcess
from hsgp_stan.gp.term import Gp
from hsgp_stan.stan.names import Names
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class ProductGp(ProductProcess, Gp):
    """A product of kernels in the products of its factors' basis functions."""

    basis: ProductBasis
    bound_factors: tuple[Gp, ...]

    @cached_property
    def factors(self) -> tuple[Gp, ...]:
        pairs = zip(self.bound_factors, self.basis.factors, strict=True)
        return tuple(replace(factor, basis=basis) for factor, basis in pairs)

    def check_range(self, points: Points, index: pd.Index) -> None:
        for factor, own in zip(self.factors, self.basis.inputs, strict=True):
            factor.check_range(replace(points, x=points.x[:, own]), index)

    def cover(self, grid: Array, seen: Array) -> Array:
        points, names = super().cover(grid, seen), [part.name for part in self.inputs]
        # An input that is there twice has one value, which its narrowest domain bounds.
        width = np.where(np.isfinite(self.basis.reach), self.half_range, np.inf)
        for d, name in enumerate(names):
            leader = min((k for k in range(len(names)) if names[k] == name), key=width.__getitem__)
            points[:, d] = points[:, leader] + self.centre[leader] - self.centre[d]
        return points

    def stan_hyperparameters(self, names: Names, level: str = "level") -> dict[str, str]:
        each = [factor.stan_hyperparameters(names, level) for factor in self.factors]
        lengthscales = {lengthscale_role(at): one["lengthscale"] for at, one in enumerate(each)}
        return {"sd": each[0]["sd"], **lengthscales}
