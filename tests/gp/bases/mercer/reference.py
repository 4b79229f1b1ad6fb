"""The eigenvalues and eigenfunctions apart. The package only needs them multiplied."""

from hsgp_stan.gp.bases.mercer.backend import NUMPY
from hsgp_stan.gp.bases.mercer.eigenpairs import _excess, _hermite, _tensor_product


def log_eigenvalues(lengthscale, m, backend=NUMPY):
    """log λ_j, which stays finite long after λ_j has underflowed."""
    xp = backend.xp
    excess = _excess(lengthscale)
    factors = xp.log(2 / (excess + 2)) - xp.arange(m)[:, None] * xp.log1p(2 / excess)
    total = factors[:, 0]
    for d in range(1, len(lengthscale)):
        total = (total[:, None] + factors[:, d]).ravel()
    return total


def eigenfunctions(z, lengthscale, m, backend=NUMPY):
    """φ_j at each row of z."""
    return _tensor_product(_hermite(z, _excess(lengthscale), 1.0, m, backend))
