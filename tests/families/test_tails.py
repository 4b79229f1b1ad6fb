"""Censoring and truncation where the probabilities themselves underflow."""

import numpy as np
import pytest
from families.reference import InStan, distribution, log_mass, numpy_gradient
from numpy.testing import assert_allclose
from scipy import special, stats

from hsgp_stan.families import Outcome, choose_likelihood

# Family, mu on the link scale, auxiliaries, and an interval that lies far out in one tail.
FAR = [
    ("gaussian", 0, {"sigma": 2}, 80, 80.1),
    ("gaussian", 0, {"sigma": 1}, -300.01, -300),
    ("gaussian", 0, {"sigma": 1}, 36.9, 37.1),
    ("lognormal", 1, {"sigma": 0.1}, np.exp(5), np.exp(5.01)),
    ("lognormal", 1, {"sigma": 0.1}, np.exp(-3.01), np.exp(-3)),
    ("student", 0, {"sigma": 1, "nu": 400}, 200, 201),
    ("student", 0, {"sigma": 1, "nu": 3}, -2e4, -1e4),
    ("binomial", -2, {}, 1500, 1502),
    ("binomial", 2, {}, 3, 5),
    ("poisson", 1, {}, 400, 402),
    ("poisson", 7, {}, 3, 5),
    ("poisson", np.log(1e5), {}, 85_000, 85_002),
    ("negbinomial", 0, {"shape": 3}, 900, 902),
    ("negbinomial", 9, {"shape": 400}, 3, 5),
    ("gamma", 0, {"shape": 3}, 400, 401),
    ("gamma", 0, {"shape": 0.4}, 4000, 4001),
    ("gamma", 0, {"shape": 500}, 0.04, 0.0401),
    ("beta", -2, {"phi": 900}, 0.9, 0.9001),
    ("beta", 2, {"phi": 900}, 0.1, 0.1001),
    ("weibull", 0, {"shape": 2}, 40, 40.01),
    ("weibull", 0, {"shape": 50}, 1e-3, 1.01e-3),
    ("exponential", 0, {}, 2000, 2001),
    ("exponential", 60, {}, 1, 2),
    ("shash", 0, {"sigma": 1, "skew": 0.5, "tail": 1.5}, 20, 20.01),
    ("shash", 0, {"sigma": 1, "skew": 0.5, "tail": 0.5}, -901, -900),
    ("beta_binomial", -2, {"phi": 900}, 1500, 1502),
    ("beta_binomial", 2, {"phi": 900}, 3, 5),
    ("zero_inflated_poisson", 1, {"zi": 0.3}, 400, 402),
    ("zero_inflated_negbinomial", 0, {"shape": 3, "zi": 0.3}, 900, 902),
    ("zero_inflated_binomial", -2, {"zi": 0.3}, 1500, 1502),
    ("zero_inflated_beta", -2, {"phi": 900, "zi": 0.3}, 0.9, 0.9001),
    ("hurdle_poisson", -20, {"hu": 0.3}, 40, 42),
    ("hurdle_negbinomial", 0, {"shape": 3, "hu": 0.3}, 900, 902),
    ("hurdle_lognormal", 1, {"sigma": 0.1, "hu": 0.3}, np.exp(5), np.exp(5.01)),
    ("hurdle_gamma", 0, {"shape": 3, "hu": 0.3}, 400, 401),
]


def far_rows(family, mu, auxiliary, low, high):
    """A likelihood, three rows censored far out, their predictors, and their log likelihoods."""
    likelihood = choose_likelihood(family)
    trials = 2000 if likelihood.family.takes_trials else None
    declared = likelihood.family.auxiliary
    scalars = {"mu": mu, **{name: declared[name].link.apply(v) for name, v in auxiliary.items()}}
    law = distribution(likelihood, scalars, trials)
    is_upper = low > law.median()
    # The far tail, the interval in it, and the near tail, which holds almost everything.
    outcome = Outcome(
        y=np.array([low if is_upper else high, low, low], dtype=float),
        censoring=np.array([1, 2, -1] if is_upper else [-1, 2, 1], dtype=np.int8),
        upper=np.full(3, float(high)),
        trials=trials and np.full(3, trials),
    )
    eta = {name: np.full(3, float(value)) for name, value in scalars.items()}
    tail = log_mass(law, low, np.inf) if is_upper else log_mass(law, -np.inf, high)
    return likelihood, outcome, eta, [tail, log_mass(law, low, high), 0]


