"""The prediction of sites from those at other hyperparameters."""

import numpy as np
from numpy.testing import assert_allclose

from hsgp_stan.inference.likelihood import past_sites
from hsgp_stan.inference.likelihood.past_sites import PastSites
from hsgp_stan.inference.likelihood.row_likelihood import Expansion

SDS = np.array([0.01, 100.0])


def sites_at(point):
    """Sites of three rows and two predictors, which bend with the hyperparameters."""
    a, b = point / SDS
    eta = np.arange(6.0).reshape(2, 3) + 0.3 * a
    curvature = np.array([[2.0, 1.0], [1.0, 3.0]])[..., None] * np.exp(0.2 * b + eta[0] / 10)
    return Expansion(eta, 0.0, np.sin(eta + 0.2 * b), curvature)


def knowing(points):
    past = PastSites(np.asarray, np.diag(SDS**2))
    for point in points:
        past.add(point, sites_at(point))
    return past


def test_sites_are_predicted_closely_whatever_the_units_of_the_hyperparameters():
    past = knowing(np.random.default_rng(0).normal(0, SDS, (60, 2)))
    found, expected = past.predicted(0.7 * SDS), sites_at(0.7 * SDS)
    assert_allclose(found.curvature, expected.curvature, rtol=0.005)
    assert_allclose(found.slope_at(expected.eta), expected.slope, atol=0.01)


def test_repeated_points_and_a_far_one_leave_the_curvature_positive():
    past = knowing([0 * SDS, 0 * SDS, SDS, 2 * SDS])
    for distance in (-8, -1e4):
        curvature = past.predicted(distance * SDS).curvature
        assert np.linalg.eigvalsh(np.moveaxis(curvature, -1, 0)).min() > 0


def test_of_many_rows_only_the_last_sites_are_kept(monkeypatch):
    monkeypatch.setattr(past_sites, "_MOST_ENTRIES", 1)
    assert knowing([]).predicted(SDS) is None
    assert_allclose(knowing([SDS, -SDS]).predicted(SDS).eta, sites_at(-SDS).eta)
