"""The normal prior of one term's weights: by a root, by a covariance or by a sparse precision."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky
from scipy.sparse.linalg import spsolve_triangular

from hsgp_stan.support.algebra.analysis import factor_of_gram
from hsgp_stan.support.algebra.cholesky import SparseCholesky
from hsgp_stan.support.algebra.products import indexed_rows, rows_scaled
from hsgp_stan.support.arrays import Array


class WeightPrior:
    """The prior β = mean + Rz, with R block diagonal and z standard normal."""

    covariance: Array | None = None
    """RRᵀ, if it is known without R."""
    log_determinant = 0.0
    """log |Q|, for the precision Q of z."""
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
    def precision(self) -> sparse.csr_array:
        """Q, which is the identity unless the prior is sparse."""
        return sparse.eye_array(self.scale.size, format="csr")

    def standard(self, noise: Array) -> Array:
        """Turns a vector of standard normal noise into a draw of z."""
        return noise

    def standardized(self, weights: Array) -> Array:
        """Returns the standard normal vector behind a vector of weights."""
        deviations = (weights - self.mean).reshape(len(self.root), -1, 1)
        return np.linalg.solve(self.root, deviations).ravel()

    def times_covariance(self, vector: Array) -> Array:
        """Returns the prior covariance times a vector."""
        if self.covariance is not None:
            return self.covariance @ vector
        return (self.root @ (self.root.mT @ vector.reshape(len(self.root), -1, 1))).ravel()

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


@dataclass(frozen=True, eq=False)
class Links:
    """The weights that each contrast of a sparse prior ties together, whatever its numbers."""

    columns: Array
    """A row of weights for each contrast. One that is repeated has a coefficient of zero."""
    size: int
    coordinates: Array | None = None
    """Where each weight lies, if near ones are tied."""

    @classmethod
    def of(cls, contrasts: sparse.csr_array) -> tuple["Links", Array]:
        """Returns the links and the coefficients of a sparse matrix with no empty row."""
        counts = np.diff(contrasts.indptr)[:, None]
        places = np.arange(counts.max())
        at = contrasts.indptr[:-1, None] + np.where(places < counts, places, 0)
        return cls(contrasts.indices[at], contrasts.shape[1]), contrasts.data[at] * (
            places < counts
        )

    def matrix(self, coefficients: Array) -> sparse.csr_array:
        """Returns the sparse matrix U with a row for each contrast."""
        return indexed_rows(self.columns, coefficients, self.size)


class PrecisionPrior(WeightPrior):
    """The prior N(0, Q⁻¹) with Q = Uᵀ diag(w) U, for sparse contrasts U and their precisions w.

    In a prior that regresses each weight on earlier ones, U is unit triangular and log |Q| is
    Σ log w. Any other must give its `log_determinant`.
    """

    def __init__(
        self,
        links: Links,
        coefficients: Array,
        precisions: Array,
        log_determinant: float | None = None,
    ) -> None:
        super().__init__(np.broadcast_to(1.0, (links.size, 1, 1)))
        self.links, self.coefficients, self.precisions = links, coefficients, precisions
        self._is_triangular = log_determinant is None
        self.log_determinant = (
            float(np.log(precisions).sum()) if log_determinant is None else log_determinant
        )

    @cached_property
    def contrasts(self) -> sparse.csr_array:
        """U."""
        return self.links.matrix(self.coefficients)

    @property
    def precision(self) -> sparse.csr_array:
        return sparse.csr_array(self.contrasts.T @ rows_scaled(self.contrasts, self.precisions))

    def times_precision(self, weights: Array) -> Array:
        """Returns Q times a vector or columns, without the rounding that Q itself would have."""
        return self.contrasts.T @ (self.precisions * (self.contrasts @ weights).T).T

    def times_covariance(self, vector: Array) -> Array:
        if not self._is_triangular:
            return self._factor.backward(self._factor.forward(vector))
        # The solver may reorder the entries, which the links share with every other prior.
        u, options = self.contrasts.copy(), {"unit_diagonal": True, "overwrite_A": True}
        spread = spsolve_triangular(u.T, vector, lower=False, **options) / self.precisions
        return spsolve_triangular(u, spread, **options)

    def standardized(self, weights: Array) -> Array:
        return np.sqrt(self.precisions) * (self.contrasts @ weights)

    def standard(self, noise: Array) -> Array:
        return self._factor.backward(noise)

    @cached_property
    def _factor(self) -> SparseCholesky:
        return factor_of_gram(rows_scaled(self.contrasts, np.sqrt(self.precisions)))
