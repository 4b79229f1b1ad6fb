"""Least squares on a rule's frequencies and log weights.

The Jacobian has a row for every kernel and lag, often 100,000 of them, which SciPy's solvers would
need in full. But it is made of products of a function of the kernel and a function of the lag, so
its normal equations follow from two small matrices, and Levenberg-Marquardt needs no more.
"""

from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from hsgp_stan.gp.bases.fourier.quadrature.grid import KernelGrid
from hsgp_stan.support.arrays import Array

_MOST_TRIALS = 150
_LEAST_GAIN = 3e-3
_DAMPING = 1e-3
_MOST_DAMPING = 1e6
_MOST_WEIGHT = 4.0
"""The largest weight that a node may get.

An even grid has weights of at most 1. Far larger ones blow up just outside the range.
"""


def misfit(grid: KernelGrid, frequencies: Array, weights: Array) -> float:
    """Returns a rule's weighted sum of squared errors on the grid, which `refined` lowers."""
    return float(np.sum((_emphasis(grid) * grid.errors(frequencies, weights)) ** 2))


def refined(grid: KernelGrid, frequencies: Array, weights: Array) -> tuple[Array, Array]:
    """Returns the frequencies and weights at a nearby minimum of the misfit."""
    cost, damping = misfit(grid, frequencies, weights), _DAMPING
    curvature, gradient = _normal_equations(grid, frequencies, weights)
    for _ in range(_MOST_TRIALS):
        trial = _moved(frequencies, weights, _damped_step(curvature, gradient, damping))
        gain = cost - misfit(grid, *trial)
        if gain > 0:
            (frequencies, weights), cost = trial, cost - gain
            # Under the initial damping even a step that is far from the minimum gains little.
            if gain < _LEAST_GAIN * cost and damping < _DAMPING / 1000:
                break
            curvature, gradient = _normal_equations(grid, frequencies, weights)
            damping /= 5
        elif (damping := 4 * damping) > _MOST_DAMPING:
            break
    order = np.argsort(frequencies)
    return frequencies[order], weights[order]


def _emphasis(grid: KernelGrid) -> Array:
    """Returns a factor for each row of the grid, so that smooth kernels count for more.

    The roughest kernel's error is its spectral tail, which no fit removes. With equal weights the
    fit would give up digits on the smooth kernels to shave a little off that.
    """
    orders = np.array([kernel.nu_range[0] if kernel.nu_range else 1 for kernel in grid.kernels])
    return np.repeat(np.minimum(orders / orders.min(), 2) ** 2, len(grid.lengthscales))[:, None]


def _normal_equations(grid: KernelGrid, frequencies: Array, weights: Array) -> tuple[Array, Array]:
    """Returns jᵀJ and Jᵀr, in the log weights followed by the frequencies."""
    emphasis, nudge = _emphasis(grid), 1e-5
    amplitudes = emphasis * weights * np.exp(grid.log_densities(frequencies))
    rise = grid.log_densities(frequencies + nudge) - grid.log_densities(frequencies - nudge)
    phases = np.outer(grid.lags, frequencies)
    cosines = np.cos(phases)
    # Three effects: of a weight, of a frequency on the density, and of a frequency on the cosine.
    by_kernel = np.hstack([amplitudes, amplitudes * rise / (2 * nudge), amplitudes])
    by_lag = np.hstack([cosines, cosines, -grid.lags[:, None] * np.sin(phases)])
    residuals = amplitudes @ cosines.T - emphasis * grid.exact
    curvature = (by_kernel.T @ by_kernel) * (by_lag.T @ by_lag)
    gradient = np.sum(by_kernel * (residuals @ by_lag), axis=0)
    return _by_parameter(_by_parameter(curvature).T), _by_parameter(gradient)


def _by_parameter(effects: Array) -> Array:
    of_weight, on_density, on_cosine = np.split(effects, 3)
    return np.concatenate([of_weight, on_density + on_cosine])


def _damped_step(curvature: Array, gradient: Array, damping: float) -> Array:
    """Returns marquardt's step, or no step where rounding calls for more damping."""
    # A node at which every density has underflowed has no curvature of its own.
    ridge = damping * np.diag(curvature) + np.finfo(float).tiny
    with suppress(LinAlgError):
        return -cho_solve(cho_factor(curvature + np.diag(ridge)), gradient)
    return np.zeros_like(gradient)


def _moved(frequencies: Array, weights: Array, step: Array) -> tuple[Array, Array]:
    # A node that hardly matters is told to leap, far beyond where the linearisation holds.
    in_log_weights, in_frequencies = np.split(step.clip(-2, 2), 2)
    weights = np.minimum(weights * np.exp(in_log_weights), _MOST_WEIGHT)
    return np.abs(frequencies + in_frequencies), weights
