"""Each row's true likelihood against the quadratic that stands for it, by Gauss-Hermite quadrature.

Row i has the normal marginal q(η) = N(μ, LLᵀ) over its P predictors, and a quadratic *site* t(η) in
place of its log likelihood ℓ(η). Its *tilted* distribution is q exp(ℓ - t). All is in terms of
u = L⁻¹(η - μ), where t = bᵀu - ½ uᵀWu, and arrays have the rows first.
"""

from collections.abc import Callable
from functools import cache, cached_property, partial
from itertools import product

import numpy as np

from hsgp_stan.inference.likelihood.row_likelihood import Expansion
from hsgp_stan.support.arrays import Array

_NODES = {1: 20, 2: 9, 3: 5}
"""The nodes for each predictor, by their number. More predictors get three each."""
_MOST_NODES = 256
"""The nodes beyond which scattered ones replace a product rule, as for seven categories."""
_NARROWEST = 0.1
"""The least tilted variance that one update believes. The nodes cannot resolve much less."""
_LEAST_PRECISION = 1e-10
"""The least eigenvalue of a site's W. A negative one could leave the weights no posterior."""
_MOST_SKEWNESS = 1.5
"""Up to this, z + γ(z² - 1) / 6 rises for 98% of standard normal z."""


class Tilted:
    """The tilted distributions of all rows, by their first three moments.

    `sites` are expanded about μ, and `covariance` has their curvature's shape (P, P, rows).
    `log_likelihood` takes predictors of shape (P, nodes, rows).
    """

    def __init__(
        self, sites: Expansion, covariance: Array, log_likelihood: Callable[[Array], Array]
    ) -> None:
        self._sites, self._root = sites, _cholesky(np.moveaxis(covariance, -1, 0))
        self._nodes, weights = quadrature(len(sites.eta))
        self._slope = np.einsum("ipa,pi->ia", self._root, sites.slope)
        self._curvature = self._root.mT @ np.moveaxis(sites.curvature, -1, 0) @ self._root
        eta = sites.eta[:, None] + self._nodes @ self._root.transpose(1, 2, 0)
        squares = np.einsum("ka,kb->kab", self._nodes, self._nodes).reshape(len(weights), -1)
        logs = np.nan_to_num(log_likelihood(eta), nan=-np.inf, neginf=-np.inf)
        logs += squares @ self._curvature.reshape(len(self._root), -1).T / 2
        logs += np.log(weights)[:, None] - self._nodes @ self._slope.T
        highest = logs.max(axis=0)
        self._mass = np.exp(logs - highest)
        total = self._mass.sum(axis=0)
        self._mass /= total
        self.log_mass = highest + np.log(total)
        """log E_q exp(ℓ - t) for each row."""
        self._mean = self._mass.T @ self._nodes
        second = (self._mass.T @ squares).reshape(self._root.shape)
        self._variance = second - self._mean[:, :, None] * self._mean[:, None]

    @cached_property
    def matched(self) -> Expansion:
        """The sites that would give q the tilted mean m and covariance S, each by itself.

        They are W' = W + S⁻¹ - I, kept positive, and b' = b + (I + W' - W) m.
        """
        change = self._change
        slope = self._slope + self._mean + np.einsum("iab,ib->ia", change, self._mean)
        inverse = self._inverse
        curvature = np.moveaxis(inverse.mT @ (self._curvature + change) @ inverse, 0, -1)
        return Expansion(self._sites.eta, 0.0, np.einsum("iap,ia->pi", inverse, slope), curvature)

    @property
    def change_of_precision(self) -> float:
        """Σ |W' - W|² over the rows."""
        return float(np.sum(self._change**2))

    def pulls(self, deviations: Array) -> tuple[Array, Array]:
        """Returns L⁻ᵀδ, where δ moves draws of q to the tilted distribution, in two parts.

        Draws of η - μ have the shape (P, draws, rows), and so have both parts. By the
        Cornish-Fisher expansion, that of skew is κ(uuᵀ - I) / 6 for the third cumulants κ. The
        other is linear in u, and leaves the sum with the mean m and the covariance S.
        """
        centred = self._nodes[:, None] - self._mean
        third = np.einsum("ki,kia,kib,kic->iabc", self._mass, centred, centred, centred)
        size = np.sqrt(np.sum(third**2, axis=(1, 2, 3), keepdims=True))
        third /= np.maximum(size / _MOST_SKEWNESS, 1)
        left = self._variance - np.einsum("iacd,ibcd->iab", third, third) / 18
        stretch = with_eigenvalues(left, lambda each: np.sqrt(each.clip(min=_NARROWEST)) - 1)
        u = np.einsum("iap,pdi->adi", self._inverse, deviations)
        linear = self._mean.T[:, None] + np.einsum("iab,bdi->adi", stretch, u)
        skew = np.einsum("iabc,bdi,cdi->adi", third, u, u) - np.einsum("iabb->ai", third)[:, None]
        back = partial(np.einsum, "iap,adi->pdi", self._inverse)
        return back(linear), back(skew / 6)

    def log_predictive(self) -> Array:
        """Returns each row's log density given all others, log E_q exp(ℓ - t) - log E_q exp(-t).

        The second part is ½ bᵀ(I - W)⁻¹b - ½ log |I - W|.
        """
        cavity = np.eye(self._root.shape[1]) - self._curvature
        cavity = with_eigenvalues(cavity, lambda each: each.clip(min=_LEAST_PRECISION))
        solved = np.linalg.solve(cavity, self._slope[..., None])[..., 0]
        return self.log_mass + (np.linalg.slogdet(cavity)[1] - np.sum(self._slope * solved, 1)) / 2

    @cached_property
    def _inverse(self) -> Array:
        return 1 / self._root if self._root.shape[1] == 1 else np.linalg.inv(self._root)

    @cached_property
    def _change(self) -> Array:
        gain = with_eigenvalues(self._variance, lambda each: 1 / each.clip(min=_NARROWEST) - 1)
        wanted = self._curvature + gain
        kept = with_eigenvalues(wanted, lambda each: each.clip(min=_LEAST_PRECISION))
        return kept - self._curvature


@cache
def quadrature(dimension: int) -> tuple[Array, Array]:
    """Returns the nodes (count, dimension) and weights of a rule for N(0, I).

    Scattered nodes come in opposite pairs and are whitened, so that cubics are still exact.
    """
    if 3**dimension > _MOST_NODES:
        half = np.random.default_rng(0).standard_normal((_MOST_NODES // 2, dimension))
        half = np.linalg.qr(half)[0] * np.sqrt(len(half))
        return np.vstack([half, -half]), np.full(_MOST_NODES, 1 / _MOST_NODES)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES.get(dimension, 3))
    grid = np.array([*product(range(len(nodes)), repeat=dimension)])
    return nodes[grid], np.prod((weights / weights.sum())[grid], axis=1)


def _cholesky(stack: Array) -> Array:
    return np.sqrt(stack) if stack.shape[1] == 1 else np.linalg.cholesky(stack)


def with_eigenvalues(stack: Array, change: Callable[[Array], Array]) -> Array:
    """Returns a stack of symmetric matrices with their eigenvalues changed."""
    if stack.shape[1] == 1:
        return change(stack)
    values, axes = np.linalg.eigh(stack)
    return (axes * change(values)[:, None]) @ axes.mT
