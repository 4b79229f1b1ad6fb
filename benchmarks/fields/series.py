"""One fit of a long Matérn 3/2 series, by us or by celerite2's maximum likelihood."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.signal import fftconvolve

import hsgp_stan as hs
from benchmarks.fields.measuring import findings_of, measured
from benchmarks.speed.jobs import Record
from benchmarks.speed.processes import serve

LENGTHSCALE, NOISE = 20.0, 0.3


def simulate(points: int) -> pd.DataFrame:
    """Returns a random half of a series of sd 1 at whole times, with noise.

    A Matérn 3/2 process is white noise smoothed by t exp(-√3 t / lengthscale).
    """
    rng, lag = np.random.default_rng(0), np.arange(20 * LENGTHSCALE)
    response = lag * np.exp(-np.sqrt(3) * lag / LENGTHSCALE)
    white = rng.standard_normal(2 * points + len(lag))
    f = fftconvolve(white, response / np.linalg.norm(response), "valid")
    t = np.sort(rng.choice(2 * points, points, replace=False))
    return pd.DataFrame({"t": t.astype(float), "y": rng.normal(f[t], NOISE)})


def run(contestant: str, points: int) -> Record:
    """Times the fit, and returns it with the sd, the lengthscale and sigma."""
    rows = simulate(points)
    if contestant == "celerite2":
        return _celerite(rows["t"].to_numpy(), rows["y"].to_numpy())
    with measured() as record:
        fit = hs.fit("y ~ gp(t, cov='matern32')", rows, method=contestant, seed=1, progress=False)
    means = fit.summary().loc[["gp_t_sd", "gp_t_lengthscale", "sigma"], "mean"]
    return record | {"estimates": means.tolist(), "findings": findings_of(fit)}


def _celerite(t: np.ndarray, y: np.ndarray) -> Record:
    import celerite2

    def deviance(logs: np.ndarray) -> float:
        sd, lengthscale, noise = np.exp(logs)
        process = celerite2.GaussianProcess(celerite2.terms.Matern32Term(sigma=sd, rho=lengthscale))
        process.compute(t, yerr=noise, quiet=True)
        return -process.log_likelihood(y - y.mean()) / len(y)

    with measured() as record:
        start = np.log([y.std(), 50 * np.median(np.diff(t)), y.std() / 2])
        found = minimize(deviance, start, method="L-BFGS-B")
    return record | {"estimates": np.exp(found.x).tolist()}


if __name__ == "__main__":
    serve(run)
