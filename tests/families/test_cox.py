"""The Cox family against SciPy's splines and quadrature, in NumPy and in Stan."""

from dataclasses import replace

import numpy as np
import pytest
from families.test_cumulative import N, assert_same_up_to_a_constant, program
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.interpolate import BSpline

from hsgp_stan.families import Outcome, choose_likelihood
from hsgp_stan.families.cox import Cox

KNOTS, STEPS = (0.5, 1.0, 2.5, 6.0), np.array([1.2, -2.0, 0.3, 1.5, -0.7])
COX = replace(choose_likelihood("cox"), family=Cox(KNOTS))


def with_steps(mu, steps=STEPS):
    return {"mu": np.asarray(mu)} | {
        f"baseline[{k}]": np.asarray(one) for k, one in enumerate(steps)
    }


def hazard(t):
    logs = np.cumsum([0, *STEPS])
    spline = BSpline([0.5] * 3 + [*KNOTS] + [6.0] * 3, np.exp(logs - logs.mean()), 3)
    return spline(np.clip(t, 0.5, 6))


@np.vectorize
def log_survival(t, mu):
    if np.isinf(t):
        return -np.inf
    return -np.exp(mu) * quad(hazard, 0, t, points=[k for k in KNOTS if k < t])[0]


def log_between(low, high, mu):
    first, second = log_survival(low, mu), log_survival(high, mu)
    return first + np.log(-np.expm1(second - first))


def rows(seed=0):
    """Returns rows with every kind of censoring, late entry and weights, and their predictors."""
    rng = np.random.default_rng(seed)
    y, mu = rng.uniform(0.2, 7, N), rng.normal(-1, 1, N)
    mu[:4] = [-40, -40, -40, -40]
    mu[4:8] = 5
    outcome = Outcome(
        y=y,
        censoring=np.resize([0, 1, -1, 2], N),
        upper=y + rng.uniform(0.1, 2, N),
        lower_bound=y * rng.uniform(0, 0.9, N) * (np.arange(N) % 3 > 0),
        weights=rng.uniform(0.5, 2, N),
    )
    return outcome, mu


def test_scipy_numpy_and_stan_agree_with_every_addition_and_far_out(stanc):
    outcome, mu = rows()
    y, entry = outcome.y, outcome.lower_bound
    by_kind = {
        0: mu + np.log(hazard(y)) + log_survival(y, mu),
        1: log_survival(y, mu),
        -1: log_between(entry, y, mu),
        2: log_between(y, outcome.upper, mu),
    }
    own = np.array([by_kind[kind][row] for row, kind in enumerate(outcome.censoring)])
    expected = outcome.weights * (own - log_survival(entry, mu))
    assert_allclose(COX.log_likelihood(outcome, with_steps(mu)), expected, rtol=1e-9, atol=1e-12)

    code, model = program(COX, outcome, "vector[5] baseline;")
    stanc(code)
    assert_same_up_to_a_constant(
        model,
        [np.r_[mu, STEPS], np.r_[mu / 2, -STEPS]],
        lambda p: COX.log_likelihood(outcome, with_steps(p[:N], p[N:])).sum(),
    )


@pytest.mark.parametrize("mu", [-3.0, 0.0, 7.0])
@pytest.mark.parametrize("window", [(0, np.inf), (1.3, np.inf), (0.2, 4), (2, 9)], ids=str)
def test_the_mean_ends_at_the_last_time_and_draws_follow_the_survival_curve(mu, window):
    (low, high), n = window, 4000
    bounds = {"lower_bound": np.array([low]), "upper_bound": np.array([high])}
    outcome = Outcome() if window == (0, np.inf) else Outcome(**bounds)

    def above(t):
        return np.exp(log_between(t, high, mu) - log_between(low, high, mu))

    near = [low + 1e-3, low + 1e-2, 2.5]
    expected = low + quad(above, low, min(high, KNOTS[-1]), points=near)[0]
    assert_allclose(COX.mean(outcome, with_steps([mu])), expected, rtol=1e-4)

    draws = COX.draw(outcome, with_steps(np.full((n, 1), mu)), np.random.default_rng(1))
    assert low <= draws.min() <= draws.max() <= high
    shares = np.linspace(0.05, 0.95, 10)
    points = np.quantile(draws, shares)
    # Kolmogorov's bound at a level of 1e-4.
    assert np.abs(1 - above(points) - shares).max() < 2.23 / np.sqrt(n)
    found = COX.log_survival(replace(outcome, y=points), with_steps(mu))
    assert_allclose(np.exp(found), above(points), rtol=1e-8)


def test_each_draw_has_its_own_baseline():
    (outcome, mu), steps = rows(), np.outer([1, -1, 0.3], STEPS)
    together = with_steps(np.tile(mu, (3, 1)), steps.T[..., None])
    apart = [with_steps(mu, own) for own in steps]
    for compute in (COX.log_likelihood, COX.mean, COX.log_survival):
        assert_allclose(compute(outcome, together), [compute(outcome, one) for one in apart])
    times = COX.family.inverse_above(np.full((3, N), -0.7), together)
    assert_allclose(COX.family.tails(times, together).above, -0.7, rtol=1e-10)
