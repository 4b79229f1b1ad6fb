"""What every family in the table must do, under each of its links."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from families.reference import (
    LIKELIHOODS,
    SCIPY,
    InStan,
    below,
    distribution,
    label,
    numpy_gradient,
    scipy_log_likelihood,
    typical_eta,
    typical_outcome,
)
from numpy.testing import assert_allclose

from hsgp_stan.families import FAMILIES, Glm, Outcome, choose_likelihood

ALL_CODES = (0, 1, -1, 2)
ADDITIONS = {
    "plain": {},
    "weights": {"weighted": True},
    "cens": {"codes": ALL_CODES},
    "trunc": {"truncated": True},
    "cens+trunc+weights": {"codes": ALL_CODES, "truncated": True, "weighted": True},
}
DEFAULTS = [choose_likelihood(name) for name in SCIPY]
CENSORABLE = [likelihood for likelihood in DEFAULTS if likelihood.family.has_tails]

every_likelihood = pytest.mark.parametrize("likelihood", LIKELIHOODS, ids=label)


def test_every_family_has_a_reference():
    assert {*SCIPY, "categorical", "cox", "cumulative", "tweedie"} == set(FAMILIES)


def cases():
    for likelihood in LIKELIHOODS:
        family = likelihood.family
        for name, additions in ADDITIONS.items():
            # The wrappers of zeros share their text, so they take the additions only together.
            if family.stan.has_zeros_apart and name in ("weights", "cens", "trunc"):
                continue
            if family.has_tails or name in ("plain", "weights"):
                for modelled in dict.fromkeys(
                    [(), (*family.auxiliary,)[-1:], (*family.auxiliary,)]
                ):
                    case = "-".join([label(likelihood), name, *modelled])
                    yield pytest.param(likelihood, additions, modelled, id=case)


def assert_agree(likelihood, outcome, modelled=(), glm=None):
    """SciPy, NumPy and Stan give one log density, and Stan its gradient. Returns the program."""
    likelihood.check(outcome, {}, pd.RangeIndex(len(outcome.y)))
    stan = InStan(likelihood, outcome, modelled, glm)
    constants = []
    for seed in (0, 1):
        eta = typical_eta(likelihood, len(outcome.y), modelled, seed)
        pointwise = likelihood.log_likelihood(outcome, eta)
        assert_allclose(pointwise, scipy_log_likelihood(likelihood, outcome, eta), atol=1e-11)
        log_density, gradient = stan(eta)
        assert_allclose(gradient, numpy_gradient(likelihood, outcome, eta), rtol=1e-7, atol=1e-8)
        constants.append(log_density - pointwise.sum())
    assert constants[0] == pytest.approx(constants[1], abs=1e-10)
    return stan.code


@pytest.mark.parametrize(("likelihood", "additions", "modelled"), list(cases()))
def test_stan_numpy_and_scipy_agree(likelihood, additions, modelled, stanc):
    stanc(assert_agree(likelihood, typical_outcome(likelihood, **additions), modelled))


@pytest.mark.parametrize("code", [1, -1], ids=["right", "left"])
@pytest.mark.parametrize("likelihood", CENSORABLE, ids=label)
def test_every_row_censored_one_way(likelihood, code):
    assert_agree(likelihood, typical_outcome(likelihood, codes=[code]))


@every_likelihood
def test_glm_form_agrees(likelihood, stanc):
    outcome = typical_outcome(likelihood)
    glm = Glm("identity_matrix(N)", "0.0", "beta")
    if label(likelihood) in {
        "gaussian-identity",
        "bernoulli-logit",
        "binomial-logit",
        "poisson-log",
        "negbinomial-log",
    }:
        stanc(assert_agree(likelihood, outcome, glm=glm))
        assert not likelihood.accepts_glm(typical_outcome(likelihood, weighted=True), ())
    else:
        with pytest.raises(ValueError, match="no GLM form"):
            likelihood.stan(outcome, (), glm)


@every_likelihood
@pytest.mark.parametrize(
    "window", [(0, 1), (0.3, 1), (0, 0.6), (0.3, 0.6), (0.99, 0.9999)], ids=str
)
def test_mean_survival_and_draws_follow_the_truncated_law(likelihood, window):
    discrete, n = likelihood.family.discrete, 4000
    trials = np.array([30]) if likelihood.family.takes_trials else None
    eta = {name: np.squeeze(value) for name, value in typical_eta(likelihood, 1, seed=2).items()}
    law = distribution(likelihood, eta, None if trials is None else 30)
    lb = law.ppf(window[0]) if window[0] > 0 else -np.inf
    ub = law.ppf(window[1]) if window[1] < 1 else np.inf
    outcome = Outcome(trials=trials)
    if window != (0, 1):
        outcome = replace(outcome, lower_bound=np.array([lb]), upper_bound=np.array([ub]))
    start, end = below(law, lb), law.cdf(ub)

    ends = np.clip([lb, ub], *law.support())
    expected = law.expect(lb=ends[0], ub=ends[1], conditional=True)
    assert_allclose(likelihood.mean(outcome, eta), expected, rtol=1e-7)

    points = law.ppf(np.linspace(start, end, 12)[1:-1])
    cdf = (law.cdf(points) - start) / (end - start)
    survival = likelihood.log_survival(replace(outcome, y=points), eta)
    assert_allclose(np.exp(survival), 1 - cdf, atol=1e-10)

    many = {**eta, "mu": np.full((n, 1), eta["mu"])}
    draws = likelihood.draw(outcome, many, np.random.default_rng(3))
    assert draws.shape == (n, 1)
    assert lb <= draws.min() <= draws.max() <= ub
    assert not discrete or (draws == np.round(draws)).all()
    # Kolmogorov's bound at a level of 1e-4.
    assert np.abs((draws <= points).mean(axis=0) - cdf).max() < 2.23 / np.sqrt(n)
    assert abs(draws.mean() - expected) <= 4 * draws.std() / np.sqrt(n) + 1e-12


@every_likelihood
def test_draws_broadcast_against_rows(likelihood):
    additions = ADDITIONS["cens+trunc+weights"] if likelihood.family.has_tails else {}
    outcome = typical_outcome(likelihood, **additions)
    draws = [typical_eta(likelihood, 16, seed=seed) for seed in (1, 2, 3)]
    stacked = {name: np.vstack([eta[name] for eta in draws]) for name in draws[0]}
    for method in (likelihood.log_likelihood, likelihood.mean, likelihood.log_survival):
        assert_allclose(method(outcome, stacked), [method(outcome, eta) for eta in draws])
    constant = {name: value[0, 0] for name, value in stacked.items()}
    assert likelihood.log_likelihood(outcome, constant).shape == (16,)
    assert likelihood.mean(outcome, constant).shape == (16,)
    assert likelihood.draw(outcome, stacked, np.random.default_rng(0)).shape == (3, 16)


@every_likelihood
def test_absurd_predictors_give_no_nan_and_no_warning(likelihood):
    additions = ADDITIONS["cens+trunc+weights"] if likelihood.family.has_tails else {}
    outcome = typical_outcome(likelihood, **additions)
    names = ("mu", *likelihood.family.auxiliary)
    grid = np.meshgrid(*[[-1e300, -800, -50, 0, 50, 800, 1e300]] * len(names))
    eta = {name: values.reshape(-1, 1) for name, values in zip(names, grid, strict=True)}
    assert (likelihood.log_likelihood(outcome, eta) < np.inf).all()


@every_likelihood
def test_rough_link_is_finite_at_the_edges_and_near_the_truth(likelihood):
    outcome = typical_outcome(likelihood)
    error = likelihood.rough_link(outcome) - typical_eta(likelihood, 16)["mu"]
    assert abs(error.mean()) < 0.7
    support = likelihood.family.support
    edges = np.resize([max(support.low, -3.0), min(support.high, 25.0)], 16)
    assert np.isfinite(likelihood.rough_link(replace(outcome, y=edges))).all()


@pytest.mark.parametrize("family", FAMILIES.values(), ids=repr)
def test_auxiliaries_other_than_sigma_have_a_default_prior(family):
    with_prior = {name for name, one in family.auxiliary.items() if one.default_prior}
    assert with_prior == set(family.auxiliary) - {"sigma"}
