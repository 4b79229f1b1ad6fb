"""Simulated problems, and their exact posterior by dense algebra that shares no code with ours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist
from scipy.stats import norm

PERIOD = 1.0
CORRELATIONS = {
    "exp_quad": lambda r: np.exp(-(r**2) / 2),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
}


@dataclass(frozen=True)
class Hyperparameters:
    sd: float
    lengthscale: np.ndarray
    sigma: float


@dataclass(frozen=True)
class Problem:
    """A draw from a GP of sd 1 on [-1, 1] in each input, plus an intercept of sd 1."""

    seed: int
    kernel: str
    inputs: int
    lengthscale: float
    n: int
    is_noisy: bool
    is_clustered: bool
    likelihood: str

    @classmethod
    def random(cls, seed: int, most_rows: int = 2000) -> "Problem":
        rng = np.random.default_rng([1, seed])
        kernel = [*CORRELATIONS, "periodic"][seed % 4]
        return cls(
            seed=seed,
            kernel=kernel,
            inputs=1 if kernel == "periodic" else 1 + seed // 4 % 2,
            lengthscale=float(np.exp(rng.uniform(np.log(0.05), np.log(2)))),
            n=round(np.exp(rng.uniform(np.log(50), np.log(most_rows)))),
            is_noisy=bool(rng.integers(2)),
            is_clustered=bool(rng.integers(2)),
            likelihood=["normal", "poisson", "censored"][seed % 3],
        )

    @property
    def truth(self) -> Hyperparameters:
        sigma = 0.5 if self.is_noisy else 0.1
        return Hyperparameters(1.0, np.full(self.inputs, self.lengthscale), sigma)

    @property
    def level(self) -> float:
        """The intercept's prior mean. For counts it sets the noise."""
        return 3.0 if self.likelihood == "poisson" and not self.is_noisy else 0.0

    @property
    def response(self) -> str:
        return "y | cens(censored)" if self.likelihood == "censored" else "y"

    @property
    def family(self) -> str:
        return "poisson" if self.likelihood == "poisson" else "gaussian"

    @property
    def columns(self) -> list[str]:
        return ["x", "z"][: self.inputs]

    @cached_property
    def data(self) -> pd.DataFrame:
        rng = np.random.default_rng([2, self.seed])
        x = rng.uniform(-1, 1, (self.n, self.inputs))
        if self.is_clustered:
            x = x[rng.integers(4, size=self.n)] + rng.normal(0, 0.1, x.shape)
        x = 2 * (x - x.min(axis=0)) / np.ptp(x, axis=0) - 1
        prior = self.covariance(x, x, self.truth) + 1 + 1e-8 * np.eye(self.n)
        f = self.level + np.linalg.cholesky(prior) @ rng.standard_normal(self.n)
        y = f + self.truth.sigma * rng.standard_normal(self.n)
        limit = np.full(self.n, np.inf)
        if self.likelihood == "poisson":
            y = rng.poisson(np.exp(f))
        elif self.likelihood == "censored":
            limit = rng.normal(np.quantile(y, 0.8), y.std(), self.n)
        frame = pd.DataFrame(x, columns=self.columns)
        return frame.assign(y=np.minimum(y, limit), censored=y > limit)

    @cached_property
    def grid(self) -> pd.DataFrame:
        """The whole domain, edges and corners included."""
        axis = np.linspace(-1, 1, 501 if self.inputs == 1 else 27)
        points = np.stack(np.meshgrid(*[axis] * self.inputs), -1).reshape(-1, self.inputs)
        return pd.DataFrame(points, columns=self.columns)

    def covariance(self, a: np.ndarray, b: np.ndarray, at: Hyperparameters) -> np.ndarray:
        if self.kernel == "periodic":
            return at.sd**2 * np.exp(
                -2 * (np.sin(np.pi * (a - b.T) / PERIOD) / at.lengthscale) ** 2
            )
        return at.sd**2 * CORRELATIONS[self.kernel](cdist(a / at.lengthscale, b / at.lengthscale))

    def exact(self, at: Hyperparameters) -> tuple[np.ndarray, np.ndarray]:
        x, grid = self.data[self.columns].to_numpy(), self.grid.to_numpy()
        return self.posterior(self.covariance(x, x, at), self.covariance(x, grid, at), at.sd**2, at)

    def posterior(self, among, across, variance, at) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd on the grid, from prior covariances: Laplace's, if not normal."""
        among, across, pull = among + 1, across + 1, np.zeros(self.n)
        for _ in range(200):
            f = among @ pull
            _, slope, curvature = self._expand(f, at)
            root = np.sqrt(curvature)
            factor = cho_factor(np.eye(self.n) + root[:, None] * among * root, lower=True)
            working = curvature * f + slope
            step = working - root * cho_solve(factor, root * (among @ working)) - pull
            if step @ among @ (slope - pull) < 1e-7:
                break
            while self._height(among, pull + step, at) < self._height(among, pull, at):
                step /= 2
            pull += step
        explained = solve_triangular(factor[0], root[:, None] * across, lower=True)
        return across.T @ (pull + step), np.sqrt(variance + 1 - np.sum(explained**2, axis=0))

    def _height(self, among: np.ndarray, pull: np.ndarray, at: Hyperparameters) -> float:
        f = among @ pull
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._expand(f, at)[0] - pull @ f / 2, nan=-np.inf)

    def _expand(self, f: np.ndarray, at: Hyperparameters) -> tuple[float, np.ndarray, np.ndarray]:
        """The log likelihood, its slopes and minus its second derivatives."""
        y, censored = self.data["y"].to_numpy(), self.data["censored"].to_numpy()
        if self.likelihood == "poisson":
            rate = np.exp(f + self.level)
            return np.sum(y * f - rate), y - rate, rate
        z = (y - f) / at.sigma
        hazard = np.exp(norm.logpdf(z) - norm.logsf(z))
        return (
            np.sum(np.where(censored, norm.logsf(z), -(z**2) / 2)),
            np.where(censored, hazard, z) / at.sigma,
            np.where(censored, hazard * (hazard - z), 1) / at.sigma**2,
        )
