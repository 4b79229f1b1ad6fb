"""gp(basis="exact"): the weights are the process itself at the distinct training inputs."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from hsgp_stan.formula.design import Factor, Numeric
from hsgp_stan.gp.bases.exact.kriging import FEW_POINTS, Kriging
from hsgp_stan.gp.kernels import JITTER, Kernel
from hsgp_stan.gp.process import Points, Process, distinct_rows
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Names, comment
from hsgp_stan.support.algebra.products import indexed_rows
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.limits import MAX_STAN_EXACT_POINTS
from hsgp_stan.support.memory import check_memory
from hsgp_stan.support.parallel import in_threads
from hsgp_stan.terms.term import RowDraws, TermCode
from hsgp_stan.terms.weight_prior import CovariancePrior, WeightPrior

_ENTRIES_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False, kw_only=True)
class ExactGp(Process):
    """An exact Gaussian process, with one weight for each distinct pair of inputs and level."""

    kernel: Kernel
    sites: Array
    """A row for each weight: the centred inputs, then the level."""
    is_drawn_jointly: bool = True
    """False draws many new points each by itself, which is all that their summaries need."""

    @property
    def size(self) -> int:
        return len(self.sites)

    @property
    def has_independent_weights(self) -> bool:
        return False

    @property
    def is_exact(self) -> bool:
        return True

    @property
    def beyond_stan(self) -> str | None:
        if self.size <= MAX_STAN_EXACT_POINTS:
            return None
        return (
            f"Stan takes an exact GP of at most {MAX_STAN_EXACT_POINTS:,} distinct points, and "
            f"{self.label} has {self.size:,}"
        )

    @property
    def row_by_row(self) -> "ExactGp":
        return replace(self, is_drawn_jointly=False)

    def design_at(self, points: Points) -> sparse.csr_array:
        """Returns the design at points among the training inputs; `conditional` serves others."""
        return indexed_rows(self._site_of(points)[:, None], points.gain[:, None], self.size)

    def prior(self, values: Values) -> WeightPrior:
        whole = np.empty((self.size, self.size))
        step = max(_ENTRIES_AT_ONCE // self.size, 1)

        def fill(start: int) -> None:
            some = slice(start, start + step)
            whole[some, start:] = self.between(values, self.sites[some], self.sites[start:])
            whole[some.stop :, some] = whole[some, some.stop :].T

        starts = range(0, self.size, step)
        deque((in_threads if len(starts) > 4 else map)(fill, starts), maxlen=0)
        whole[np.diag_indices(self.size)] *= 1 + JITTER
        return CovariancePrior(whole)

    def conditional(self, values: Values, root: Array, sites: Array) -> Array:
        """Returns the matrix V that conditions the process at `sites` on the weights.

        f(sites) then has the mean Vᵀ root⁻¹ weights and the covariance K - VᵀV.
        """
        cross = self.between(values, self.sites, sites)
        return solve_triangular(root, cross, lower=True, check_finite=False)

    def given_weights(self, points: Points, values: Values, root: Array) -> tuple[Array, Array]:
        explained = self.conditional(values, root[0], sites_of(points))
        design = solve_triangular(root[0], explained, lower=True, trans="T", check_finite=False).T
        variance = self.by_level(values)[0][points.level] ** 2 - np.sum(explained**2, axis=0)
        return design * points.gain[:, None], np.maximum(variance, 0) * points.gain**2

    def kernel_at(self, values: Values) -> Kernel:
        return self.kernel

    def state(self) -> dict[str, Any]:
        return {"exact_sites": self.sites.tolist()} if self.replaced else {}

    def predict(
        self, frame: pd.DataFrame, draws: Values, rng: np.random.Generator, new_levels: bool
    ) -> RowDraws:
        points, weights = self.locate(frame), self.weights(draws)
        site = self._site_of(points)
        if (new := site >= self.size).any():
            unseen = distinct_rows(sites_of(points.take(new)))[0]
            subject = f"{len(weights):,} draws of {self.label} at {len(unseen):,} new points"
            check_memory(2 * len(weights) * len(unseen), subject, "Pass the rows in parts.")
            kriging = Kriging(self, draws, weights)
            is_joint = self.is_drawn_jointly or len(unseen) <= FEW_POINTS
            weights = np.hstack(
                [weights, (kriging.jointly if is_joint else kriging.each)(unseen, rng)]
            )
        return lambda rows: weights[:, site[rows]] * points.gain[rows]

    def stan(self, names: Names, frame: pd.DataFrame | None) -> TermCode:
        v = names.scope(self.label)
        weights = names[self.stored.name]
        data: dict[str, Any] = {v.M: self.size, v.x: self.sites[:, :-1]}
        if isinstance(self.by, Factor):
            data |= {v.levels: len(self.levels), v.level: self.sites[:, -1].astype(int) + 1}
        effect = f"{weights}[{v.row}]"
        if frame is not None:
            points = self.locate(frame)
            data[v.row] = self._site_of(points) + 1
            if isinstance(self.by, Numeric):
                data[v.by] = points.gain
                effect = f"{v.by} .* {effect}"
        fragment = render(
            "terms/exact",
            data,
            v=v,
            declared=data,
            title=comment(f"{self.label}: exact {self.kernel.name} GP of {self._subject()}"),
            D=len(self.inputs),
            kernel=self.kernel,
            **self.stan_hyperparameters(names),
        )
        covariance = self._stan_covariance(names)
        root = f"cholesky_decompose({covariance})"
        return TermCode(
            fragment,
            v.M,
            weights,
            effect,
            from_standard=f"{root} * {{z}}",
            root=root,
            covariance=covariance,
        )

    def describe(self) -> str:
        return f"exact {self.kernel.name} GP of {self._subject()}; {self.size:,} distinct points"

    def _stan_covariance(self, names: Names) -> str:
        v, hyper = names.scope(self.label), self.stan_hyperparameters(names)
        if isinstance(self.by, Factor):
            by_input = f"{v.differences} .* {v.steepness}[{v.pair}]"
            squared = f"({by_input}) * ones_vector({len(self.inputs)})"
            variance = f"{v.variance}[{v.pair}] .* {v.together} .*"
        else:
            squared = f"{v.differences} * inv_square({hyper['lengthscale']})"
            variance = f"square({hyper['sd']}) *"
        correlation = self.kernel.stan_correlation_at(squared)
        return f"symmetric(to_matrix({variance} ({correlation} + {v.jitter}), {v.M}, {v.M}))"

    def _site_of(self, points: Points) -> Array:
        """Returns the index of each point's weight. Unseen points are numbered on from the last."""
        return distinct_rows(np.vstack([self.sites, sites_of(points)]))[1][self.size :]

    def between(self, values: Values, a: Array, b: Array) -> Array:
        """Returns the prior covariance between two sets of sites."""
        sd, lengthscale = self.by_level(values)
        level_a, level_b = a[:, -1].astype(int), b[:, -1].astype(int)
        scaled = a[:, :-1] / lengthscale[level_a], b[:, :-1] / lengthscale[level_b]
        covariance = self.kernel.of_squared_distance(cdist(*scaled, "sqeuclidean"))
        covariance *= sd[level_a, None] ** 2
        return covariance * (level_a[:, None] == level_b) if len(self.levels) > 1 else covariance


def sites_of(points: Points) -> Array:
    """Returns a row for each point: its centred inputs, then its level."""
    return np.column_stack([points.x, points.level])
