"""What a product of kernels is, in whichever way it is computed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hsgp_stan.gp.process import Process
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.priors import Parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class ProductProcess(Process):
    """One Gaussian process whose kernel is the product of its factors' kernels.

    Its inputs are those of each factor in turn, so a column may be among them twice.
    """

    bound_factors: tuple[Process, ...]
    """The factors as they were bound. Each has the product's label and sd."""
    kinds: tuple[str, ...]
    """Each factor's kernel in words."""

    @property
    def factors(self) -> tuple[Process, ...]:
        return self.bound_factors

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

    def _subject(self) -> str:
        by = f", by {self.by.name}" if self.by else ""
        inputs = (", ".join(part.name for part in factor.inputs) for factor in self.factors)
        pairs = zip(self.kinds, inputs, strict=True)
        return " and ".join(f"a {kind} of {own}" for kind, own in pairs) + by
