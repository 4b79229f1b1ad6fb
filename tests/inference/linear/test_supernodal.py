"""The sparse Cholesky factor against dense algebra, on graphs of every shape."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from hsgp_stan.inference.linear.dissection import Elimination
from hsgp_stan.inference.linear.supernodal import SupernodalCholesky


def grid(side):
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    return sparse.kronsum(line, line)


def stars(count, size):
    one = np.zeros((size, size))
    one[0, 1:] = one[1:, 0] = 1
    return sparse.block_diag([sparse.coo_array(one)] * count)


GRAPHS = {
    "a single unknown": lambda: sparse.csr_array((1, 1)),
    "no links": lambda: sparse.csr_array((300, 300)),
    "a chain": lambda: sparse.eye_array(500, k=1),
    "a grid": lambda: grid(25),
    "islands and a grid": lambda: sparse.block_diag([stars(30, 3), grid(15), stars(2, 70)]),
    "large stars": lambda: stars(2, 300),
    "a clique": lambda: np.ones((120, 120)),
    "random links": lambda: np.random.default_rng(0).random((500, 500)) < 0.005,
}


@pytest.mark.parametrize("name", GRAPHS)
def test_the_factor_and_its_selected_inverse(name):
    rng = np.random.default_rng(0)
    links = sparse.csr_array(GRAPHS[name](), dtype=float).toarray()
    links *= rng.normal(size=links.shape)
    order = rng.permutation(len(links))
    matrix = (links + links.T)[np.ix_(order, order)]
    matrix += np.diag(np.abs(matrix).sum(axis=1) + rng.uniform(0.1, 1, len(matrix)))
    cholesky = SupernodalCholesky(Elimination(sparse.csr_array(matrix)), sparse.csr_array(matrix))
    inverse, right = np.linalg.inv(matrix), rng.normal(size=(len(matrix), 3))
    assert cholesky.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-9)
    assert_allclose(cholesky.backward(cholesky.forward(right)), inverse @ right, atol=1e-11)
    for rows, columns in (np.nonzero(matrix), rng.integers(len(matrix), size=(2, 50))):
        assert_allclose(cholesky.inverse_at(rows, columns), inverse[rows, columns], atol=1e-11)


def test_a_matrix_that_is_not_positive_definite_is_refused():
    matrix = sparse.csr_array(sparse.eye_array(400) - grid(20))
    with pytest.raises(np.linalg.LinAlgError):
        SupernodalCholesky(Elimination(matrix), matrix)


def test_the_work_grows_as_dissection_promises():
    small, large = (Elimination(grid(side)).operations for side in (60, 120))
    assert large < 8 * small
    assert large < 0.5 * 120**4  # Half of what a banded factor takes.
    assert Elimination(stars(3, 3_000)).operations < 9_000 * 100**2
