"""Each strategy's means and sds against a reference that shares no code with the package."""

from functools import cache

import numpy as np
import pytest
from model.support import QUIET
from scipy import stats
from scipy.special import softmax

import hsgp_stan as hs

X, M, C = np.linspace(-1, 1, 30), 12, 2.0
FREQUENCIES = np.arange(1, M + 1) * np.pi / (2 * C)
SINES = np.sin(np.outer(X + C, FREQUENCIES))
LOG_NORMALS = {"f_sd": (-0.5, 0.4), "f_lengthscale": (-0.7, 0.3), "sigma": (-0.7, 0.3)}
ROWS = [0, 15]


@cache
def reference(family):
    """Returns data, and the mean and sd of each quantity by plain importance sampling.

    The hyperparameters come from their prior, and the weights from a widened normal at their mode.
    """
    rng, count, is_normal = np.random.default_rng(4), 30_000, family == "gaussian"
    truth = 1 + 0.6 * np.sin(3 * X)
    y = rng.normal(truth, 0.5) if is_normal else rng.poisson(np.exp(truth))
    logs = {name: rng.normal(*prior, (count, 1)) for name, prior in LOG_NORMALS.items()}
    sd, length, sigma = (np.exp(values) for values in logs.values())
    density = np.sqrt(2 * np.pi) * length * np.exp(-((length * FREQUENCIES) ** 2) / 2)
    scale = np.hstack([np.full((count, 1), 0.5), sd * np.sqrt(density / C)])
    design, z = np.column_stack([np.ones(30), SINES]) * scale[:, None], np.zeros((count, M + 1, 1))
    for _ in range(1 if is_normal else 5):
        eta = 1 + (design @ z)[..., 0]
        slope, bend = (
            ((y - eta) / sigma**2, sigma**-2) if is_normal else (y - np.exp(eta), np.exp(eta))
        )
        precision = np.eye(M + 1) + design.mT @ (bend[..., None] * design)
        z += np.linalg.solve(precision, design.mT @ slope[..., None] - z)
    factor, noise = np.linalg.cholesky(precision), rng.normal(size=z.shape)
    z += 1.1 * np.linalg.solve(factor.mT, noise)
    eta = 1 + (design @ z)[..., 0]
    likelihood = (
        stats.norm.logpdf(y, eta, sigma) if is_normal else stats.poisson.logpmf(y, np.exp(eta))
    )
    by_proposal = np.sum(noise**2 - z**2, axis=(1, 2)) / 2 - np.linalg.slogdet(factor)[1]
    mass = softmax(likelihood.sum(axis=1) + by_proposal)
    assert 1 / np.sum(mass**2) > 5_000
    values = np.hstack([*[*logs.values()][: 2 + is_normal], eta[:, ROWS]])
    return y, mass @ values, np.sqrt(mass @ values**2 - (mass @ values) ** 2)


def is_calibrated(draws, mean, sd):
    errors = np.abs(draws.mean(axis=0) - mean) / sd, np.abs(draws.std(axis=0) / sd - 1)
    return errors[0].max() < 0.15 and errors[1].max() < 0.1


@pytest.mark.filterwarnings("ignore:.*diverged:hsgp_stan.SamplingWarning")
@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gaussian", {"strategy": "direct"}),
        ("gaussian", {"strategy": "marginal"}),
        ("gaussian", {"method": "laplace"}),
        ("poisson", {"strategy": "whitened"}),
        ("poisson", {"strategy": "surrogate"}),
        ("poisson", {"method": "laplace"}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Pareto k")  # The reference judges the draws, not their tail.
def test_the_posterior_is_the_reference_and_one_narrow_sd_would_fail(family, options):
    y, mean, sd = reference(family)
    names = [*LOG_NORMALS][: len(mean) - len(ROWS)]
    priors = {name: f"lognormal{LOG_NORMALS[name]}" for name in names}
    priors["Intercept"] = "normal(1, 0.5)"
    model = hs.Model(
        f"y ~ gp(x, m={M}, c={C}, name='f')", {"x": X, "y": y}, family=family, priors=priors
    )
    fit = model.fit(**QUIET | options | {"chains": 2, "draws": 2_000, "check": False})
    fitted = fit.predict_draws(kind="link").values.reshape(-1, 30)[:, ROWS]
    draws = np.column_stack(
        [*(np.log(fit.idata.posterior[n].values.ravel()) for n in names), fitted]
    )
    assert is_calibrated(draws, mean, sd)
    for shrunk in 1 - 0.25 * np.eye(len(mean)):
        assert not is_calibrated(mean + shrunk * (draws - mean), mean, sd)
