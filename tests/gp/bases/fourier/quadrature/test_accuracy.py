"""Rules against the exact kernels, at points that their construction never saw."""

import numpy as np
import pytest

from hsgp_stan.gp.bases.fourier.quadrature import build_quadrature
from hsgp_stan.gp.kernels import ExpQuad, Matern


def errors(rule, kernel, lengthscale, lags):
    density = lengthscale * np.exp(kernel.log_density((lengthscale * rule.frequencies) ** 2, 1))
    approximation = np.cos(np.outer(lags, rule.frequencies)) @ (rule.weights * density)
    return approximation - kernel.correlation(lags / lengthscale)


def worst_error(rule, lengthscales, nu):
    rng = np.random.default_rng(1)
    lags = np.r_[0, 2, rng.uniform(0, 2, 1500)]
    scales = np.r_[lengthscales, np.exp(rng.uniform(*np.log(lengthscales), 15))]
    kernels = [Matern(v) for v in {*nu, *rng.uniform(*nu, 3)}] if nu else [ExpQuad()]
    return max(np.abs(errors(rule, k, scale, lags)).max() for k in kernels for scale in scales)


@pytest.mark.long
@pytest.mark.parametrize(
    ("lengthscales", "nu", "tolerance"),
    [
        ((0.01, 0.02), None, 1e-2),
        ((0.25, 5), None, 1e-8),
        ((2.5, 5), None, 1e-2),
        ((0.3, 0.3), None, 1e-6),
        ((0.5, 1), (0.5, 0.5), 1e-2),
        ((1, 5), (2.5, 2.5), 1e-8),
        ((1, 3), (0.5, 5), 1e-2),
    ],
)
def test_a_rule_meets_its_tolerance_and_knows_its_error(lengthscales, nu, tolerance):
    rule = build_quadrature(lengthscales, nu, tolerance)
    assert rule.error <= tolerance
    # The largest error on one set of points can only be close to that on another.
    assert 0.7 * rule.error < worst_error(rule, lengthscales, nu) < 1.02 * rule.error
    assert np.all(rule.weights > 0)
    assert np.all(np.diff(rule.frequencies, prepend=0) > 0)


@pytest.mark.parametrize(("tolerance", "nodes"), [(1e-5, 21), (1e-3, 16)])
def test_squared_exponential_rules_are_as_small_as_the_papers(tolerance, nodes):
    rule = build_quadrature((0.1, 0.5), None, tolerance)
    assert len(rule.weights) <= nodes
    assert worst_error(rule, (0.1, 0.5), None) <= tolerance


def test_the_matern_rule_of_the_papers_size_is_as_accurate():
    rule = build_quadrature((0.1, 0.5), (1.5, 3.5), 1e-5, max_nodes=86)
    assert len(rule.weights) <= 86
    lags = np.linspace(0, 2, 4001)
    table = [(3, 0.1, 0.113e-5), (2, 0.5, 0.118e-5), (1.5, 0.1, 0.780e-4), (3.5, 0.3, 0.630e-6)]
    for nu, lengthscale, published in table:
        squares = errors(rule, Matern(nu), lengthscale, lags) ** 2
        assert np.sqrt(np.trapezoid(2 * (2 - lags) * squares, lags)) <= published


@pytest.mark.parametrize("max_nodes", [1, 3, 20])
def test_a_tolerance_out_of_reach_gives_an_honest_error(max_nodes):
    rule = build_quadrature((0.2, 1), (0.5, 0.5), 1e-6, max_nodes=max_nodes)
    assert len(rule.weights) == max_nodes
    assert rule.error == pytest.approx(worst_error(rule, (0.2, 1), (0.5, 0.5)), rel=0.02)
