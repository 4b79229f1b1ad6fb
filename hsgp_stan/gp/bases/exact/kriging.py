"""Draws an exact Gaussian process at new sites, given its draws at the training sites."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular

from hsgp_stan.gp.kernels import JITTER, Kernel
from hsgp_stan.gp.process import distinct_rows
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.parallel import in_threads
from hsgp_stan.support.threads import blas_threads
from hsgp_stan.terms import WeightPrior
from hsgp_stan.terms.priors import Parameter

FEW_POINTS = 50
"""The most new points that are always drawn jointly and exactly, since that costs no more."""
_JOINT_SITES = 500
_VARIANCES = 24
"""At how many of the drawn lengthscales the variance that the weights leave is computed."""
_ENTRIES_AT_ONCE = 30_000
_LARGE = 500
"""The number of training sites from which threads are better spent within LAPACK."""
_SINGLE_PRECISION = 2_000
"""How large a mean's coefficients may be, in prior sds, for rounding to stay below 0.001 of one."""


class Exact(Protocol):
    """What kriging asks of an exact term."""

    @property
    def sites(self) -> Array: ...
    @property
    def kernel(self) -> Kernel: ...
    @property
    def parameters(self) -> tuple[Parameter, ...]: ...
    def by_level(self, values: Values) -> tuple[Array, Array]: ...
    def prior(self, values: Values) -> WeightPrior: ...
    def between(self, values: Values, a: Array, b: Array) -> Array: ...
    def conditional(self, values: Values, root: Array, sites: Array) -> Array: ...


