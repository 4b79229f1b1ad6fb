"""Finds the optimum of an exact GP of `lon` and `lat`, by dense LAPACK."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import blas, lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from benchmarks.cases.case import Case
from benchmarks.runner.suite import Contestant, Record
from benchmarks.runner.worker import stopwatch


def ten_folds(rows: pd.DataFrame) -> list[np.ndarray]:
    return np.array_split(np.random.default_rng(0).permutation(len(rows)), 10)


def _measure(case: Case, seed: int, folder: Path) -> Record:
    """Times the optimum under lognormal priors with a log sd of one, and cross-validates it."""
    rows, log_medians = case.load(folder), case.peers["exact"]
    medians = np.array(list(log_medians.values()))

    def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = process.minus_log_evidence(logs)
        return value + np.sum((logs - medians) ** 2) / 2, gradient + logs - medians

    with stopwatch() as record:
        process = ExactProcess(rows[["lon", "lat"]].to_numpy(), rows["y"].to_numpy())
        # It stops at a gain of about 0.003 in the log posterior, which is sooner than ours does.
        found = minimize(objective, medians, jac=True, method="L-BFGS-B", options={"ftol": 1e-6})
    record["smse"] = (
        np.mean(process.held_out_errors(found.x, ten_folds(rows)) ** 2) / rows["y"].var()
    )
    return record | dict(zip(log_medians, np.exp(found.x), strict=True))


EXACT = Contestant("exact", _measure)


class ExactProcess:
    """A squared exponential GP, given the logarithms of the sd, the lengthscale and sigma."""

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        self._squared, self._y = cdist(x, x, "sqeuclidean").T, y

    def minus_log_evidence(self, logs: np.ndarray) -> tuple[float, np.ndarray]:
        """Returns it with its gradient, ½ tr((C⁻¹ - ααᵀ) ∂C) for α = C⁻¹y."""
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
        """Returns K, and for C = K + σ²I the lower triangle of C⁻¹, α and log |C|."""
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
