"""The term of a product of kernels."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hsgp_stan.gp.bases.product.basis import ProductBasis, lengthscale_role
from hsgp_stan.gp.process import Points
from hsgp_stan.gp.term import Gp
from hsgp_stan.stan.names import Names
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.priors import Parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class ProductGp(Gp):
    """One Gaussian process whose kernel is the product of its factors' kernels.

    Its inputs are those of each factor in turn, so a column may be among them twice.
    """

    basis: ProductBasis
    bound_factors: tuple[Gp, ...]
    """The factors as they were bound. Each has the product's label and sd."""

    @cached_property
    def factors(self) -> tuple[Gp, ...]:
        pairs = zip(self.bound_factors, self.basis.factors, strict=True)
        return tuple(replace(factor, basis=basis) for factor, basis in pairs)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (self.sd, *self.lengthscales)

    @property
    def lengthscales(self) -> tuple[Parameter, ...]:
        return tuple(factor.lengthscale for factor in self.bound_factors)

    def by_level(self, values: Values) -> tuple[Array, Array]:
        sds, lengthscales = zip(*(one.by_level(values) for one in self.bound_factors), strict=True)
        return sds[0], np.concatenate(lengthscales, axis=-1)

    def stated_domain(self, d: int) -> tuple[float, float] | None:
        return [f.stated_domain(own) for f in self.factors for own in range(len(f.inputs))][d]

    def domain_distances(self, frame: pd.DataFrame) -> Array | None:
        found = [factor.domain_distances(frame) for factor in self.factors if not factor.period]
        return np.hstack([one for one in found if one is not None]) if found else None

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

    def rewritten(
        self, new: Mapping[str, str], without: Collection[str] = (), inputs: Sequence[str] = ()
    ) -> str:
        """Returns the product as it was written. A key such as "m 0" is for that factor alone."""
        texts = []
        for at, factor in enumerate(self.factors):
            suffix = f" {at}"
            own = {k.removesuffix(suffix): text for k, text in new.items() if k.endswith(suffix)}
            texts.append(factor.rewritten(own, without))
        return ":".join(texts)

    def stan_hyperparameters(self, names: Names, level: str = "level") -> dict[str, str]:
        each = [factor.stan_hyperparameters(names, level) for factor in self.factors]
        lengthscales = {lengthscale_role(at): one["lengthscale"] for at, one in enumerate(each)}
        return {"sd": each[0]["sd"], **lengthscales}

    def _subject(self) -> str:
        by = f", by {self.by.name}" if self.by else ""
        inputs = (", ".join(part.name for part in factor.inputs) for factor in self.factors)
        kinds = (f"{f.kind} of {own}" for f, own in zip(self.factors, inputs, strict=True))
        return " and ".join(f"a {kind}" for kind in kinds) + by
