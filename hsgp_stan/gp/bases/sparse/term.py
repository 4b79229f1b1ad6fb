"""What the Vecchia and the Markov GP share: a kernel between sites, and prediction by kriging."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from operator import imul
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.gp.bases.exact.term import sites_of
from hsgp_stan.gp.kernels import JITTER, Kernel
from hsgp_stan.gp.process import Points, Process
from hsgp_stan.stan.fragments import Fragment, render
from hsgp_stan.stan.names import Names
from hsgp_stan.support.arrays import Array, Values, packed
from hsgp_stan.terms.local.regression import Covariance, Regressions
from hsgp_stan.terms.local.term import LocalTerm


@dataclass(frozen=True, eq=False, kw_only=True)
class SparseGp(LocalTerm, Process):
    """A Gaussian process whose weights are its values at the distinct training inputs."""

    kernel: Kernel

    @property
    @abstractmethod
    def basis_name(self) -> str:
        """Its value of `basis=`."""

    @abstractmethod
    def _regressed(self, values: Values) -> Regressions:
        """Does the work of `regressions`."""

    @property
    def kind_at_sites(self) -> str:
        return self.basis_name.capitalize()

    @property
    def has_slope(self) -> bool:
        # One that was chosen in place of a basis keeps the differences that the basis gave.
        orders = (factor.kernel.nu_range for factor in self._kernels)
        return bool(self.replaced) or all(nu is None or nu[0] > 0.5 for nu in orders)

    @property
    def beyond_stan(self) -> str | None:
        if all(factor.kernel.has_stan_correlation for factor in self._kernels):
            return super().beyond_stan
        return f"Stan lacks the Bessel function that {self.label} needs at this smoothness"

    def kernel_at(self, values: Values) -> Kernel:
        return self.kernel.at(**self.shapes_at(values))

    def points_of(self, frame: pd.DataFrame, new_levels: bool = False) -> tuple[Array, Array]:
        points = self.locate(frame)
        return sites_of(points), points.gain

    def design_at(self, points: Points) -> sparse.csr_array:
        return self.at_sites(sites_of(points), points.gain)

    def amplitude(self, values: Values, level: Array) -> Array:
        return (
            values[self.sd.name][..., level]
            if self.sd.axes
            else values[self.sd.name][..., None] * np.ones(len(level))
        )

    def shape_of(self, draws: Values) -> Array:
        shapes = (draws[p.name] for p in self.parameters if p is not self.sd)
        return np.log(np.hstack([one.reshape(len(one), -1) for one in shapes]))

    def covariance(self, values: Values) -> Covariance:
        kernels = [(factor.kernel_at(values), len(factor.inputs)) for factor in self._kernels]
        return partial(_correlations, kernels, self.by_level(values)[1])

    def regressions(self, values: Values) -> Regressions:
        # A gradient asks for each lengthscale again with other sds, which change nothing here.
        key = self.shape_of({p.name: values[p.name][None] for p in self.parameters}).tobytes()
        if key not in self._last:
            self._last.clear()
            self._last[key] = self._regressed(values)
        return self._last[key]

    def state(self) -> dict[str, Any]:
        """Returns the sites in their order, if binding the formula would not give them."""
        return (
            {"basis": self.basis_name, "sites": packed(self.sites.points)} if self.replaced else {}
        )

    def _stan_steepness(self, names: Names) -> tuple[Fragment, list[str]]:
        """Returns for each factor a matrix of 1 / lengthscale², with a row for each level."""
        v = names.scope(self.label)
        matrices = {
            names.private(self.label, f"steepness_{at + 1}" if at else "steepness"): (
                len(factor.inputs),
                factor.stan_hyperparameters(names)["lengthscale"],
            )
            for at, factor in enumerate(self._kernels)
        }
        data = {v.sets: self.hyperparameter_sets}
        return render("terms/steepness", data, v=v, matrices=matrices), list(matrices)

    @property
    def _kernels(self) -> tuple[Any, ...]:
        """The factors, each of which has a `kernel`."""
        return self.factors

    @cached_property
    def _last(self) -> dict[bytes, Regressions]:
        return {}


def _correlations(
    kernels: list[tuple[Kernel, int]], lengthscales: Array, points: Array
) -> Iterator[Array]:
    """Yields the product of the kernels, each of its own inputs, as `Covariance` describes."""
    x = points[:-1] / lengthscales[points[-1, -1].astype(np.intp)].T[:, None]
    by_kernel = np.split(x, np.cumsum([count for _, count in kernels])[:-1])
    for j in range(points.shape[1]):
        differences = (own[:, j:] - own[:, j, None] for own in by_kernel)
        squares = (np.einsum("dis,dis->is", one, one) for one in differences)
        pairs = zip(kernels, squares, strict=True)
        column = reduce(imul, (kernel.of_squared_distance(one) for (kernel, _), one in pairs))
        column[0] = 1 + JITTER
        yield column
