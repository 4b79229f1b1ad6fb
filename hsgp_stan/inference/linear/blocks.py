"""Block-diagonal matrices, held as stacks of blocks of shape (count, k, k)."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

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


def block_diagonal(stacks: Sequence[Array]) -> sparse.csr_array:
    """Returns the sparse matrix with these stacks of blocks along its diagonal."""
    parts = [
        sparse.bsr_array((stack, np.arange(len(stack)), np.arange(len(stack) + 1)))
        for stack in stacks
    ]
    return sparse.csr_array(sparse.block_diag(parts))


def diagonal_blocks(matrix: sparse.sparray, k: int) -> Array:
    """Returns the k × k blocks along the diagonal of a compressed sparse matrix, as a stack."""
    entries = sparse.coo_array(matrix)
    row, column, value = entries.row, entries.col, entries.data
    inside = row // k == column // k
    blocks = np.zeros((matrix.shape[0] // k, k, k))
    blocks.reshape(-1, k)[row[inside], column[inside] % k] = value[inside]
    return blocks


def gram_blocks(columns: Array, like: Array) -> Array:
    """Returns the diagonal blocks of columnsᵀ columns, in the shape of `like`."""
    count, k, _ = like.shape
    if k == 1:
        return np.einsum("ij,ij->j", columns, columns)[:, None, None]
    grouped = columns.T.reshape(count, k, len(columns))
    return grouped @ grouped.swapaxes(1, 2)
