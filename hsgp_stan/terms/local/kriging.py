"""Predicts a process at new points from its draws at the sites around them."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from hsgp_stan.support.algebra.products import indexed_rows
from hsgp_stan.support.arrays import Array, Values
from hsgp_stan.support.groups import similar_groups
from hsgp_stan.terms.local.regression import Covariance, regress
from hsgp_stan.terms.local.sites import Sites

_ALIKE = 0.1
"""The range of a log lengthscale within which draws share their kriging weights."""
_GROUPS_BY_NEIGHBOURS = 2_000
"""The most groups of draws, times the neighbours of a point."""


class Krigeable(Protocol):
    """What kriging asks of a process."""

    @property
    def sites(self) -> Sites: ...
    @property
    def reach(self) -> int:
        """The number of sites from which a new point is predicted."""

    def covariance(self, values: Values) -> Covariance:
        """Returns the covariance function at an amplitude of 1."""

    def amplitude(self, values: Values, level: Array) -> Array:
        """Returns what multiplies the process at these levels. Leading axes are kept."""

    def shape_of(self, draws: Values) -> Array:
        """Returns what `covariance` depends on, on a log scale: (draws, any)."""


class LocalKriging:
    """A process with draws of its parameters. `known` gives its values as (draws, some sites).

    Draws with like lengthscales share the kriging weights of one of them.
    """

    def __init__(self, process: Krigeable, draws: Values, known: Callable[[Array], Array]) -> None:
        self._process, self._draws, self._known = process, draws, known
        shape = process.shape_of(draws)
        self._count = len(shape)
        self._groups = similar_groups(shape, _GROUPS_BY_NEIGHBOURS // process.reach, _ALIKE)

    def moments(self, points: Array, leaves_out: bool = False) -> tuple[Array, Array]:
        """Returns each point's mean and sd given the sites, both of shape (draws, points).

        `leaves_out` conditions a point that is a site on the later sites too, and not on itself.
        """
        process, (mean, sd) = self._process, np.empty((2, self._count, len(points)))
        neighbours = process.sites.around(points, process.reach, leaves_out)
        for members, own_mean, _, variances in self._regressed(points, neighbours):
            mean[members], sd[members] = own_mean.T, np.sqrt(variances)
        return mean, sd * process.amplitude(self._draws, points[:, -1].astype(np.intp))

    def jointly(self, points: Array, rng: np.random.Generator) -> Array:
        """Draws distinct new points in turn, each given the sites and the points before it."""
        process, drawn = self._process, np.empty((self._count, len(points)))
        order = type(process.sites)(points, process.sites.metric).best_order()
        new = type(process.sites)(points[order], process.sites.metric)
        earlier = new.earlier(max(min(process.reach // 2, len(new) - 1), 1))
        neighbours = np.hstack(
            [
                process.sites.around(new.points, process.reach),
                np.where(earlier >= 0, earlier + len(process.sites), -1),
            ]
        )
        for members, mean, among, variances in self._regressed(new.points, neighbours):
            own = {name: draws[members] for name, draws in self._draws.items()}
            sd = np.sqrt(variances) * process.amplitude(own, new.level)
            right = mean + (sd * rng.standard_normal(sd.shape)).T
            solved = spsolve_triangular(-among, right, unit_diagonal=True, overwrite_b=True)
            drawn[np.ix_(members, order)] = solved.T
        return drawn

    def _regressed(
        self, points: Array, neighbours: Array
    ) -> Iterator[tuple[Array, Array, sparse.csr_array, Array]]:
        """Yields each group of draws, what the sites add to their means, and the regressions.

        Neighbours beyond the sites are the points themselves. Only their coefficients are yielded.
        """
        sites = self._process.sites.points
        is_new = neighbours >= len(sites)
        used, columns = np.unique(np.where(is_new, 0, neighbours.clip(min=0)), return_inverse=True)
        columns, among = columns.reshape(neighbours.shape), (neighbours - len(sites)).clip(min=0)
        both = np.vstack([sites, points]) if is_new.any() else sites
        known = self._known(used)
        for members in self._groups:
            values = {
                name: draws[members[len(members) // 2]] for name, draws in self._draws.items()
            }
            b, variances = regress(self._process.covariance(values), both, neighbours, points)
            mean = indexed_rows(columns, b * ~is_new, len(used)) @ known[members].T
            yield members, mean, indexed_rows(among, b * is_new, len(points)), variances
