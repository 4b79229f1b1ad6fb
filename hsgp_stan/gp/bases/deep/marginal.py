"""The marginal likelihood of y = Fa + sd Ψ(z) b + σe, with a, b and e standard normal.

F holds the model's other columns times their prior sds, and Ψ the Mercer features.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from hsgp_stan.gp.bases.mercer.backend import NUMPY, Backend
from hsgp_stan.gp.bases.mercer.eigenpairs import features
from hsgp_stan.support.arrays import Array

_LEAST_SIGMA = 1e-4
"""The floor on sigma, which keeps the solve well conditioned when the data have no noise."""
_LOG_SD = 2.0
"""The prior sd of log sd and log ℓ. Without it, both grow without end for a straight line."""


class TrainingRows(NamedTuple):
    """Observations, with the response in a unit that makes its spread about 1."""

    x: Array
    y: Array
    fixed: Array
    weight: Array
    """The factor on each row's log likelihood."""

    def take(self, rows: Array | slice) -> "TrainingRows":
        return TrainingRows(*(part[rows] for part in self))


class Hyperparameters(NamedTuple):
    """The process's sd, the noise's sd, and a lengthscale for each direction."""

    sd: Array
    sigma: Array
    lengthscale: Array

    @classmethod
    def from_free(cls, free: Array, backend: Backend = NUMPY) -> "Hyperparameters":
        """Reads the unconstrained vector that optimisers move: logs, in the fields' order."""
        values = backend.xp.exp(free)
        return cls(values[0], values[1] + _LEAST_SIGMA, values[2:])


def design(rows: TrainingRows, hyper: Hyperparameters, m: int, backend: Backend = NUMPY) -> Array:
    """Returns the design matrix [F, sd Ψ], for rows whose x is already embedded."""
    mercer = features(rows.x, hyper.lengthscale, m, backend)
    return backend.xp.hstack([rows.fixed, hyper.sd * mercer])


def posterior(
    matrix: Array, rows: TrainingRows, sigma: Array | float, backend: Backend = NUMPY
) -> tuple[Array, Array]:
    """Returns the posterior mean and precision of the standard normal coefficients of `matrix`."""
    weighted = matrix.T * (rows.weight / sigma**2)
    precision = weighted @ matrix + backend.xp.eye(matrix.shape[1])
    return backend.xp.linalg.solve(precision, weighted @ rows.y), precision


def log_marginal(
    rows: TrainingRows, hyper: Hyperparameters, m: int, backend: Backend = NUMPY
) -> Array:
    """Returns the log marginal likelihood log p(y | z, sd, σ, ℓ), in time linear in the rows."""
    xp = backend.xp
    matrix = design(rows, hyper, m, backend)
    mean, precision = posterior(matrix, rows, hyper.sigma, backend)
    # Through the residuals, because yᵀy less the explained part cancels when the noise is small.
    misfit = rows.weight @ ((rows.y - matrix @ mean) / hyper.sigma) ** 2 + mean @ mean
    noise = rows.weight.sum() * xp.log(2 * np.pi * hyper.sigma**2)
    return -0.5 * (misfit + noise + xp.linalg.slogdet(precision)[1])


def loss(free: Array, rows: TrainingRows, m: int, backend: Backend = NUMPY) -> Array:
    """Returns what training minimises: minus the penalised log marginal likelihood, per row."""
    penalty = 0.5 * (free[0] ** 2 + free[2:] @ free[2:]) / _LOG_SD**2
    hyper = Hyperparameters.from_free(free, backend)
    return (penalty - log_marginal(rows, hyper, m, backend)) / rows.weight.sum()


def refine(free: Array, rows: TrainingRows, m: int) -> Array:
    """Returns the minimum of `loss` near `free`, with the embedding held still."""
    bounds = [(value - 5, value + 5) for value in free]
    options = {"maxiter": 30, "eps": 1e-6}
    return minimize(loss, free, (rows, m), "L-BFGS-B", bounds=bounds, options=options).x


def root_mean_square(residual: Array, weight: Array) -> float:
    return float(np.sqrt(np.average(residual**2, weights=weight)))


def errors(
    seen: TrainingRows, unseen: TrainingRows, hyper: Hyperparameters, m: int
) -> tuple[float, float]:
    """Returns the RMSE of the posterior mean at the rows that it has seen, and at others."""
    matrix = design(seen, hyper, m)
    mean, _ = posterior(matrix, seen, hyper.sigma)
    return (
        root_mean_square(seen.y - matrix @ mean, seen.weight),
        root_mean_square(unseen.y - design(unseen, hyper, m) @ mean, unseen.weight),
    )
