"""The Cholesky factor of a banded matrix, with its selected inverse, on LAPACK."""

from functools import cached_property

import numpy as np
from scipy.linalg import cholesky_banded, lapack

from hsgp_stan.support.algebra.cholesky import Analysis, SparseCholesky
from hsgp_stan.support.arrays import Array

WIDEST_BAND = 10
"""The most diagonals below the main one. The inverse takes their cube, so fronts win beyond it."""
_ENTRIES_AT_ONCE = 500_000


class Band(Analysis):
    """The analysis of a matrix with `width` diagonals below its main one, in its own order."""

    def __init__(self, size: int, width: int) -> None:
        self.size, self.width = size, width
        self.n_entries, self.operations = size * (width + 1), float(size * (width + 1) ** 2)

    def slots(self, rows: Array, columns: Array) -> Array:
        below, column = np.abs(rows - columns), np.minimum(rows, columns).astype(np.int64)
        return np.where(below <= self.width, column * (self.width + 1) + below, -1)

    def factor(self, entries: Array) -> "BandedCholesky":
        return BandedCholesky(self, entries)


class BandedCholesky(SparseCholesky):
    """The factor of a `Band`, with Lᵢⱼ at [i - j, j]."""

    def __init__(self, analysis: Band, entries: Array) -> None:
        self.analysis, bands = analysis, entries.reshape(analysis.size, -1).T
        self._bands = cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)
        self.log_determinant = 2 * float(np.log(self._bands[0]).sum())

    def forward(self, right: Array) -> Array:
        return _solved(self._bands, right, trans="N")

    def backward(self, right: Array) -> Array:
        return _solved(self._bands, right, trans="T")

    @cached_property
    def selected_inverse(self) -> Array:
        """Z = S⁻¹ within the band, by Takahashi's Zᵢⱼ + Σ Zᵢₖ Lₖⱼ / Lⱼⱼ = δᵢⱼ / Lⱼⱼ² over k > j.

        That is itself a banded triangular system in the entries of Z, solved a stretch at a time.
        """
        k, size = self._bands.shape
        inverse, reach = np.zeros((size + k, k)), k * (k - 1) + 1
        inverse[:size, 0] = self._bands[0] ** -2.0
        step = _ENTRIES_AT_ONCE // (k * reach)
        for start in reversed(range(0, size, step)):
            stop = min(start + step, size)
            ratios = self._bands[:, start:stop] / self._bands[0, start:stop]
            # The k columns after the stretch are known, and get rows of the identity.
            system = np.zeros((stop - start + k, k, reach))
            for i in range(k):
                for j in range(1, k):
                    system[:-k, i, min(i, j) * k + abs(i - j) - i] = ratios[j]
            own = inverse[start : stop + k].ravel()
            own[:] = _solved(system.reshape(-1, reach).T, own, trans="T", diag="U")
        return inverse[:size].ravel()


def _solved(bands: Array, right: Array, **options: str) -> Array:
    if not right.size:
        return right
    columns = right.reshape(len(right), -1)
    return lapack.dtbtrs(bands, columns, uplo="L", **options)[0].reshape(right.shape)
