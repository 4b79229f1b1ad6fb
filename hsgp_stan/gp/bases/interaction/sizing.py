"""The search among bases of a pure interaction."""

from functools import cached_property
from typing import Any

from hsgp_stan.gp.bases.hilbert.sizing import HilbertSizer
from hsgp_stan.gp.bases.product.sizing import FactorwiseSizer
from hsgp_stan.gp.sizing.sizer import Sizer


class InteractionSizer(FactorwiseSizer):
    """The sizer of a product whose factors are all written in one call, with one `m` and `c`."""

    @cached_property
    def _sizers(self) -> list[Sizer]:
        factors: Any = self.basis.factors
        return [HilbertSizer(factor, self.automatic, self.term) for factor in factors]
