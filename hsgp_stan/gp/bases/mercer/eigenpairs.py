"""The Mercer expansion exp(-r² / 2ℓ²) = Σ λ_j φ_j(z) φ_j(z') under the standard normal measure.

With β⁴ = 1 + 4 / ℓ², q = (β² - 1) / (β² + 1) and the probabilists' Hermite polynomials He:

    λ_j = (1 - q) q^j,    φ_j(z) = √β exp(-(β² - 1) z² / 4) He_j(βz) / √j!,    j = 0, 1, ...

These are (5) and (6) of Daskalakis et al. with α² = 1/2 and ε² = 1 / 2ℓ². The paper prints the
kernel as exp(-ε²r² / 2), but its eigenpairs are those of exp(-ε²r²).

Throughout, `z` has shape (n, dim) and `lengthscale` has shape (dim,). For another normal measure,
standardise both. There are m^dim products of one factor per input, the last input running fastest.
"""

from typing import TypeAlias

from hsgp_stan.gp.bases.mercer.backend import NUMPY, Backend
from hsgp_stan.support.arrays import Array

_Neighbours: TypeAlias = tuple[Array, Array]


def features(z: Array, lengthscale: Array, m: int, backend: Backend = NUMPY) -> Array:
    """Returns the scaled eigenfunctions √λ_j φ_j at each row of z.

    They lie in [-1, 1] even where φ_j alone would overflow.
    """
    excess = _excess(lengthscale)
    factors = _hermite(z, excess, (excess / (excess + 2)) ** 0.5, m, backend)
    return _tensor_product(factors * (2 / (excess + 2)) ** 0.5)


def _excess(lengthscale: Array) -> Array:
    """Returns β² - 1, in a form that does not cancel at long lengthscales."""
    return 4 / (lengthscale * (lengthscale + (lengthscale**2 + 4) ** 0.5))


def _hermite(z: Array, excess: Array, decay: Array | float, m: int, backend: Backend) -> Array:
    """Returns decay^j φ_j of each input, with shape (m, n, dim).

    The recurrence carries the envelope and the factorial along, so He_j and j! are never formed.
    """
    xp = backend.xp
    beta = xp.sqrt(1 + excess)
    argument = decay * beta * z

    def step(neighbours: _Neighbours, j: Array) -> tuple[_Neighbours, Array]:
        previous, current = neighbours
        following = (argument * current - decay**2 * j**0.5 * previous) / (j + 1) ** 0.5
        return (current, following), current

    first = xp.sqrt(beta) * xp.exp(-excess * z**2 / 4)
    return backend.scan(step, (xp.zeros_like(first), first), xp.arange(m, dtype=first.dtype))[1]


def _tensor_product(factors: Array) -> Array:
    m, n, dim = factors.shape
    product = factors[:, :, 0]
    for d in range(1, dim):
        product = (product[:, None] * factors[:, :, d]).reshape(m ** (d + 1), n)
    return product.T
