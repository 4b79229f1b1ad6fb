"""The term of ti()."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from hsgp_stan.gp.bases.interaction.basis import CentredHilbert
from hsgp_stan.gp.bases.product.basis import ProductBasis, lengthscale_role
from hsgp_stan.gp.criterion import Criterion
from hsgp_stan.gp.kernels import Kernel
from hsgp_stan.gp.term import Gp
from hsgp_stan.stan.names import Names
from hsgp_stan.support.arrays import Array, Values


@dataclass(frozen=True, eq=False, kw_only=True)
class InteractionGp(Gp):
    """A process whose kernel is sd² times the product of a centred kernel for each input.

    Its average over the training values of any one input is zero, wherever the others are. Its
    parameters are those of a gp() of the same inputs.
    """

    basis: ProductBasis

    @property
    def is_pure_interaction(self) -> bool:
        return True

    def kernel_at(self, values: Values) -> Kernel:
        return self._sides[0].kernel.at(**self.shapes_at(values))

    def criterion(self, d: int, values: Values) -> Criterion:
        return self._sides[d].criterion(0, **self.shapes_at(values))

    def omitted_covariance(self, x: Array, lengthscale: Array, values: Values) -> Array:
        each = [
            side.covariances(x[:, [d]], lengthscale[d], **self.shapes_at(values))
            for d, side in enumerate(self._sides)
        ]
        plain, centred = np.prod(each, axis=0)
        return plain - centred

    def stan_hyperparameters(self, names: Names, level: str = "level") -> dict[str, str]:
        whole = super().stan_hyperparameters(names, level)
        return whole | {
            lengthscale_role(d): f"segment({whole['lengthscale']}, {d + 1}, 1)"
            for d in range(len(self.inputs))
        }

    @property
    def _sides(self) -> tuple[CentredHilbert, ...]:
        return cast(tuple[CentredHilbert, ...], self.basis.factors)