class Kriging:
    """An exact term with its stacked draws. Results have a row for each draw."""

    def __init__(self, term: Exact, draws: Values, weights: Array) -> None:
        self._term, self._draws, self._weights = term, draws, weights
        # A chain that stays put repeats its hyperparameters, and so do the other methods.
        stacked = np.hstack([draws[p.name].reshape(len(weights), -1) for p in term.parameters])
        group = distinct_rows(stacked)[1]
        self._groups = np.split(np.argsort(group), np.cumsum(np.bincount(group))[:-1])

    def jointly(self, sites: Array, rng: np.random.Generator) -> Array:
        """Draws the process at the sites, jointly within each batch of 500 or more.

        Every draw gets its own conditional mean. For many sites, the correlations that are left are
        those of a draw with a similar lengthscale.
        """
        term, result = self._term, np.empty((len(self._weights), len(sites)))
        size, level = max(_JOINT_SITES, len(term.sites)), sites[:, -1].astype(int)
        batches = [slice(start, start + size) for start in range(0, len(sites), size)]
        is_few = len(sites) <= FEW_POINTS
        for groups in ([one] for one in self._groups) if is_few else self._similar_groups():
            spreads: dict[int, Array] = {}
            # The middle lengthscale comes first, and stands for the others.
            for members in [groups.pop(len(groups) // 2), *groups]:
                values = self._values(members)
                root, sds = term.prior(values).root[0], term.by_level(values)[0][level, None]
                standard = solve_triangular(
                    root, self._weights[members].T, lower=True, check_finite=False
                )
                solved = solve_triangular(root, standard, lower=True, trans="T", check_finite=False)
                for at, batch in enumerate(batches):
                    if at not in spreads:
                        spreads[at] = self._spread(values, root, sites[batch]) / sds[batch]
                    noise = spreads[at] @ rng.standard_normal((spreads[at].shape[1], len(members)))
                    mean = term.between(values, sites[batch], term.sites) @ solved
                    result[members, batch] = (mean + sds[batch] * noise).T
        return result

    def each(self, sites: Array, rng: np.random.Generator) -> Array:
        """Draws the process so that each site has its own distribution, but not their joint one.

        Every draw gets its own conditional mean. The share of the variance that is left is that of
        a draw with a similar lengthscale. All sites share a draw's noise, so summaries are smooth.
        """
        result = np.empty((len(self._weights), len(sites)))
        noise, level = rng.standard_normal(len(result)), sites[:, -1].astype(int)
        sds = self._term.by_level(self._draws)[0]

        def fill(groups: list[Array]) -> None:
            for at, members in enumerate(groups):
                values = self._values(members)
                root = self._term.prior(values).root[0]
                result[members] = self._means(values, root, self._weights[members], sites)
                if at == len(groups) // 2:
                    left = self._share_left(values, root, sites)
            own = np.concatenate(groups)
            result[own] += noise[own, None] * sds[own][:, level] * np.sqrt(left)

        if len(self._term.sites) > _LARGE:
            list(map(fill, self._similar_groups()))
        else:
            with blas_threads(is_large=False):
                list(in_threads(fill, self._similar_groups()))
        return result

    def _values(self, members: Array) -> Values:
        return {p.name: np.asarray(self._draws[p.name][members[0]]) for p in self._term.parameters}

    def _similar_groups(self) -> Iterator[list[Array]]:
        sizes = np.log(self._term.by_level(self._draws)[1]).sum(axis=(1, 2))
        order = np.argsort([sizes[members[0]] for members in self._groups])
        for some in np.array_split(order, min(_VARIANCES, len(order))):
            yield [self._groups[at] for at in some]

    def _spread(self, values: Values, root: Array, sites: Array) -> Array:
        """Returns a root of the covariance at these sites that the weights leave."""
        explained, prior = (
            self._term.conditional(values, root, sites),
            self._term.between(values, sites, sites),
        )
        return _semidefinite_root(prior - explained.T @ explained, prior.max() * JITTER)

    def _share_left(self, values: Values, root: Array, sites: Array) -> Array:
        batches = np.array_split(sites, 1 + len(sites) // 2_000)
        parts = (self._term.conditional(values, root, batch) for batch in batches)
        explained = np.concatenate([np.einsum("ij,ij->j", part, part) for part in parts])
        variance = self._term.by_level(values)[0][sites[:, -1].astype(int)] ** 2
        return np.maximum(1 - explained / variance, 0)

    def _means(self, values: Values, root: Array, weights: Array, sites: Array) -> Array:
        """Returns K(sites, training) K⁻¹ weights, a few sites at a time to stay in the cache."""
        term, means = self._term, np.zeros((len(sites), len(weights)))
        solved = cho_solve((root, True), weights.T, check_finite=False)
        for level, (sd, lengthscale) in enumerate(zip(*term.by_level(values), strict=True)):
            known, new = term.sites[:, -1] == level, np.flatnonzero(sites[:, -1] == level)
            coefficients = solved[known] * sd**2
            # Single precision makes the exponential four times faster.
            is_tame = np.linalg.norm(coefficients, axis=0).max() < _SINGLE_PRECISION * sd
            kind = np.float32 if is_tame else np.float64
            a, b = sites[new, :-1] / lengthscale, term.sites[known, :-1] / lengthscale
            # One product gives all squared distances: |a|² - 2 a·b + |b|².
            a = np.column_stack([np.sum(a**2, axis=1), -2 * a, np.ones(len(a))])
            b = np.vstack([np.ones(len(b)), b.T, np.sum(b**2, axis=1)])
            step, coefficients = (
                max(_ENTRIES_AT_ONCE // max(known.sum(), 1), 16),
                coefficients.astype(kind),
            )
            for some in (slice(start, start + step) for start in range(0, len(new), step)):
                squared = np.abs((a[some] @ b).astype(kind, copy=False))
                means[new[some]] = term.kernel.of_squared_distance(squared) @ coefficients
        return means.T


def _semidefinite_root(covariance: Array, negligible: float) -> Array:
    factor, pivots, rank, _ = lapack.dpstrf(covariance, lower=True, tol=negligible)
    return np.tril(factor)[np.argsort(pivots), :rank]
