"""Recommends m and c by the published rule, without any data."""

import numpy as np

from hsgp_stan.errors import HsgpError, look_up
from hsgp_stan.gp.bases.hilbert.criterion import hilbert_rule
from hsgp_stan.gp.bases.periodic.criterion import PERIODIC_RULE
from hsgp_stan.gp.criterion import rounded_up
from hsgp_stan.gp.kernels import KERNELS, canonical_kernel_name


def recommend_basis(
    cov: str, lengthscale: float, half_range: float = 1.0
) -> tuple[int, float | None]:
    """Returns the basis size m and the boundary factor c that the published rule recommends.

    `half_range` is half the range of the input, in the units of `lengthscale`. For
    `cov="periodic"`, c is None.

    The rule is a guide to the prior covariance only. A fit without `m` and `c` chooses them for
    the posterior, which usually takes more functions.
    """
    name = canonical_kernel_name(str(cov))
    kernel = look_up("kernel", name, {**KERNELS, "periodic": None})
    for argument, value in (("lengthscale", lengthscale), ("half_range", half_range)):
        if not (isinstance(value, int | float | np.number) and 0 < value < np.inf):
            raise HsgpError(f"{argument} must be a positive number, not {value!r}.")
    if kernel is None:
        return rounded_up(PERIODIC_RULE / lengthscale), None
    return hilbert_rule(kernel, lengthscale / half_range)
