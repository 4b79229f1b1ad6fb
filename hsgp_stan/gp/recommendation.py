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

    The rule is a guide to the prior covariance only. A fit without `m` and `c` chooses them for
    the posterior, which usually takes more functions.

    Args:
        cov: The name of a kernel, or "periodic".
        lengthscale: The lengthscale that the basis has to represent.
        half_range: Half the range of the input, in the units of `lengthscale`.

    Returns:
        The pair (m, c). For "periodic", c is None.

    Raises:
        HsgpError: The kernel is unknown, or a number is not positive.

    Example:
        ```python
        m, c = hs.recommend_basis("matern32", lengthscale=30, half_range=183)
        ```
    """
    name = canonical_kernel_name(str(cov))
    kernel = look_up("kernel", name, {**KERNELS, "periodic": None})
    for argument, value in (("lengthscale", lengthscale), ("half_range", half_range)):
        if not (isinstance(value, int | float | np.number) and 0 < value < np.inf):
            raise HsgpError(f"{argument} must be a positive number, not {value!r}.")
    if kernel is None:
        return rounded_up(PERIODIC_RULE / lengthscale), None
    return hilbert_rule(kernel, lengthscale / half_range)
