"""Small fits, simulated tables, and references that share no code with the package."""

import re
import warnings

import numpy as np
import pandas as pd
import stanli
from scipy import special
from scipy.spatial.distance import cdist

import hsgp_stan as hs

QUIET = {"engine": "stanli", "cores": 1, "progress": False, "seed": 1, "check": False}
SMOOTHNESS = {"exp_quad": np.inf, "matern12": 0.5, "matern32": 1.5, "matern52": 2.5}


def table(n=80, seed=0):
    """A column of every kind. The levels of g are unequal, and the rows are in no order."""
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(0, 10, n), rng.normal(size=n)
    y = 3 + np.sin(x) + 0.5 * z + 0.3 * rng.normal(size=n)
    return pd.DataFrame(
        {
            "y": y,
            "x": x,
            "z": z,
            "w": rng.uniform(0.5, 2, n),
            "g": rng.choice(list("abc"), n, p=[0.5, 0.3, 0.2]),
            "h": rng.choice(["u", "v"], n),
            "flag": rng.random(n) < 0.3,
            "count": rng.poisson(np.exp(y / 2)),
            "date": pd.Timestamp("2020-01-01") + pd.to_timedelta(np.round(10 * x), unit="D"),
        }
    )


def optimum(formula, data, **options):
    """Hyperparameters at their optimum, and independent draws of the weights."""
    return hs.fit(formula, data, **QUIET | {"method": "map", "chains": 1, "draws": 200} | options)


def run(formula, data, **options):
    """A few draws of NUTS, where their distribution is not the point."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hs.SamplingWarning)
        short = {"chains": 1, "draws": 5, "warmup": 10, "max_treedepth": 4}
        return hs.fit(formula, data, **QUIET | short | options)


def sample(formula, data, **options):
    """Chains that have mixed well enough for their Monte Carlo error to be trusted."""
    usual = {"chains": 2, "draws": 400, "warmup": None, "max_treedepth": 10}
    fit = run(formula, data, **usual | options)
    if "diverging" in fit.idata.sample_stats:
        assert fit.idata.sample_stats["diverging"].mean() < 0.01
    assert not (fit.summary()["r_hat"] > 1.05).any(), fit
    return fit


def assert_recovers(fit, truth, effects=False):
    """Each true value lies within 3.5 posterior sds, and the posterior is narrow enough to tell."""
    summary = fit.summary(effects=effects)
    for name, value in truth.items():
        mean, sd = summary.loc[name, ["mean", "sd"]]
        assert abs(mean - value) < 3.5 * sd, f"{name} is {value}:\n{summary}"
        assert sd < abs(value) / 3.5, f"{name} is {value}:\n{summary}"


def moment_errors(draws):
    """The mean and sd of draws (chain, draw), each with its Monte Carlo standard error."""
    from arviz_stats.base import array_stats

    draws = np.asarray(draws)
    mean, sd = draws.mean(), draws.std(ddof=1)
    # NUTS's squares are more autocorrelated than its values, so they need their own error.
    errors = [float(array_stats.mcse(v, method="mean")) for v in (draws, (draws - mean) ** 2)]
    return [(mean, errors[0]), (sd, errors[1] / (2 * sd))]


def assert_moments(draws, mean, sd, reference_draws=np.inf):
    """Within four standard errors, of these draws and of the reference's together."""
    draws = np.asarray(draws)
    kurtosis = np.mean((draws - draws.mean()) ** 4) / draws.var() ** 2
    theirs = sd * np.sqrt(np.array([1, (kurtosis - 1) / 4]) / reference_draws)
    for (value, ours), wanted, other in zip(moment_errors(draws), (mean, sd), theirs, strict=True):
        assert abs(value - wanted) < 4 * np.hypot(ours, other), (value, wanted, ours)


def kernel(nu, a, b, sd, lengthscale):
    """The Matérn covariance, whose limit at nu = inf is the squared exponential."""
    r = cdist(*(np.reshape(np.asarray(v), (len(v), -1)) / lengthscale for v in (a, b)))
    if nu == np.inf:
        return sd**2 * np.exp(-(r**2) / 2)
    r = np.sqrt(2 * nu) * np.maximum(r, 1e-12)
    return sd**2 * 2 ** (1 - nu) / special.gamma(nu) * r**nu * special.kv(nu, r)


def stan_model(model, strategy="direct"):
    return stanli.Model(stan_code=model.stan_code(strategy), data=model.stan_data(strategy))


def block(code, name):
    """The statements of one block of a program."""
    found = re.search(rf"^{name} {{\n(.*?)^}}", code, re.DOTALL | re.MULTILINE)
    return found[1] if found else ""


def stan_values(model, statement, **vectors):
    """What a statement of the form `<type> result = ...;` gives within the direct program.

    It sees the program's data and `vectors`, or without any the transformed parameters.
    """
    code, data = model.stan_code("direct"), model.stan_data("direct") | vectors
    kept = ["functions", "data", "transformed data"]
    kept += [] if vectors else ["parameters", "transformed parameters"]
    blocks = {name: block(code, name) for name in kept} | {"generated quantities": statement}
    blocks["data"] += "".join(f"vector[{len(value)}] {name};" for name, value in vectors.items())
    program = stanli.Model(
        stan_code="\n".join(f"{name} {{\n{text}\n}}" for name, text in blocks.items()), data=data
    )
    fit = program.sample(chains=1, warmup=0, samples=1, max_depth=1, adapt_engaged=False, refresh=0)
    return np.ravel(fit.draws())[[name.startswith("result") for name in fit.names]]


def estimates(fit):
    """The mean and its Monte Carlo error, of each parameter and of some fitted values."""
    from arviz_stats.base import array_stats

    fitted = np.moveaxis(fit.predict_draws(kind="link").values[..., :4], -1, 0)
    summary = fit.summary()
    ess = np.concatenate([summary["ess_bulk"], array_stats.ess(fitted, method="bulk")])
    sd = np.concatenate([summary["sd"], fitted.std(axis=(1, 2))])
    assert ess.min() > 100
    return np.concatenate([summary["mean"], fitted.mean(axis=(1, 2))]), sd / np.sqrt(ess), sd


def spreads(fit):
    """The sd and its Monte Carlo error of each parameter, on the log scale if it is positive."""
    from arviz_stats.base import array_stats

    posterior, found = fit._posterior, []
    for parameter in posterior.spec.parameters:
        if parameter.n_free and not parameter.is_local and parameter.name in posterior.draws:
            draws = posterior.draws[parameter.name].reshape(*posterior.shape, -1)
            draws = draws if parameter.is_unbounded or draws.min() <= 0 else np.log(draws)
            squares = np.moveaxis(draws - draws.mean(axis=(0, 1)), -1, 0) ** 2
            sds = np.sqrt(squares.mean(axis=(1, 2)))
            found += [
                (sd, float(array_stats.mcse(one, method="mean")) / (2 * sd))
                for sd, one in zip(sds, squares, strict=True)
                if sd > 1e-12
            ]
    return np.reshape(found, (-1, 2)).T


def assert_same_posterior(a, b):
    (mean_a, error_a, sd_a), (mean_b, error_b, sd_b) = estimates(a), estimates(b)
    assert np.all(np.abs(mean_a - mean_b) < 4 * np.hypot(error_a, error_b))
    assert np.allclose(sd_a[-4:], sd_b[-4:], rtol=0.12)
    (sd_a, error_a), (sd_b, error_b) = spreads(a), spreads(b)
    assert np.all(np.abs(sd_a - sd_b) < 4.5 * np.hypot(error_a, error_b))
