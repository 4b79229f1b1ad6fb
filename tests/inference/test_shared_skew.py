"""The check of expectation propagation tells how far a hyperparameter is off, by quadrature."""

import re

import numpy as np
import pytest
from advice import finding, fit_and_warnings
from scipy import stats
from scipy.special import log_expit, logsumexp, softmax

OPTIONS = {
    "family": "bernoulli",
    "priors": {"g_sd": "lognormal(0, 1)"},
    "method": "laplace",
    "chains": 2,
    "draws": 1_000,
}


def fit_and_shift(groups, each, log_odds, sd):
    """Returns a fit to groups of binary rows, and the error of its log sd in posterior sds."""
    rng, known = np.random.default_rng(0), log_odds + np.linspace(-0.3, 0.3, each)
    y = rng.logistic(size=(groups, each)) < known + rng.normal(0, sd, (groups, 1))
    data = {"y": y.ravel(), "g": np.repeat(np.arange(groups), each), "o": np.tile(known, groups)}
    fit, _ = fit_and_warnings("y ~ 0 + offset(o) + (1 | g)", data, **OPTIONS)
    assert "expectation propagation" in fit.plan.reasons[0]
    log_sds, z = np.linspace(-3, 2, 1_000), np.linspace(-7, 7, 141)
    eta = np.multiply.outer(np.exp(log_sds), z)[..., None] + known
    patterns, counts = np.unique(y, axis=0, return_counts=True)
    logs = eta @ patterns.T + log_expit(-eta).sum(axis=2, keepdims=True) - z[:, None] ** 2 / 2
    mass = softmax(logsumexp(logs, axis=1) @ counts + stats.norm.logpdf(log_sds))
    centre = mass @ log_sds
    spread = np.sqrt(mass @ (log_sds - centre) ** 2)
    return fit, (centre - float(np.log(fit.idata.posterior["g_sd"]).mean())) / spread


def test_a_small_error_is_no_finding():
    fit, shift = fit_and_shift(600, 3, log_odds=0, sd=1)
    assert abs(shift) < 0.25
    assert finding(fit, "Laplace") is None


@pytest.mark.parametrize(("groups", "is_serious"), [(1_000, False), (6_000, True)])
def test_a_large_error_is_a_finding_that_gives_its_size(groups, is_serious):
    fit, shift = fit_and_shift(groups, 3, log_odds=0, sd=2)
    found = finding(fit, "Laplace")
    assert found.is_serious == is_serious
    said = re.search(r"move g_sd by ([\d.]+) posterior sd.*method='nuts'", found.message)
    assert float(said[1]) == pytest.approx(shift, rel=0.35)
