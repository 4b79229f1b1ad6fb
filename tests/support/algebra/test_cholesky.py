"""The sparse Cholesky factor against dense algebra, on graphs of every shape."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from hsgp_stan.support.algebra import banded
from hsgp_stan.support.algebra.analysis import analysed
from hsgp_stan.support.algebra.supernodal import Elimination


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


@pytest.mark.parametrize("has_coordinates", [False, True])
@pytest.mark.parametrize("name", GRAPHS)
def test_the_factor_and_its_selected_inverse(name, has_coordinates):
    rng = np.random.default_rng(0)
    links = sparse.csr_array(GRAPHS[name](), dtype=float).toarray()
    links *= rng.normal(size=links.shape)
    order = rng.permutation(len(links))
    matrix = (links + links.T)[np.ix_(order, order)]
    coordinates = order[:, None] if has_coordinates else None
    assert_factors(Elimination(sparse.csr_array(matrix), coordinates), matrix, rng)


@pytest.mark.parametrize("width", [0, 1, 3, banded.WIDEST_BAND, banded.WIDEST_BAND + 1])
def test_a_narrow_band_has_a_factor_of_its_own(width, monkeypatch):
    monkeypatch.setattr(banded, "_ENTRIES_AT_ONCE", 5_000)
    rng = np.random.default_rng(0)
    ties = np.triu(np.tril(rng.normal(size=(300, 300))), -width)
    analysis = analysed(sparse.csr_array(ties))
    assert isinstance(analysis, banded.Band) == (width <= banded.WIDEST_BAND)
    assert_factors(analysis, ties.T @ ties, rng)


def assert_factors(analysis, matrix, rng):
    matrix += np.diag(np.abs(matrix).sum(axis=1) + rng.uniform(0.1, 1, len(matrix)))
    cholesky = analysis.factor(analysis.entries(sparse.csr_array(matrix)))
    inverse, right = np.linalg.inv(matrix), rng.normal(size=(len(matrix), 3))
    assert cholesky.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-9)
    assert_allclose(cholesky.backward(cholesky.forward(right)), inverse @ right, atol=1e-11)
    for rows, columns in (np.nonzero(matrix), rng.integers(len(matrix), size=(2, 50))):
        assert_allclose(cholesky.inverse_at(rows, columns), inverse[rows, columns], atol=1e-11)


def test_a_matrix_that_is_not_positive_definite_is_refused():
    matrix = sparse.csr_array(sparse.eye_array(400) - grid(20))
    for analysis in (Elimination(matrix), banded.Band(400, 20)):
        with pytest.raises(np.linalg.LinAlgError):
            analysis.factor(analysis.entries(matrix))


def test_the_work_grows_as_dissection_promises():
    small, large = (Elimination(grid(side)).operations for side in (60, 120))
    assert large < 8 * small
    assert large < 0.5 * 120**4  # Half of what a banded factor takes.
    assert Elimination(stars(3, 3_000)).operations < 9_000 * 100**2
