import numpy as np
import pytest
from gp.bases.mercer.reference import eigenfunctions, log_eigenvalues
from scipy.spatial.distance import cdist
from scipy.special import roots_hermitenorm

from hsgp_stan.gp.bases.mercer.eigenpairs import features


def kernel(a, b, lengthscale):
    return np.exp(-0.5 * cdist(a / lengthscale, b / lengthscale, "sqeuclidean"))


@pytest.mark.parametrize(
    ("lengthscale", "m"),
    [([0.15], 200), ([1.0], 40), ([1e6], 3), ([0.7, 2.0], 45), ([1.5, 3.0, 2.0], 22)],
)
def test_the_expansion_is_the_exact_kernel(lengthscale, m):
    lengthscale = np.array(lengthscale)
    z = np.random.default_rng(0).uniform(-3, 3, (40, len(lengthscale)))
    scaled = eigenfunctions(z, lengthscale, m) * np.exp(log_eigenvalues(lengthscale, m) / 2)
    np.testing.assert_allclose(scaled @ scaled.T, kernel(z, z, lengthscale), atol=1e-8)
    np.testing.assert_allclose(features(z, lengthscale, m), scaled, atol=1e-12)


def test_they_are_orthonormal_eigenpairs_under_the_normal_measure():
    nodes, weights = roots_hermitenorm(150)
    z, weights, lengthscale = nodes[:, None], weights / weights.sum(), np.array([0.8])
    phi = eigenfunctions(z, lengthscale, 12)
    weighted = phi.T * weights
    np.testing.assert_allclose(weighted @ phi, np.eye(12), atol=1e-10)
    np.testing.assert_allclose(
        weighted @ kernel(z, z, lengthscale) @ weighted.T,
        np.diag(np.exp(log_eigenvalues(lengthscale, 12))),
        atol=1e-10,
    )


@pytest.mark.parametrize("lengthscale", [1e-4, 0.1, 10.0, 1e9])
def test_nothing_overflows_at_high_orders_or_far_away(lengthscale):
    lengthscale = np.array([lengthscale])
    z = np.array([[0.0], [-5.0], [40.0], [1e5]])
    assert np.isfinite(eigenfunctions(z[:3], lengthscale, 200)).all()
    assert np.isfinite(log_eigenvalues(lengthscale, 200)).all()
    assert ((features(z, lengthscale, 200) ** 2).sum(axis=1) <= 1 + 1e-12).all()


def test_jax_gives_the_same_values_and_their_gradient():
    jax = pytest.importorskip("jax")
    from hsgp_stan.gp.bases.deep.descent import JAX

    z, lengthscale = np.random.default_rng(1).normal(size=(6, 2)), np.array([0.6, 1.7])
    direction = np.array([1.0, -2.0])

    def table(scale, *backend):
        phi = eigenfunctions(z, scale, 5, *backend)
        return phi * log_eigenvalues(scale, 5, *backend) + features(z, scale, 5, *backend)

    with jax.enable_x64(True):
        value, slope = jax.jit(lambda at: jax.jvp(lambda s: table(s, JAX), [at], [direction]))(
            lengthscale
        )
    difference = table(lengthscale + 1e-6 * direction) - table(lengthscale - 1e-6 * direction)
    np.testing.assert_allclose(value, table(lengthscale), atol=1e-12)
    np.testing.assert_allclose(slope, difference / 2e-6, atol=1e-6)
