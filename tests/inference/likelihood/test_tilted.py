"""The quadrature of expectation propagation, row by row, against exact results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from hsgp_stan.inference.likelihood.row_likelihood import Expansion
from hsgp_stan.inference.likelihood.tilted import Tilted


def no_sites(mean):
    return Expansion(mean, 0.0, 0 * mean, np.zeros((len(mean), *mean.shape)))


def test_a_probit_row_has_its_known_mass_and_moments():
    mean, variance = np.array([-1.0, 0.0, 2.0]), np.array([0.5, 1.0, 2.0])
    tilted = Tilted(
        no_sites(mean[None]), variance[None, None], lambda eta: special.log_ndtr(eta[0])
    )
    z = mean / np.sqrt(1 + variance)
    ratio = stats.norm.pdf(z) / stats.norm.cdf(z)
    assert_allclose(tilted.log_mass, special.log_ndtr(z), atol=1e-4)
    matched = 1 / (1 / variance + tilted.matched.curvature[0, 0])
    assert_allclose(matched, variance - variance**2 * ratio * (z + ratio) / (1 + variance), 1e-3)
    assert_allclose(
        matched * tilted.matched.slope[0], variance * ratio / np.sqrt(1 + variance), 1e-3
    )


def test_a_normal_likelihood_of_two_predictors_is_its_own_site():
    precision, covariance = np.array([[0.5, 0.2], [0.2, 0.3]]), np.array([[0.4, -0.1], [-0.1, 0.6]])
    law, mean = (
        stats.multivariate_normal([1, 2], np.linalg.inv(precision)),
        np.array([[0.5], [1.0]]),
    )

    def log_likelihood(eta):
        return law.logpdf(eta[..., 0].T)[:, None]

    matched = Tilted(no_sites(mean), covariance[..., None], log_likelihood).matched
    assert_allclose(matched.curvature[..., 0], precision, atol=1e-4)
    assert_allclose(matched.slope[:, 0], precision @ [0.5, 1], atol=1e-4)
    settled = Tilted(matched, covariance[..., None], log_likelihood)
    assert settled.change_of_precision < 1e-8
    spread = np.linalg.inv(np.linalg.inv(covariance) - precision)
    cavity = mean[:, 0] - spread @ matched.slope[:, 0]
    expected = stats.multivariate_normal.logpdf([1, 2], cavity, spread + law.cov)
    assert settled.log_predictive() == pytest.approx(expected, abs=1e-3)


def test_moved_draws_have_the_tilted_mean_variance_and_skew():
    # A standard normal times the likelihood of no event at the rate exp(η) / 4.
    grid, z = np.linspace(-9, 9, 4_001), stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    mass = special.softmax(-(grid**2) / 2 - np.exp(grid) / 4)
    tilted = Tilted(no_sites(np.zeros((1, 1))), np.ones((1, 1, 1)), lambda eta: -np.exp(eta[0]) / 4)
    moved, centred = z + np.add(*tilted.pulls(z[None, :, None])).ravel(), grid - mass @ grid
    assert (moved.mean(), moved.var()) == pytest.approx((mass @ grid, mass @ centred**2), abs=2e-3)
    assert stats.moment(moved, 3) == pytest.approx(mass @ centred**3, rel=0.3)


def test_a_site_never_gets_a_negative_precision():
    outlier = Tilted(
        no_sites(np.zeros((1, 1))), np.ones((1, 1, 1)), lambda eta: stats.t.logpdf(eta[0], 3, 6)
    )
    assert 0 < outlier.matched.curvature.item() < 1e-6
    assert outlier.matched.slope.item() > 0.5
