"""Importance weights and the integration over the hyperparameters, on densities that are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from hsgp_stan.inference.hyperparameters.importance import Importance, resampled
from hsgp_stan.inference.hyperparameters.integration import integrate, rough_draws


def pareto(k, count):
    return Importance(-k * np.log((np.arange(count) + 0.5) / count))


@pytest.mark.parametrize(
    ("k", "count", "is_heavy"),
    [(0.3, 96, False), (0.62, 96, True), (0.62, 4_000, False), (0.8, 4_000, True)],
)
def test_the_limit_of_pareto_k_suits_the_number_of_draws(k, count, is_heavy):
    assert pareto(k, count).pareto_k == pytest.approx(k, abs=0.1)
    assert pareto(k, count).is_heavy == is_heavy


def test_even_weights_do_no_harm_and_a_lone_one_does():
    even = Importance(np.log1p(1e-6 * pareto(0.9, 500).weights))
    assert even.pareto_k > 0.7
    assert not even.is_heavy
    assert Importance(np.append(np.full(99, -np.inf), 0)).is_heavy


def test_resampling_keeps_the_order_and_each_share():
    weights = np.random.default_rng(0).exponential(size=50)
    chosen = resampled(weights, 1_000, np.random.default_rng(1))
    assert (np.diff(chosen) >= 0).all()
    assert np.abs(np.bincount(chosen, minlength=50) - 1_000 * weights / weights.sum()).max() <= 1


def target(log_density, centre, other_modes=()):
    """A pilot with unit covariance about a centre, and an integrand with this log density."""
    coordinates = SimpleNamespace(
        size=len(centre), values=np.array, point=np.array, log_prior=lambda *_: np.zeros(1)
    )
    pilot = SimpleNamespace(
        coordinates=coordinates, centre=np.array(centre), other_modes=other_modes
    )
    pilot.covariance = np.eye(len(centre))
    return pilot, SimpleNamespace(seconds=0.01, sampled=lambda at, *_: (log_density(at), None))


def moments(integrated):
    mass = integrated.importance.smoothed / len(integrated.points)
    mean = mass @ integrated.points
    return mean, np.sqrt(mass @ (integrated.points - mean) ** 2)


def test_a_skewed_density_far_from_the_pilot_is_found():
    law = stats.loggamma(3, loc=[4, -4, 0], scale=[1, 0.5, 3])
    integrated = integrate(
        *target(lambda at: law.logpdf(at).sum(), [0, 0, 0]), 4_000, np.random.default_rng(0)
    )
    mean, sd = moments(integrated)
    assert np.abs((mean - law.mean()) / law.std()).max() < 0.15
    assert sd == pytest.approx(law.std(), rel=0.12)
    assert integrated.importance.effective > 500


def test_a_known_second_mode_gets_its_share():
    def log_density(at):
        return np.logaddexp(*np.log([0.7, 0.3]) + stats.norm.logpdf(at[0], [0, 30]))

    both = target(log_density, [0.0], [SimpleNamespace(values=[30.0], share=0.3)])
    assert moments(integrate(*both, 4_000, np.random.default_rng(0)))[0] == pytest.approx(
        9, abs=1.5
    )


def test_rough_draws_need_the_time_for_96_points():
    both = target(lambda at: stats.norm.logpdf(at, 1).sum(), [0.0])
    assert rough_draws(*both, seconds=0.95) is None
    assert rough_draws(*both, seconds=0.97).mean() == pytest.approx(1, abs=0.3)
