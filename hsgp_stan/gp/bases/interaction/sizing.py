"""The search among bases of a pure interaction."""

from functools import cached_property
from typing import Any

from hsgp_stan.gp.bases.hilbert.sizing import HilbertSizer
from hsgp_stan.gp.bases.product.sizing import ProductSizer
from hsgp_stan.gp.sizing.sizer import Sizer, spelt


class InteractionSizer(ProductSizer):
    """The sizer of a product whose factors are all written in one call, with one `m` and `c`."""

    @property
    def adjustable(self) -> frozenset[str]:
        return frozenset(self.settings)

    @property
    def arguments(self) -> dict[str, str]:
        return {name: spelt(values) for name, values in self.settings.items()}

    @cached_property
    def _sizers(self) -> list[Sizer]:
        factors: Any = self.basis.factors
        return [HilbertSizer(factor, self.automatic, self.term) for factor in factors]
