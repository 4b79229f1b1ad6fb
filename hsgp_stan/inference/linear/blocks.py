"""Block-diagonal matrices, held as stacks of blocks of shape (count, k, k)."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hsgp_stan.support.algebra.products import backward
from hsgp_stan.support.arrays import Array


def by_blocks(stacks: Sequence[Array], matrix: Array, out: Array | None = None) -> Array:
    """Multiplies a vector or a matrix by the block-diagonal matrix of these stacks of blocks."""
    result, start = np.empty_like(matrix) if out is None else out, 0
    for stack in stacks:
        count, k, _ = stack.shape
        rows = slice(start, start + count * k)
        if k == 1:
            np.multiply(stack[:, 0, 0], matrix[rows].T, out=result[rows].T)
        elif matrix.size:
            result[rows] = (stack @ matrix[rows].reshape(count, k, -1)).reshape(matrix[rows].shape)
        start = rows.stop
    return result


def solve_by_blocks(root: Array, right: Array) -> Array:
    """Returns R⁻ᵀ right, for lower-triangular blocks (count, k, k) and a stack (count, k, m)."""
    if root.shape[1] == 1:
        return right / root
    return backward(root[0], right[0])[None] if len(root) == 1 else np.linalg.solve(root.mT, right)


def block_diagonal(stacks: Sequence[Array]) -> sparse.csr_array:
    """Returns the sparse matrix with these stacks of blocks along its diagonal."""
    parts = [
        sparse.bsr_array((stack, np.arange(len(stack)), np.arange(len(stack) + 1))).tocsr()
        for stack in stacks
    ]
    return parts[0] if len(parts) == 1 else sparse.csr_array(sparse.block_diag(parts))


def diagonal_blocks(matrix: sparse.sparray, k: int) -> Array:
    """Returns the k × k blocks along the diagonal of a compressed sparse matrix, as a stack."""
    entries = sparse.coo_array(matrix)
    row, column, value = entries.row, entries.col, entries.data
    inside = row // k == column // k
    blocks = np.zeros((matrix.shape[0] // k, k, k))
    blocks.reshape(-1, k)[row[inside], column[inside] % k] = value[inside]
    return blocks


def gram_blocks(columns: Array, k: int) -> Array:
    """Returns the k × k blocks along the diagonal of columnsᵀ columns, as a stack."""
    if k == 1:
        return np.einsum("ij,ij->j", columns, columns)[:, None, None]
    grouped = columns.T.reshape(columns.shape[1] // k, k, len(columns))
    return grouped @ grouped.mT


class LevelCholesky:
    """The factor S = LLᵀ of a block-diagonal matrix, with the methods of `WideCholesky`."""

    def __init__(self, stacks: Sequence[Array]) -> None:
        # LAPACK's call for each block costs far more than the root of a single number.
        factors = [np.sqrt(one) if one.shape[1] == 1 else np.linalg.cholesky(one) for one in stacks]
        self._inverses = [1 / one if one.shape[1] == 1 else np.linalg.inv(one) for one in factors]
        self.log_determinant = 2 * float(
            sum(np.log(np.einsum("bkk->bk", f)).sum() for f in factors)
        )

    def forward(self, right: Array) -> Array:
        return by_blocks(self._inverses, right)

    def backward(self, right: Array) -> Array:
        return by_blocks([inverse.mT for inverse in self._inverses], right)

    def inverse_blocks(self, span: slice, k: int) -> Array:
        starts = np.cumsum([0, *(len(one) * one.shape[1] for one in self._inverses)])
        inverse = self._inverses[starts.tolist().index(span.start)]
        return inverse.mT @ inverse

    def bilinear(self, left: sparse.csr_array, right: sparse.csr_array) -> Array:
        inverse = block_diagonal(self._inverses).T
        return ((left @ inverse) * (right @ inverse)).sum(axis=1)