@pytest.mark.parametrize(("family", "mu", "auxiliary", "low", "high"), FAR)
def test_far_censoring(family, mu, auxiliary, low, high):
    likelihood, outcome, eta, expected = far_rows(family, mu, auxiliary, low, high)
    pointwise = likelihood.log_likelihood(outcome, eta)
    assert_allclose(pointwise, expected, rtol=1e-10, atol=1e-11)

    log_density, gradient = InStan(likelihood, outcome, auxiliary)(eta)
    assert log_density == pytest.approx(pointwise.sum(), rel=1e-9)
    assert_allclose(gradient, numpy_gradient(likelihood, outcome, eta), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("link", "mu", "expected"),
    [
        ("logit", [-900, 900], [-900, -900]),
        ("probit", [-40, 40], special.log_ndtr([-40, -40])),
        ("cloglog", [-900, 7], [-900, -np.exp(7)]),
    ],
)
def test_an_outcome_that_the_link_all_but_rules_out(link, mu, expected):
    likelihood = choose_likelihood("bernoulli", link)
    outcome, eta = Outcome(y=np.array([1, 0])), {"mu": np.array(mu, dtype=float)}
    assert_allclose(likelihood.log_likelihood(outcome, eta), expected, rtol=1e-12)
    log_density, gradient = InStan(likelihood, outcome)(eta)
    assert log_density == pytest.approx(sum(expected), rel=1e-9)
    assert_allclose(gradient, numpy_gradient(likelihood, outcome, eta), rtol=1e-6)


@pytest.mark.parametrize(("lb", "ub"), [(40, np.inf), (-np.inf, -40), (40, 40.02)])
def test_truncation_far_from_the_mean(lb, ub):
    likelihood, law = choose_likelihood("gaussian"), stats.truncnorm(lb, ub)
    bounds = {"lower_bound": np.full(2000, lb), "upper_bound": np.full(2000, ub)}
    eta = {"mu": np.zeros(()), "sigma": np.zeros(())}
    y = likelihood.draw(Outcome(**bounds), eta, np.random.default_rng(0))
    assert stats.kstest(y, law.cdf).pvalue > 1e-3
    outcome = Outcome(y, **bounds)
    assert_allclose(likelihood.log_likelihood(outcome, eta), law.logpdf(y), atol=1e-9)
    assert_allclose(likelihood.mean(outcome, eta), law.mean(), rtol=1e-10)


def test_student_censored_at_its_centre_has_a_gradient():
    likelihood = choose_likelihood("student")
    outcome = Outcome(np.zeros(1), censoring=np.ones(1, dtype=np.int8))
    _, gradient = InStan(likelihood, outcome)({"mu": np.zeros(1), "sigma": 0, "nu": np.log(4)})
    assert_allclose(gradient, [2 * stats.t.pdf(0, 4), 0, 0], atol=1e-9)


@pytest.mark.parametrize("nu", [0.5, 1.0])
def test_student_without_a_mean_has_one_between_two_bounds(nu):
    outcome = Outcome(lower_bound=np.array([-1.0, -1.0]), upper_bound=np.array([4.0, np.inf]))
    eta = {"mu": np.zeros(2), "sigma": np.zeros(()), "nu": np.log(nu)}
    expected = stats.t(nu).expect(lb=-1, ub=4, conditional=True)
    assert_allclose(choose_likelihood("student").mean(outcome, eta), [expected, np.inf], rtol=1e-6)
