"""The normal prior of one term's weights: by a root, by a covariance or by a sparse precision."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky

from hsgp_stan.support.arrays import Array


class WeightPrior:
    """The prior β = mean + Rz, with R block diagonal and z standard normal."""

    covariance: Array | None = None
    """RRᵀ, if it is known without R."""
    precision: sparse.csr_array | None = None
    """The precision Q of z, if that is not the identity."""
    log_determinant = 0.0
    """log |Q|."""
    mean: Array | float = 0.0

    def __init__(self, root: Array, mean: Array | float = 0.0) -> None:
        self._root, self.mean = root, mean

    @staticmethod
    def independent(scale: Array) -> "WeightPrior":
        """Returns the prior of independent weights with mean zero and these sds."""
        # The floor keeps R invertible where a spectral density underflows.
        return WeightPrior(np.maximum(scale, 1e-130)[:, None, None])

    @property
    def root(self) -> Array:
        """The lower-triangular blocks of R, with shape (blocks, k, k)."""
        return self._root

    @property
    def scale(self) -> Array:
        """The diagonal of R."""
        return np.diagonal(self.root, axis1=1, axis2=2).ravel()

    @property
    def covariance_blocks(self) -> Array:
        """The blocks of RRᵀ, in the shape of `root`."""
        return self.root @ self.root.mT if self.covariance is None else self.covariance[None]


class CovariancePrior(WeightPrior):
    """The prior N(0, Σ) for a dense Σ, which is factored only if its root is asked for."""

    def __init__(self, covariance: Array) -> None:
        self.covariance = covariance

    @cached_property
    def root(self) -> Array:
        return cholesky(self.covariance, lower=True, check_finite=False)[None]


class PrecisionPrior(WeightPrior):
    """The prior N(0, Q⁻¹) for a sparse Q, whose pattern does not depend on the hyperparameters."""

    def __init__(self, precision: sparse.csr_array, log_determinant: float) -> None:
        super().__init__(np.ones((precision.shape[0], 1, 1)))
        self.precision, self.log_determinant = precision, log_determinant
