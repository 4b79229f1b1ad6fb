"""One lengthscale's kernel in the eigenfunctions of another, in closed form.

With φ_j, β and q those of the anchor, let C_ij = ∫∫ φ_i(z) k(z, z') φ_j(z') under the standard
normal measure. Hermite's generating function makes this a Gaussian integral:

    Σ C_ij s^i t^j / √(i! j!) = c exp(a (s² + t²) / 2 + b s t),

where p = (β² + 1) / 2, r = p + 2 / ℓ², c = β / √(pr), b = β² / ℓ²pr and a = q - b.
So C = RRᵀ with R_jk = √(c b^k j! / k!) (a / 2)^h / h! at j = k + 2h, and zero elsewhere. At the
anchor a = 0 and b = q, which leaves the eigenvalues.
"""

import numpy as np

from hsgp_stan.support.arrays import Array


def projection_root(lengthscale: float, anchor: float, m: int) -> Array:
    """Returns the root R of the weights' covariance at a lengthscale, in one input.

    It is scaled for the anchor's `features`, so that it is the identity at the anchor.
    """
    beta_squared = np.sqrt(1 + 4 / anchor**2)
    p = (beta_squared + 1) / 2
    r, q = p + 2 / lengthscale**2, 1 - 1 / p
    b = beta_squared / (lengthscale**2 * p * r)
    a = q - b
    root, steps = np.zeros((m, m)), np.arange(1, m)
    even = steps[1::2]
    factors = np.append((beta_squared * p / r) ** 0.25, np.sqrt(1 - 1 / even) * a / q)
    root[::2, 0] = np.cumprod(factors)
    for k in steps:
        root[1:, k] = root[:-1, k - 1] * np.sqrt(steps * b / (k * q))
    return root
