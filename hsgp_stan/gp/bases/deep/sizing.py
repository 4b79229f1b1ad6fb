"""Sizes the Mercer basis of deep(), whose training has set its anchor and its least size."""

import numpy as np

from hsgp_stan.gp.bases.mercer.basis import Mercer
from hsgp_stan.gp.bases.mercer.sizing import MercerSizer
from hsgp_stan.gp.sizing.sizer import spelt
from hsgp_stan.support.arrays import Array


class DeepSizer(MercerSizer):
    """The sizer of deep()'s Mercer basis, which starts from the basis that training used."""

    @property
    def arguments(self) -> dict[str, str]:
        return {"m": spelt([self.basis.m.max()])}

    def start(self, most: int) -> Mercer:
        return self.basis

    @property
    def _fewest(self) -> Array:
        return np.minimum(self.basis.m, 25)
