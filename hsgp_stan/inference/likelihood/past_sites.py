"""Predicts the sites of expectation propagation from those at other hyperparameters."""

from collections import deque
from collections.abc import Callable

import numpy as np

from hsgp_stan.inference.likelihood.row_likelihood import Expansion
from hsgp_stan.inference.likelihood.tilted import with_eigenvalues
from hsgp_stan.support.arrays import Array, Values

_MOST_SETS, _MOST_ENTRIES = 200, 10_000_000
"""The limits on what is remembered. The entries take 80 MB."""
_NEAREST = 40
"""The sets from which one prediction is made."""
_FALL, _NUGGET = 0.03, 1e-3
"""The variances of each further order of the sites' Taylor series, and of their own error."""


class PastSites:
    """Settled sites, which are smooth in the hyperparameters.

    `point_of` gives the unconstrained hyperparameters, and `covariance` is their posterior's.
    """

    def __init__(self, point_of: Callable[[Values], Array], covariance: Array) -> None:
        self._point_of, self._metric = point_of, np.linalg.pinv(covariance, hermitian=True)
        self._known: deque[tuple[Array, Expansion]] = deque(maxlen=_MOST_SETS)

    def add(self, values: Values, sites: Expansion) -> None:
        self._known.append((self._point_of(values), sites))
        entries = 2 * sites.eta.size + sites.curvature.size
        if len(self._known) > max(_MOST_ENTRIES // entries, 1):
            self._known.popleft()

    def predicted(self, values: Values) -> Expansion | None:
        """Returns the sites at these hyperparameters by kriging, unless none are known.

        With the products G = DΣ⁻¹Dᵀ of the differences D to the known points, the weights are
        proportional to (G + aG² + a²G³)⁻¹1, in powers by element.
        """
        if not self._known:
            return None
        moves = np.array([point for point, _ in self._known]) - self._point_of(values)
        near = np.argsort(np.sum(moves @ self._metric * moves, axis=1))[:_NEAREST]
        products = moves[near] @ self._metric @ moves[near].T
        covariance = products * (1 + _FALL * products * (1 + _FALL * products))
        covariance[np.diag_indices(len(near))] += _NUGGET * (1 + _NUGGET * covariance.diagonal())
        weights = np.linalg.solve(covariance, np.ones(len(near)))
        known = [self._known[at][1] for at in near]

        def mixed(part: Callable[[Expansion], Array]) -> Array:
            return np.tensordot(weights / weights.sum(), [*map(part, known)], axes=1)

        eta, least = mixed(lambda sites: sites.eta), known[0].curvature / 4
        # A straight line could lead to a negative curvature, and leave the weights no posterior.
        beyond = np.moveaxis(mixed(lambda sites: sites.curvature) - least, -1, 0)
        beyond = np.moveaxis(with_eigenvalues(beyond, lambda each: each.clip(min=0)), 0, -1)
        return Expansion(eta, 0.0, mixed(lambda sites: sites.slope_at(eta)), least + beyond)
