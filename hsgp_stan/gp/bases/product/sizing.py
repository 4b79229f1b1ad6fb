"""The search among bases of a product, which ranks products of functions by their prior sds."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import prod
from typing import Any

import numpy as np

from hsgp_stan.gp.bases.product.basis import ProductBasis
from hsgp_stan.gp.sizing.resolution import Resolution
from hsgp_stan.gp.sizing.sizer import Candidate, Sizer
from hsgp_stan.support.arrays import Array

_EVEN_GIVEN = "given"
"""Among the automatic settings, this frees those that the formula gives for some factor."""
_CORNERS = 0.8
"""About the share of a tensor product that is left when each further factor's corners are cut."""


class FactorwiseSizer(Sizer[ProductBasis]):
    """The base of sizers that ask each factor's own sizer for that factor's functions."""

    @cached_property
    @abstractmethod
    def _sizers(self) -> list[Sizer]:
        """The sizer of each factor."""

    @property
    def settings(self) -> dict[str, Array]:
        each = [sizer.settings for sizer in self._sizers]
        return {
            name: np.concatenate([own.get(name, np.full(len(own["m"]), np.nan)) for own in each])
            for name in ("m", "c")
            if any(name in own for own in each)
        }

    @property
    def written_size(self) -> int:
        return prod(sizer.written_size for sizer in self._sizers)

    def start(self, most: int) -> ProductBasis:
        free = [sizer for sizer in self._sizers if "m" in sizer.automatic]
        room = most / prod(sizer.basis.size for sizer in self._sizers if "m" not in sizer.automatic)
        side = max(room ** (1 / max(sum(len(sizer.basis.m) for sizer in free), 1)), 4)
        return self.basis.complete([s.start(int(side ** len(s.basis.m))) for s in self._sizers])

    def reference_size(self, resolution: Resolution) -> float:
        sizes = [sizer.reference_size(own) for sizer, own in self._with_own(resolution)]
        return self._together(sizes, resolution)

    def reference(self, resolution: Resolution, size: int) -> ProductBasis:
        factors: list[Any] = [
            sizer.reference(own, int(min(sizer.reference_size(own), size)))
            for sizer, own in self._with_own(resolution)
        ]
        return self.basis.largest(factors, resolution.roughest, size)

    def candidates(self, resolution: Resolution) -> Iterator[Candidate[ProductBasis]]:
        each = [list(sizer.candidates(own)) for sizer, own in self._with_own(resolution)]
        for at in range(max(map(len, each))):
            together = [own[min(at, len(own) - 1)] for own in each]
            enough = self._together([candidate.enough for candidate in together], resolution)
            yield Candidate(enough, partial(self._built, together, resolution.roughest))

    def supported(self) -> Array:
        return np.vstack([sizer.supported() for sizer in self._sizers])

    def _built(self, each: Sequence[Candidate], lengthscales: Array, size: int) -> ProductBasis:
        factors = [candidate.build(int(min(candidate.enough, size))) for candidate in each]
        if "m" not in self.automatic:
            return self.basis.complete(factors)
        is_given = tuple("m" not in sizer.automatic for sizer in self._sizers)
        return replace(self.basis, is_given=is_given).largest(factors, lengthscales, size)

    def _together(self, sizes: Sequence[float], resolution: Resolution) -> float:
        """Returns the products that matter, of factors that have these sizes at their shortest."""
        whole = prod(sizes) * _CORNERS ** (len(sizes) - 1)
        if any("m" not in sizer.automatic for sizer in self._sizers):
            return whole
        # A factor needs fewer functions in proportion as its lengthscale is longer.
        return whole * min(np.prod(resolution.shortest / resolution.roughest, axis=1).sum(), 1)

    def _with_own(self, resolution: Resolution) -> Iterator[tuple[Sizer, Resolution]]:
        """Yields each factor's sizer with the resolution of its inputs."""
        for sizer, own in zip(self._sizers, self.basis.inputs, strict=True):
            yield (
                sizer,
                replace(
                    resolution, shortest=resolution.shortest[own], longest=resolution.longest[own]
                ),
            )


class ProductSizer(FactorwiseSizer):
    """The sizer of a product whose factors are calls, each with its own `m` and `c`."""

    @property
    def adjustable(self) -> frozenset[str]:
        return frozenset({*self.settings, _EVEN_GIVEN})

    @property
    def arguments(self) -> dict[str, str]:
        return {
            f"{name} {at}": text
            for at, sizer in enumerate(self._sizers)
            for name, text in sizer.arguments.items()
        }

    @cached_property
    def _sizers(self) -> list[Sizer]:
        factors: Any = self.term.factors
        # A setting that no factor leaves to us is being varied to see whether it is at fault.
        forced = self.automatic - {name for factor in factors for name in factor.automatic}
        free = self.automatic if _EVEN_GIVEN in self.automatic else forced
        return [
            replace(factor, automatic=free | (factor.automatic & self.automatic)).sizer
            for factor in factors
        ]
