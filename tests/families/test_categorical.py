"""The categorical family against SciPy's softmax, in NumPy and in Stan."""

from dataclasses import replace

import numpy as np
from families.test_cumulative import N, assert_same_up_to_a_constant, program
from numpy.testing import assert_allclose
from scipy.special import log_softmax

from hsgp_stan.families import Outcome, choose_likelihood
from hsgp_stan.families.categories import Categorical

FAMILY = Categorical(names=("a", "b", "c"), shares=(0.2, 0.3, 0.5))
CATEGORICAL = replace(choose_likelihood("categorical"), family=FAMILY)


def choices():
    """Returns weighted rows and their log odds, of which some are far out."""
    rng = np.random.default_rng(0)
    log_odds = rng.normal(size=(2, N)) * np.resize([1, 1, 1, 800], N)
    return Outcome(y=1.0 + np.arange(N) % 3, weights=rng.uniform(0, 2, N)), log_odds


def named(log_odds):
    return dict(zip(FAMILY.means, np.reshape(log_odds, (2, -1)), strict=True))


def test_scipy_numpy_and_stan_agree(stanc):
    outcome, log_odds = choices()
    logs = log_softmax(np.column_stack([np.zeros(N), log_odds.T]), axis=1)
    expected = outcome.weights * logs[np.arange(N), np.arange(N) % 3]
    assert_allclose(CATEGORICAL.log_likelihood(outcome, named(log_odds)), expected, atol=1e-12)
    assert_allclose(CATEGORICAL.mean(Outcome(), named(log_odds)), np.exp(logs), atol=1e-14)

    declarations = "vector[N] log_odds_2;\nvector[N] log_odds_3;"
    code, model = program(CATEGORICAL, outcome, declarations, mu="")
    stanc(code)
    assert_same_up_to_a_constant(
        model,
        [log_odds.ravel(), -log_odds.ravel() / 2],
        lambda point: CATEGORICAL.log_likelihood(outcome, named(point)).sum(),
    )


def test_draws_have_the_probabilities_of_the_categories():
    eta = named(np.repeat(np.log([1.5, 2.5]), 40_000))
    draws = CATEGORICAL.draw(Outcome(), eta, np.random.default_rng(0))
    assert_allclose(np.bincount(draws.astype(int)) / 40_000, [0, 0.2, 0.3, 0.5], atol=0.01)
