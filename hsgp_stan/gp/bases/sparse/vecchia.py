"""gp(basis="vecchia"): each site is regressed on its nearest earlier ones only."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hsgp_stan.gp.bases.sparse.term import SparseGp
from hsgp_stan.gp.kernels import JITTER
from hsgp_stan.gp.product import ProductProcess
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Names
from hsgp_stan.stan.program import joined
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.terms.local.regression import Regressions, regress
from hsgp_stan.terms.local.stan_code import RegressionCode, among_members

FIRST_NEIGHBOURS, FIRST_REACH = 10, 40
"""The neighbours of a site and of a new point, until the fit has chosen them."""


@dataclass(frozen=True, eq=False, kw_only=True)
class VecchiaGp(SparseGp):
    """A Gaussian process by Vecchia's approximation, p(f) ≈ Π p(fᵢ | f at its neighbours)."""

    count: int = FIRST_NEIGHBOURS
    """The neighbours of each site."""
    reach: int = FIRST_REACH
    is_automatic: bool = True
    """Whether the formula left `count` to us."""

    basis_name = "vecchia"

    @property
    def ties(self) -> int:
        return max(min(self.count, len(self.sites) - 1), 1)

    @cached_property
    def neighbours(self) -> Array:
        return self.sites.earlier(self.ties)

    def measured_at(self, values: Values) -> Self:
        """Returns the term with its neighbours taken by distances in these lengthscales."""
        metric = np.exp(np.log(self.by_level(values)[1]).mean(axis=0))
        is_alike = np.ptp(np.log(metric / self.sites.metric)) < np.log(1.2)
        return self if is_alike else replace(self, sites=self.sites.under(metric))

    def state(self) -> dict[str, Any]:
        chosen = {
            "neighbours": self.count,
            "reach": self.reach,
            "metric": self.sites.metric.tolist(),
        }
        return super().state() | chosen

    def restored(self, state: Mapping[str, Any]) -> Self:
        sites = self.sites.under(np.array(state["metric"]))
        return replace(self, sites=sites, count=state["neighbours"], reach=state["reach"])

    def stan_regressions(self, names: Names) -> RegressionCode:
        v, own, x = names.scope(self.label), np.arange(self.size)[:, None], self.sites.points
        members = np.hstack([np.where(self.neighbours >= 0, self.neighbours, own), own])
        a, b = members[:, :, None], members[:, None]
        pairs, places = np.unique(
            np.maximum(a, b) * self.size + np.minimum(a, b), return_inverse=True
        )
        first, second = np.divmod(pairs, self.size)
        data = {v.pairs: len(pairs), v.jitter: JITTER * (first == second)}
        data[v.set] = self.sites.level[first] % self.hyperparameter_sets + 1
        (steepness, matrices), correlations, start = self._stan_steepness(names), [], 0
        inputs = {}
        for factor, matrix in zip(self._kernels, matrices, strict=True):
            name, count = names.private(matrix, "differences"), len(factor.inputs)
            data[name], inputs[name] = (
                np.square(x[first] - x[second])[:, start : start + count],
                count,
            )
            squared = f"({name} .* {matrix}[{v.set}]) * ones_vector({count})"
            correlations.append(factor.kernel.stan_correlation_at(squared))
            start += count
        kernels = [factor.kernel for factor in self._kernels]
        return RegressionCode(
            joined([steepness, render("terms/vecchia", data, v=v, inputs=inputs, kernels=kernels)]),
            f"{v.jitter}\n  + " + "\n  .* ".join(correlations),
            among_members(places.reshape(*members.shape, -1), self.neighbours >= 0),
            own[:, 0],
            self.neighbours,
        )

    def describe(self) -> str:
        count = "neighbours automatic" if self.is_automatic else f"neighbours = {self.count}"
        points = f"{len(self.sites):,} distinct points"
        return f"Vecchia {self._kind()} of {self._subject()}; {points}; {count}"

    def _kind(self) -> str:
        return f"{self.kernel.name} GP"

    def _regressed(self, values: Values) -> Regressions:
        points = self.sites.points
        return regress(self.covariance(values), points, self.neighbours, points)


@dataclass(frozen=True, eq=False, kw_only=True)
class VecchiaProduct(ProductProcess, VecchiaGp):
    """The same for a product of kernels. Its `kernel` is that of its first factor."""

    def _kind(self) -> str:
        return "product"
