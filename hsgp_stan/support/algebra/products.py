"""Products of matrices that may each be dense or sparse."""

from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import blas, solve_triangular

from hsgp_stan.support.arrays import Array

Matrix: TypeAlias = Array | sparse.csr_array


def dense(matrix: Matrix) -> Array:
    """Returns a matrix as a NumPy array, whether or not it is sparse."""
    return matrix.toarray() if isinstance(matrix, sparse.sparray) else matrix


def indexed_rows(column: Array, value: Array, width: int) -> sparse.csr_array:
    """Returns the sparse matrix with `value[i, k]` in row i and column `column[i, k]`."""
    starts = np.arange(len(column) + 1, dtype=column.dtype) * column.shape[1]
    return sparse.csr_array((value.ravel(), column.ravel(), starts), (len(column), width))


def inner(left: Matrix, right: Matrix) -> Matrix:
    """Returns leftᵀ right. Dense ones go to SciPy's BLAS, which has the threads during a fit."""
    if not isinstance(left, np.ndarray):
        return left.T @ right
    if not isinstance(right, np.ndarray):
        return (right.T @ left).T
    if not (left.size and right.size):
        return np.zeros((left.shape[1], right.shape[1]))
    # BLAS takes columns in order, and any other layout would be copied.
    a, b = (one if one.flags.f_contiguous else one.T for one in (left, right))
    if right is left:
        return mirrored(blas.dsyrk(1.0, a, trans=a is left))
    return blas.dgemm(1.0, a, b, trans_a=a is left, trans_b=b is not right)


def mirrored(triangle: Array) -> Array:
    """Returns the symmetric matrix that has this triangle. The other one must hold zeros."""
    whole = triangle + triangle.T
    np.fill_diagonal(whole, triangle.diagonal())
    return whole


def rows_scaled(matrix: Matrix, scale: Array) -> Matrix:
    """Returns diag(scale) times the matrix."""
    if isinstance(matrix, np.ndarray):
        return matrix * scale[:, None]
    values = matrix.data * np.repeat(scale, np.diff(matrix.indptr))
    return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)


def forward(factor: Array, right: Array) -> Array:
    """Returns L⁻¹ right, for a lower-triangular L."""
    return solve_triangular(factor, right, lower=True, check_finite=False)


def backward(factor: Array, right: Array) -> Array:
    """Returns L⁻ᵀ right, for a lower-triangular L."""
    return solve_triangular(factor, right, trans="T", lower=True, check_finite=False)
