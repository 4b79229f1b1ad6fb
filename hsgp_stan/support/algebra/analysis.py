"""Chooses the sparse factor that suits a pattern."""

import numpy as np
from scipy import sparse

from hsgp_stan.support.algebra.banded import WIDEST_BAND, Band
from hsgp_stan.support.algebra.cholesky import Analysis, SparseCholesky
from hsgp_stan.support.algebra.supernodal import Elimination
from hsgp_stan.support.arrays import Array


def analysed(ties: sparse.csr_array, coordinates: Array | None = None) -> Analysis:
    """Returns the analysis for matrices in which each row of `ties` links all its columns."""
    starts = ties.indptr[:-1][np.diff(ties.indptr) > 0]
    first, last = (end.reduceat(ties.indices, starts) for end in (np.minimum, np.maximum))
    if (width := int((last - first).max(initial=0))) <= WIDEST_BAND:
        return Band(ties.shape[1], width)
    marks = sparse.csr_array((np.ones(ties.nnz, dtype=bool), ties.indices, ties.indptr), ties.shape)
    return Elimination(marks.T @ marks, coordinates)


def factor_of_gram(matrix: sparse.csr_array) -> SparseCholesky:
    """Returns the Cholesky factor of XᵀX, for a sparse X."""
    analysis = analysed(matrix)
    return analysis.factor(analysis.entries(matrix.T @ matrix))
