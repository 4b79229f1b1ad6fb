"""US precipitation: the optimum in 1,728 functions against that of the exact GP.

Both have the same isotropic squared exponential kernel and the same priors. The folds of the
cross-validation keep the hyperparameters of the fit to all stations, and are not timed.
"""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import blas, lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

import hsgp_stan as hs
from benchmarks.speed.cases import CHAINS
from benchmarks.speed.data import precipitation
from benchmarks.speed.jobs import Job, Record

UNCHECKED, CHECKED, EXACT = "ours, check=False", "ours, with the adequacy check", "exact GP"
_LOG_MEDIANS = {"field_sd": 0.0, "field_lengthscale": 0.5, "sigma": -1.0}
"""Each prior is lognormal, with a log sd of one."""
_FOLDS = 10


def run_precipitation(job: Job, folder: Path) -> Record:
    frame = precipitation(folder).iloc[:: 10 if job.quick else 1]
    folds = np.array_split(np.random.default_rng(0).permutation(len(frame)), _FOLDS)
    return _exact(frame, folds) if job.contestant == EXACT else _ours(frame, folds, job)


def _ours(frame: pd.DataFrame, folds: list[np.ndarray], job: Job) -> Record:
    # The orders are in proportion to the country's sides, and all folds share one box.
    m = (16, 7) if job.quick else (64, 27)
    domain = tuple((float(frame[name].min()), float(frame[name].max())) for name in ("lon", "lat"))
    formula = f"y ~ 0 + gp(lon, lat, m={m}, c=1.1, iso=True, domain={domain}, name='field')"
    priors = {name: f"lognormal({median}, 1)" for name, median in _LOG_MEDIANS.items()}
    options: dict[str, Any] = {"method": "map", "chains": CHAINS, "seed": job.seed}
    start = time.perf_counter()
    fit = hs.fit(formula, frame, priors=priors, check=job.contestant == CHECKED, **options)
    seconds = time.perf_counter() - start
    optimum = {name: float(fit.idata["posterior"][name].mean()) for name in _LOG_MEDIANS}
    record = {"seconds": seconds, "optimum": optimum, "stages": fit.timings}
    if job.contestant == CHECKED:
        return record | {"adequate": bool(fit.adequacy().ok)}
    if job.seed > 1:
        return record
    errors = []
    for fold in folds:
        held = frame.iloc[fold]
        rest = hs.fit(formula, frame.drop(held.index), priors=optimum, check=False, **options)
        errors.append(held["y"] - rest.predict(held)["mean"])
    return record | {"smse": _smse(np.concatenate(errors), frame)}


def _exact(frame: pd.DataFrame, folds: list[np.ndarray]) -> Record:
    start = time.perf_counter()
    process = ExactProcess(frame[["lon", "lat"]].to_numpy(), frame["y"].to_numpy())
    medians = np.array(list(_LOG_MEDIANS.values()))

    def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = process.minus_log_evidence(logs)
        return value + np.sum((logs - medians) ** 2) / 2, gradient + logs - medians

    # It stops at a gain of about 0.003 in the log posterior, which is sooner than ours does.
    found = minimize(objective, medians, jac=True, method="L-BFGS-B", options={"ftol": 1e-6})
    seconds = time.perf_counter() - start
    return {
        "seconds": seconds,
        "evaluations": int(found.nfev),
        "optimum": dict(zip(_LOG_MEDIANS, np.exp(found.x).tolist(), strict=True)),
        "smse": _smse(process.held_out_errors(found.x, folds), frame),
    }


class ExactProcess:
    """Dense LAPACK, as functions of the logarithms of the sd, the lengthscale and sigma."""

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        self._squared, self._y = cdist(x, x, "sqeuclidean").T, y

    def minus_log_evidence(self, logs: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient, ½ tr((C⁻¹ - ααᵀ) ∂C) for α = C⁻¹y."""
        _, lengthscale, sigma = np.exp(logs)
        kernel, inverse, alpha, log_determinant = self._solve(logs)
        fit = self._y @ alpha
        by_sigma = sigma**2 * (np.trace(inverse) - alpha @ alpha)
        # Scaling the sd and sigma together scales C, which gives their sum for nothing.
        by_sd = len(alpha) - fit - by_sigma
        kernel *= self._squared
        # `inverse` is one triangle, and this derivative of C is zero on the diagonal.
        trace = 2 * np.vdot(inverse.T, kernel.T)
        by_lengthscale = (trace - alpha @ kernel @ alpha) / (2 * lengthscale**2)
        return (fit + log_determinant) / 2, np.array([by_sd, by_lengthscale, by_sigma])

    def held_out_errors(self, logs: np.ndarray, folds: list[np.ndarray]) -> np.ndarray:
        """A fold's errors are its block of C⁻¹, solved against its part of α."""
        _, inverse, alpha, _ = self._solve(logs)
        inverse += np.tril(inverse, -1).T
        return np.concatenate([np.linalg.solve(inverse[np.ix_(f, f)], alpha[f]) for f in folds])

    def _solve(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The kernel matrix, and for C = K + σ²I the lower triangle of C⁻¹, α and log |C|."""
        sd, lengthscale, sigma = np.exp(logs)
        kernel = self._squared * (-0.5 / lengthscale**2)
        # The floor keeps LAPACK clear of subnormal numbers, which are very slow.
        np.exp(kernel.clip(min=-60, out=kernel), out=kernel)
        kernel *= sd**2
        covariance = kernel.copy(order="F")
        covariance[np.diag_indices_from(covariance)] += sigma**2
        factor, failure = lapack.dpotrf(covariance, lower=True, overwrite_a=True)
        if failure:
            raise np.linalg.LinAlgError("The exact covariance is not positive definite.")
        log_determinant = 2 * np.log(np.diag(factor)).sum()
        inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        return kernel, inverse, blas.dsymv(1.0, inverse, self._y, lower=True), log_determinant


def _smse(errors: np.ndarray, frame: pd.DataFrame) -> float:
    return float(np.mean(errors**2) / frame["y"].var())
