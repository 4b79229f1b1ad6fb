"""The Cholesky map keeps the posterior of correlated weights, and makes them easy to sample."""

import numpy as np
import pandas as pd
import pytest
from model.support import assert_same_posterior, sample


def subjects(levels, each):
    rng, n = np.random.default_rng(0), levels * each
    g, x = np.repeat(np.arange(levels), each), rng.normal(size=n)
    effects = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 0.36]], levels)[g]
    t = rng.integers(0, 15, n) / 5
    eta = effects[:, 0] + effects[:, 1] * x + np.sin(2 * t)
    columns = {"g": g, "h": rng.integers(0, 70, n), "x": x, "z": rng.normal(size=n), "t": t}
    return pd.DataFrame(columns | {"y": rng.normal(eta, 0.7), "k": rng.poisson(np.exp(eta / 2))})


PRIORS = {"f_sd": "gamma(4, 4)", "f_lengthscale": "gamma(8, 8)"}


@pytest.mark.long
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + (1 + x + z | g)", {}),
        ("k ~ (1 + x | g) + (1 | h)", {"family": "poisson"}),
        (
            "k ~ gp(t, basis='exact', cov='matern32', name='f') + (1 + x | g)",
            {"family": "poisson", "priors": PRIORS},
        ),
        ("y ~ gp(t, basis='hat', m=8, cov='matern52', name='f') + x", {"priors": PRIORS}),
    ],
)
def test_it_has_the_direct_posterior(formula, options, stanc):
    data, long = subjects(36, 5), {"draws": 1000}
    fit = sample(formula, data, strategy="whitened", **options | long)
    assert "Whitened by the Cholesky map" in str(fit.plan)
    stanc(fit.stan_code)
    assert_same_posterior(
        fit, sample(formula, data, strategy="direct", warmup=300, **options | long)
    )


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("k", "poisson")])
def test_correlated_effects_that_the_data_pin_down_mix_well(response, family):
    # Fifteen distinct inputs leave the default lengthscale a long tail, whose ESS varies by seed.
    formula, data = f"{response} ~ x + gp(t, name='f') + (1 + x | g)", subjects(50, 40)
    fit = sample(formula, data, family=family, priors=PRIORS, strategy="whitened")
    assert "Whitened by the Cholesky map" in str(fit.plan)
    assert fit.summary()["ess_bulk"].min() > 300
    assert fit.idata.sample_stats["n_steps"].mean() < 20
