"""Importance weights and the integration over the hyperparameters, on densities that are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from hsgp_stan.inference.hyperparameters.importance import Importance, resampled
from hsgp_stan.inference.hyperparameters.integration import SLOW_POINT, integrate, rough_draws
from hsgp_stan.inference.hyperparameters.pilot import Pilot, PilotError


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


class Target:
    """An integrand with this log density, whose one weight is the first hyperparameter."""

    def __init__(self, log_density, seconds):
        self.log_density, self.seconds, self.calls = log_density, seconds, 0

    def given(self, at, rng):
        self.calls += 1
        return self.log_density(at), lambda count: np.full((1, count), at[0])


def target(log_density, centre, other_modes=(), seconds=0.01):
    """A pilot with unit covariance about a centre, and an integrand."""
    coordinates = SimpleNamespace(
        size=len(centre), values=np.array, point=np.array, log_prior=lambda *_: np.zeros(1)
    )
    unit, integrand = np.eye(len(centre)), Target(log_density, seconds)
    return Pilot(integrand, coordinates, np.array(centre), unit, other_modes=other_modes), integrand


def moments(integrated):
    return integrated.points.mean(axis=0), integrated.points.std(axis=0)


@pytest.mark.parametrize("seconds", [0.0019, 0.0021])
def test_a_skewed_density_far_from_the_pilot_is_found(seconds):
    law = stats.loggamma(3, loc=[4, -4, 0], scale=[1, 0.5, 3])
    pilot, integrand = target(lambda at: law.logpdf(at).sum(), [0, 0, 0], seconds=seconds)
    integrated = integrate(pilot, integrand, 4_000, np.random.default_rng(0))
    mean, sd = moments(integrated)
    assert np.abs((mean - law.mean()) / law.std()).max() < 0.15
    assert sd == pytest.approx(law.std(), rel=0.12)
    assert integrated.importance.effective > 500
    # By the seed, an interpolant takes 400 to 800 calls here, and the other route 1,500 or more.
    assert ("interpolant" in integrated.account) == (seconds > 0.002) == (integrand.calls < 1_000)
    weights = np.full(4_000, np.nan)
    for positions, draw in integrated.sources:
        weights[positions] = draw(len(positions))[0]
    # 200 groups have six levels in each coordinate, which leaves 0.37 sd. No grouping leaves 1.4.
    assert np.std(weights - integrated.points[:, 0]) < 0.5 * sd[0]


@pytest.mark.parametrize("seconds", [0.99 * SLOW_POINT, 1.01 * SLOW_POINT])
def test_in_more_dimensions_only_slow_points_are_interpolated(seconds):
    both = target(lambda at: -at @ at / 2, [0.5] * 5, seconds=seconds)
    integrated = integrate(*both, 4_000, np.random.default_rng(0))
    assert ("interpolant" in integrated.account) == (seconds > SLOW_POINT)
    mean, sd = moments(integrated)
    assert mean == pytest.approx(0, abs=0.12)
    assert sd == pytest.approx(1, rel=0.1)


def test_a_few_dozen_slow_points_carry_a_nearly_normal_density():
    law = stats.loggamma(50, loc=-np.sqrt(50) * np.log(50), scale=np.sqrt(50))
    calls = []
    for seed in range(7):
        pilot, integrand = target(lambda at: law.logpdf(at).sum(), [0, 0, 0], seconds=10)
        mean, sd = moments(integrate(pilot, integrand, 4_000, np.random.default_rng(seed)))
        assert mean == pytest.approx(law.mean(), abs=0.07)
        assert sd == pytest.approx(law.std(), rel=0.05)
        calls.append(integrand.calls)
    # Eight of them check the interpolant at its own draws.
    assert np.median(calls) <= 54 + 8


def test_points_on_one_side_of_the_mode_do_not_stand_for_the_other_side():
    law = stats.loggamma(3, loc=1, scale=1.6)
    for seed in range(8):
        pilot, integrand = target(lambda at: law.logpdf(at).sum(), [0.0], seconds=10)
        mean, sd = moments(integrate(pilot, integrand, 1_000, np.random.default_rng(seed)))
        assert (mean[0], sd[0]) == pytest.approx((law.mean(), law.std()), abs=0.2)


def test_a_density_that_no_interpolant_follows_keeps_its_own_points():
    rough = target(lambda at: np.sin(1e4 * at[0]) - at @ at / 2, [0.0, 0.0], seconds=10)
    integrated = integrate(*rough, 4_000, np.random.default_rng(0))
    assert "interpolant" not in integrated.account
    assert len(np.unique(integrated.points[:, 0])) <= len(integrated.importance.weights) == 96


@pytest.mark.parametrize("seconds", [0.01, 0.1])
def test_a_known_second_mode_gets_its_share(seconds):
    def log_density(at):
        return np.logaddexp(*np.log([0.7, 0.3]) + stats.norm.logpdf(at[0], [0, 30]))

    both = target(log_density, [0.0], [SimpleNamespace(values=[30.0], share=0.3)], seconds)
    assert moments(integrate(*both, 4_000, np.random.default_rng(0)))[0] == pytest.approx(
        9, abs=1.5
    )


@pytest.mark.parametrize("seconds", [1e-4, 1.0])
def test_early_draws_are_vetted_where_the_mass_is_and_an_error_ends_the_work(seconds):
    pilot, integrand = target(lambda at: -2 * np.abs(at - 2).sum(), [0.0] * 5, seconds=seconds)
    seen = []

    def vet(points):
        seen.append(points.mean())
        if len(seen) == 2:
            raise PilotError

    with pytest.raises(PilotError):
        integrate(pilot, integrand, 20_000, np.random.default_rng(0), vet)
    assert seen[1] == pytest.approx(2, abs=0.6)
    assert integrand.calls < 400


def test_rough_draws_need_the_time_for_96_points():
    pilot, _ = target(lambda at: stats.norm.logpdf(at, 1).sum(), [0.0])
    assert rough_draws(pilot, seconds=0.95) is None
    assert rough_draws(pilot, seconds=0.97).mean() == pytest.approx(1, abs=0.3)
