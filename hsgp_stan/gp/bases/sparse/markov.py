"""gp(basis="markov"): a Matérn GP of one input, as the Markov chain of it and its derivatives."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import comb, factorial
from typing import Any

import numpy as np
from scipy.special import gammainc

from hsgp_stan.gp.bases.sparse.term import SparseGp
from hsgp_stan.gp.kernels import Kernel, Matern
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Names
from hsgp_stan.stan.program import joined
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.local.regression import Regressions
from hsgp_stan.terms.local.stan_code import RegressionCode, among_members

_STEP_JITTER = 1e-12
"""What is added to the variance of each step. Close points would otherwise leave Q no digits."""
_FORGOTTEN = 50.0
"""The length of a step, in units of 1 / λ, after which nothing of the last state is left."""
_STEPS_AT_ONCE = 50_000


def is_markov(kernel: Kernel | None) -> bool:
    """Says whether a kernel is a Matérn of order 1/2, 3/2 or 5/2."""
    return kernel in (Matern(0.5), Matern(1.5), Matern(2.5))


@dataclass(frozen=True, eq=False, kw_only=True)
class MarkovGp(SparseGp):
    """The solution of (d/dt + λ)ᵈ f = white noise, with d = ν + ½ and λ = √(2ν) / lengthscale.

    The weights of a site are f and its first d - 1 derivatives, per half-range of the input. Those
    of the next site are A(τ) times them plus noise with the covariance Σ(τ), for τ = λ × the gap
    (Hartikainen and Särkkä, *Kalman filtering and smoothing solutions to temporal Gaussian process
    regression models*).
    """

    kernel: Matern
    reach: int = 32
    """Beyond 16 sites on each side, the others change a prediction by about a millionth."""

    basis_name = "markov"

    @property
    def states(self) -> int:
        return int(self.kernel.nu + 0.5)

    @property
    def ties(self) -> int:
        return 2 * self.states - 1

    @property
    def distinct_regressions(self) -> int:
        return self.states * len(self._steps[0])

    @cached_property
    def neighbours(self) -> Array:
        """The site's own lower derivatives, then the last site's weights, from the latest back."""
        own, back = np.arange(self.size, dtype=np.int32), np.arange(self.ties, dtype=np.int32)
        has_last = np.repeat(self.sites.earlier(1)[:, 0] >= 0, self.states)
        is_used = back < (own % self.states + self.states * has_last)[:, None]
        return np.where(is_used, own[:, None] - 1 - back, -1)

    def stan_regressions(self, names: Names) -> RegressionCode:
        v, d, (steps, step_of) = names.scope(self.label), self.states, self._steps
        carried, stationary = _transition(d), _innovation(d, np.array([_FORGOTTEN]))[0]
        data: dict[str, Any] = {v.steps: len(steps), v.unit: float(self.half_range[0])}
        data[v.gap] = np.where(np.isfinite(steps.imag), steps.imag, 1.0)
        data[v.set] = steps.real.astype(int) + 1
        data[v.stationary], data[v.carried] = (
            stationary.ravel(),
            (carried @ stationary).reshape(d, -1),
        )
        steepness, (matrix,) = self._stan_steepness(names)
        # The covariances are those of a step's last state, between its two, and of its new one.
        last, across, new = np.arange(3 * d * d).reshape(3, d, d)
        joint = np.block([[last, across.T], [across, new]])
        members = np.column_stack(
            [d - 1 + np.arange(d)[:, None] - np.arange(self.ties), d + np.arange(d)]
        )
        places = joint[members[:, :, None], members[:, None]] * len(steps)
        places = (places + np.arange(len(steps))[:, None, None, None]).reshape(-1, 2 * d, 2 * d)
        pattern = (d * step_of[:, None] + np.arange(d)).ravel()
        is_used = self.neighbours[np.unique(pattern, return_index=True)[1]] >= 0
        rate = f"sqrt({2 * d - 1} * {matrix}[{v.set}, 1])"
        arguments = f"{v.gap}, {v.unit}, {v.stationary}, {v.carried}, {_STEP_JITTER:g}"
        return RegressionCode(
            joined([steepness, render("terms/markov", data, v=v, states=d)]),
            f"markov_covariances({rate},\n  {arguments})",
            among_members(places, is_used),
            pattern,
            self.neighbours,
        )

    def describe(self) -> str:
        points = f"{len(self.sites):,} distinct points"
        return f"Markov {self.kernel.name} GP of {self._subject()}; {points}"

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """The distinct steps, as set of hyperparameters + i × gap, and the one to each site."""
        steps = (self.sites.level % self.hyperparameter_sets).astype(complex)
        x, last = self.sites.points[:, 0], self.sites.earlier(1)[:, 0]
        steps.imag = np.where(last >= 0, x - x[last], np.inf)
        return np.unique(steps, return_inverse=True)

    def _regressed(self, values: Values) -> Regressions:
        d, (steps, step_of) = self.states, self._steps
        rates = np.sqrt(2 * d - 1) / self.by_level(values)[1][steps.real.astype(int), 0]
        coefficients, variances = np.empty((len(steps), d, self.ties)), np.empty((len(steps), d))
        for some in (slice(at, at + _STEPS_AT_ONCE) for at in range(0, len(steps), _STEPS_AT_ONCE)):
            tau, scale = (
                np.minimum(rates[some] * steps.imag[some], _FORGOTTEN),
                rates[some] * self.half_range[0],
            )
            coefficients[some], variances[some] = _of_steps(d, tau, scale)
        by_weight = coefficients[step_of].reshape(self.size, -1)
        by_weight[self.neighbours < 0] = 0
        return Regressions(by_weight, variances[step_of].ravel())


def _of_steps(d: int, tau: Array, scale: Array) -> tuple[Array, Array]:
    """Returns the regressions of each step's d weights, in which derivative j is scaleʲ times A's.

    Eliminating Σ in the rows of [-A, I] leaves contrasts that are independent.
    """
    spread = _innovation(d, tau) + _STEP_JITTER * np.eye(d)
    carried = np.tensordot(tau[:, None] ** np.arange(d) * np.exp(-tau)[:, None], _transition(d), 1)
    contrasts = np.concatenate([-carried, np.broadcast_to(np.eye(d), carried.shape)], axis=2)
    for j in range(d - 1):
        ratios = spread[:, j + 1 :, j, None] / spread[:, j, j, None, None]
        spread[:, j + 1 :] -= ratios * spread[:, None, j]
        contrasts[:, j + 1 :] -= ratios * contrasts[:, None, j]
    units = scale[:, None] ** np.arange(d)
    contrasts *= units[:, :, None] / np.tile(units, 2)[:, None]
    own, back = np.arange(d)[:, None], np.arange(2 * d - 1)
    return -contrasts[:, own, d - 1 + own - back], np.einsum("nii->ni", spread) * units**2


@cache
def _transition(d: int) -> Array:
    """Returns the matrices Nʲ / j!, for which A(τ) = exp(-τ) Σ τʲ Nʲ / j!."""
    nilpotent = np.eye(d) + np.eye(d, k=1)
    nilpotent[-1] -= [comb(d, j) for j in range(d)]
    return np.array([np.linalg.matrix_power(nilpotent, j) / factorial(j) for j in range(d)])


def _innovation(d: int, tau: Array) -> Array:
    """Returns Σ(τ) ∝ ∫ a aᵀ from 0 to τ, for A's last column a, with Σ(∞) = 1 in its corner.

    Incomplete gamma functions keep its digits at a short step, where P - APAᵀ would cancel.
    """
    column, by_power = _transition(d)[:, :, -1], np.zeros((2 * d - 1, d, d))
    for i, j in np.ndindex(d, d):
        by_power[i + j] += np.outer(column[i], column[j]) * factorial(i + j) / 2 ** (i + j + 1)
    shares = gammainc(1 + np.arange(2 * d - 1), 2 * tau[:, None])
    return np.tensordot(shares, by_power / by_power[:, 0, 0].sum(), 1)
