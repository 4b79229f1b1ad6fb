"""Fits maps by GPBoost, and long series by celerite2."""

from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.stats import norm

from benchmarks.cases.case import Case
from benchmarks.peers.python import python_peer
from benchmarks.runner.suite import Record
from benchmarks.runner.worker import stopwatch


def scores(y: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> Record:
    """Returns the scores of Heaton et al., *A case study competition*, with 95% intervals."""
    z, end = (y - mean) / sd, norm.ppf(0.975)
    return {
        "rmse": float(np.sqrt(np.mean((y - mean) ** 2))),
        "crps": float(np.mean(sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5))),
        "interval": float(np.mean(sd * (2 * end + 40 * np.maximum(np.abs(z) - end, 0)))),
        "coverage": float(np.mean(np.abs(z) <= end)),
    }


@python_peer("gpboost")
def gpboost(case: Case, seed: int, folder: Path) -> Record:
    """Times a Vecchia fit with its prediction of the held-out rows, and scores that."""
    from gpboost import GPModel

    model, training, held = case.peers["gpboost"], case.load(folder), case.test(folder)
    sites, new = (frame[["lon", "lat"]].to_numpy() for frame in (training, held))
    x, new_x = (frame[model["trend"]].assign(one=1.0).to_numpy() for frame in (training, held))
    with stopwatch() as record:
        fit = GPModel(
            gp_coords=sites, cov_function="matern", cov_fct_shape=model["nu"], gp_approx="vecchia"
        )
        fit.fit(y=training["y"].to_numpy(), X=x)
        found = fit.predict(gp_coords_pred=new, X_pred=new_x, predict_var=True)
    return record | scores(held["y"].to_numpy(), found["mu"], np.sqrt(found["var"]))


@python_peer("celerite2")
def celerite2(case: Case, seed: int, folder: Path) -> Record:
    """Times the maximum likelihood estimate of the sd, the lengthscale and sigma."""
    from celerite2 import GaussianProcess, terms

    rows, kernel = case.load(folder), getattr(terms, case.peers["celerite2"])
    t, y = rows["t"].to_numpy(), rows["y"].to_numpy()

    def deviance(logs: np.ndarray) -> float:
        sd, lengthscale, noise = np.exp(logs)
        process = GaussianProcess(kernel(sigma=sd, rho=lengthscale))
        process.compute(t, yerr=noise, quiet=True)
        return -process.log_likelihood(y - y.mean()) / len(y)

    with stopwatch() as record:
        start = np.log([y.std(), 50 * np.median(np.diff(t)), y.std() / 2])
        found = minimize(deviance, start, method="L-BFGS-B")
    return record | dict(
        zip(("gp_t_sd", "gp_t_lengthscale", "sigma"), np.exp(found.x), strict=True)
    )
