"""The exact GP's highest mode and posterior, by algebra that shares no code with the package."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize, minimize_scalar
from scipy.spatial.distance import cdist
from scipy.special import expit

from benchmarks.adequacy.problems import CORRELATIONS

_LOG_PRIORS: dict[str, Callable[..., np.ndarray]] = {
    "student_t": lambda x, nu, _, s: np.log(x) - (nu + 1) / 2 * np.log1p((x / s) ** 2 / nu),
    "gamma": lambda x, shape, rate: shape * np.log(x) - rate * x,
}
"""Of the logarithm of a parameter, which is the scale on which the package finds its mode."""


@dataclass(frozen=True)
class ExactGp:
    """`y ~ gp(x, name='f')` under the priors that the package prints for it.

    A point is the logarithm of the sd, of each lengthscale and, if the family has it, of sigma.
    """

    x: np.ndarray
    y: np.ndarray
    kernel: str
    family: str
    priors: Mapping[str, str]

    def highest_mode(self) -> np.ndarray:
        """Profiles a grid of lengthscales from the spacing to the range, and polishes its peaks."""
        profile = [self._profile(np.array(lengthscale)) for lengthscale in product(*self._grids())]
        heights = np.array([height for height, _ in profile])
        is_peak = heights >= np.maximum(
            np.append(heights[1:], -np.inf), np.append(-np.inf, heights[:-1])
        )
        best = sorted(np.flatnonzero(is_peak), key=lambda i: -heights[i])[:3]
        return max((self._polished(profile[i][1]) for i in best), key=self.log_posterior)

    def posterior_points(self, count: int) -> np.ndarray:
        """Returns evenly spread draws of a normal model with one lengthscale, from a fine grid."""
        logs = np.log(np.ptp(self.x)) + np.arange(-6, 1.5, 0.125)
        surfaces = (self._surface(np.exp([one])) for one in logs)
        heights, points = map(np.concatenate, zip(*surfaces, strict=True))
        mass = np.cumsum(np.exp(heights - heights.max()))
        return points[np.searchsorted(mass / mass[-1], (np.arange(count) + 0.5) / count)]

    def log_posterior(self, point: np.ndarray) -> float:
        """Is exact for a normal model, and Laplace's approximation otherwise."""
        return self._solve(point)[0] + self._log_prior(point)

    def fitted(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the posterior mean and sd of the predictor at the rows."""
        _, mean, prior, root, factor = self._solve(point)
        explained = solve_triangular(factor, root[:, None] * prior, lower=True)
        return mean, np.sqrt(np.diag(prior) - np.sum(explained**2, axis=0))

    def _grids(self) -> list[np.ndarray]:
        step = 1.6 if self.x.shape[1] == 1 else 2.0
        ends = ((np.median(np.diff(np.unique(x))) / 2, 2 * np.ptp(x)) for x in self.x.T)
        return [np.exp(np.arange(np.log(low), np.log(high), np.log(step))) for low, high in ends]

    def _profile(self, lengthscale: np.ndarray) -> tuple[float, np.ndarray]:
        """Returns the highest log posterior at one lengthscale, and its point."""
        logs = np.log(lengthscale)
        if self.family != "gaussian":
            found = minimize_scalar(
                lambda sd: -self.log_posterior(np.r_[sd, logs]),
                bounds=(-3, 3),
                options={"xatol": 0.2},
            )
            return -found.fun, np.r_[found.x, logs]
        heights, points = self._surface(lengthscale)
        return heights.max(), points[heights.argmax()]

    def _surface(self, lengthscale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns a normal model's log posterior on a grid of sds and sigmas, and its points."""
        logs = np.log(lengthscale)
        eigenvalues, axes = np.linalg.eigh(self._correlation(lengthscale))
        centre, scale = self._arguments("Intercept")[1]
        y, ones, spread = (self.y - centre) @ axes, scale * axes.sum(axis=0), np.log(self.y.std())
        sd, sigma = np.meshgrid(spread + np.arange(-3, 3, 0.2), spread + np.arange(-4, 0.3, 0.04))
        variance = np.exp(2 * sd)[..., None] * eigenvalues.clip(0) + np.exp(2 * sigma)[..., None]
        # The intercept adds one rank.
        gain = 1 + (1 / variance) @ ones**2
        misfit = (1 / variance) @ y**2 - ((1 / variance) @ (y * ones)) ** 2 / gain
        heights = -(misfit + np.log(variance).sum(axis=-1) + np.log(gain)) / 2
        heights += self._prior_of("f_sd", sd) + self._prior_of("sigma", sigma)
        points = np.column_stack([sd.ravel(), np.tile(logs, (sd.size, 1)), sigma.ravel()])
        return heights.ravel() + self._prior_of("f_lengthscale", logs).sum(), points

    def _polished(self, point: np.ndarray) -> np.ndarray:
        simplex = np.vstack([point, point + 0.15 * np.eye(len(point))])
        options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 0.01}
        return minimize(
            lambda p: -self.log_posterior(p), point, method="Nelder-Mead", options=options
        ).x

    def _solve(self, point: np.ndarray) -> tuple:
        """Finds the predictor's mode by Newton's method (Rasmussen and Williams, algorithm 3.1)."""
        n, (centre, scale) = len(self.y), self._arguments("Intercept")[1]
        lengthscale = np.exp(point[1 : 1 + self.x.shape[1]])
        prior = np.exp(2 * point[0]) * self._correlation(lengthscale) + scale**2

        def height(pull: np.ndarray) -> float:
            f = prior @ pull
            return np.nan_to_num(self._expand(centre + f, point)[0] - pull @ f / 2, nan=-np.inf)

        pull = np.zeros(n)
        with np.errstate(all="ignore"):
            for _ in range(100):
                _, slope, curvature = self._expand(centre + prior @ pull, point)
                root, working = np.sqrt(curvature), curvature * (prior @ pull) + slope
                factor = cholesky(np.eye(n) + root[:, None] * prior * root, lower=True)
                step = working - root * cho_solve((factor, True), root * (prior @ working)) - pull
                if self.family == "gaussian" or step @ prior @ (slope - pull) < 1e-6:
                    pull = pull + step
                    break
                while height(pull + step) < height(pull):
                    step /= 2
                pull = pull + step
        value = height(pull) - np.log(np.diag(factor)).sum()
        return value, centre + prior @ pull, prior, root, factor

    def _expand(self, f: np.ndarray, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Returns the log likelihood, its slopes and minus its second derivatives."""
        y = self.y
        if self.family == "poisson":
            return np.sum(y * f - np.exp(f)), y - np.exp(f), np.exp(f)
        if self.family == "bernoulli":
            return np.sum(y * f - np.logaddexp(0, f)), y - expit(f), expit(f) * expit(-f)
        precision = np.exp(-2 * point[-1])
        value = -precision * np.sum((y - f) ** 2) / 2 - len(y) * point[-1]
        return value, precision * (y - f), np.full(len(y), precision)

    def _correlation(self, lengthscale: np.ndarray) -> np.ndarray:
        distance = cdist(self.x / lengthscale, self.x / lengthscale)
        return np.where(distance < 25, CORRELATIONS[self.kernel](distance.clip(max=25)), 0)

    def _log_prior(self, point: np.ndarray) -> float:
        total = self._prior_of("f_sd", point[0])
        total += self._prior_of("f_lengthscale", point[1 : 1 + self.x.shape[1]]).sum()
        return total + (self._prior_of("sigma", point[-1]) if self.family == "gaussian" else 0)

    def _prior_of(self, name: str, logs: np.ndarray) -> np.ndarray:
        distribution, arguments = self._arguments(name)
        return _LOG_PRIORS[distribution](np.exp(logs), *arguments)

    def _arguments(self, name: str) -> tuple[str, list[np.ndarray]]:
        distribution, text = re.fullmatch(r"(\w+)\((.*)\)", self.priors[name]).groups()
        return distribution, [np.array(argument) for argument in json.loads(f"[{text}]")]
