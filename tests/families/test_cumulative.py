"""The cumulative family, in SciPy's terms, in NumPy and in Stan."""

from dataclasses import replace

import numpy as np
import pytest
import stanli
from numpy.testing import assert_allclose
from scipy import stats

from hsgp_stan.families import Outcome, choose_likelihood
from hsgp_stan.stan.fragments import function_source

N, THRESHOLDS = 24, np.array([-1.0, 0.2, 0.9])
LAWS = {"logit": stats.logistic, "probit": stats.norm, "cloglog": stats.gumbel_l}


def program(likelihood, outcome, declarations, mu="vector[N] mu;"):
    fragment = likelihood.stan(outcome, ())
    functions = "\n".join(map(function_source, fragment.functions))
    code = (
        f"functions {{\n{functions}\n}}\ndata {{\nint N;\n{fragment.slots['data']}\n}}\n"
        f"parameters {{\n{mu}\n{declarations}\n}}\n"
        f"model {{\n{fragment.slots['model']}\n}}\n"
    )
    return code, stanli.Model(stan_code=code, data={"N": N, **fragment.data})


def assert_same_up_to_a_constant(model, points, log_likelihood):
    gaps = []
    for point in points:
        value, gradient = model.log_prob_grad(point)
        moves = 1e-5 * np.eye(len(point))
        slopes = [(log_likelihood(point + m) - log_likelihood(point - m)) / 2e-5 for m in moves]
        assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-6)
        gaps.append(value - log_likelihood(point))
    assert np.ptp(gaps) < 1e-9


def ordinal(link):
    likelihood = choose_likelihood("cumulative", link)
    return replace(likelihood, family=replace(likelihood.family, names=(0, 1, 2, 3), lowest=0))


def with_thresholds(mu, thresholds=THRESHOLDS):
    return {"mu": mu} | {f"Intercept[{k}]": np.asarray(one) for k, one in enumerate(thresholds)}


@pytest.mark.parametrize(("link", "law"), LAWS.items())
def test_the_cumulative_family_is_a_difference_of_distribution_functions(link, law, stanc):
    likelihood, rng = ordinal(link), np.random.default_rng(0)
    mu, outcome = rng.normal(size=N), Outcome(y=np.arange(N) % 4.0, weights=rng.uniform(0, 2, N))
    shares = -np.diff(law.sf(np.r_[-np.inf, THRESHOLDS, np.inf] - mu[:, None]), axis=1)
    assert_allclose(likelihood.mean(Outcome(), with_thresholds(mu)), shares, atol=1e-14)
    expected = outcome.weights * np.log(shares[np.arange(N), np.arange(N) % 4])
    assert_allclose(likelihood.log_likelihood(outcome, with_thresholds(mu)), expected, atol=1e-12)
    draws = likelihood.draw(Outcome(), with_thresholds(np.full(40_000, mu[0])), rng)
    assert_allclose(np.bincount(draws.astype(int)) / 40_000, shares[0], atol=0.01)

    code, model = program(likelihood, outcome, "vector[3] Intercept;")
    stanc(code)
    points = [np.r_[mu, THRESHOLDS], np.r_[-2 * mu, 2 * THRESHOLDS]]
    assert_same_up_to_a_constant(
        model,
        points,
        lambda p: likelihood.log_likelihood(outcome, with_thresholds(p[:N], p[N:])).sum(),
    )


@pytest.mark.parametrize(("link", "law"), LAWS.items())
def test_a_category_far_out_in_the_tail_has_its_likelihood(link, law):
    likelihood, outcome = ordinal(link), Outcome(y=np.resize([0.0, 1.0, 3.0], N))
    mu = np.resize([45.0, 45.0, -6.0 if link == "cloglog" else -45.0], N)
    first, second = law.logcdf(THRESHOLDS[:2] - 45)
    expected = [first, second + np.log1p(-np.exp(first - second)), law.logsf(THRESHOLDS[2] - mu[2])]
    assert_allclose(likelihood.log_likelihood(outcome, with_thresholds(mu))[:3], expected)
    _, model = program(likelihood, outcome, "vector[3] Intercept;")
    value, gradient = model.log_prob_grad(np.r_[mu, THRESHOLDS])
    assert value == pytest.approx(N / 3 * sum(expected), rel=1e-9)
    assert np.isfinite(gradient).all()
