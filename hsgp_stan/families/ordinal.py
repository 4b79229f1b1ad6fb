"""The cumulative family for ordered categories: P(Y <= k) = F(Intercept[k] - mu)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hsgp_stan.families.auxiliary import UNLINKED, Auxiliary, elements
from hsgp_stan.families.categories import Categories
from hsgp_stan.families.family import StanForm
from hsgp_stan.families.links import PROBABILITY_LINKS, Link
from hsgp_stan.families.special import Tails, exponential_tails, log_between, normal_tails
from hsgp_stan.support.arrays import Array, Values

THRESHOLDS = "Intercept"
_LINKS = {link.name: link for link in PROBABILITY_LINKS}


def _between(low: float, high: float) -> tuple[str, ...]:
    return tuple(map(str, range(1, int(high - low) + 1)))


_DECLARED = Auxiliary("student_t(3, 0, 2.5)", 0.0, UNLINKED, (-np.inf, np.inf), _between)


@dataclass(frozen=True, repr=False)
class Cumulative(Categories):
    """The cumulative family, for categories from the lowest to the highest."""

    link_name: str = "logit"
    thresholds: str = THRESHOLDS
    """The name of the parameter that holds the thresholds."""

    name = "cumulative"
    has_thresholds = is_ordered = True
    most_categories = 50
    links = tuple(Link(name, np.zeros_like, np.asarray) for name in _LINKS)

    @property
    def auxiliary(self) -> Mapping[str, Auxiliary]:  # type: ignore[override]
        return {self.thresholds: _DECLARED}

    @property
    def stan(self) -> StanForm:  # type: ignore[override]
        function = f"cumulative_{self.link_name}"
        needs = _LINKS[self.link_name].stan_functions
        pointwise = f"{function}(y, mu, {self.thresholds})"
        return StanForm("", "", pointwise=pointwise, pointwise_needs=(*needs, function))

    @property
    def typical_thresholds(self) -> Array:
        """The thresholds that give the categories their shares where `mu` is zero."""
        return _LINKS[self.link_name].of_mean(np.cumsum(self.shares)[:-1])

    def under(self, link: Link) -> Self:
        return replace(self, link_name=link.name)

    def longest_step(self, eta: Values) -> float:
        return float(np.min(np.diff(elements(eta, self.thresholds)) / 3, initial=1.0))

    def stan_response(self, y: Array) -> Array:
        return (y - self.lowest + 1).astype(int)

    def log_density(self, y: Array, p: Values) -> Array:
        at = (y - self.lowest).astype(int)
        edges = np.stack(
            np.broadcast_arrays(-np.inf, *elements(p, self.thresholds), np.inf), axis=-1
        )
        # Thresholds are the same in every row, so the rows' axis can be that of the categories.
        edges = edges[..., 0, :] if edges.ndim > 1 else edges
        return log_between(*(self._tails(edges[..., at + side] - p["mu"]) for side in (0, 1)))

    def mean(self, p: Values) -> Array:
        gaps = np.stack([one - p["mu"] for one in elements(p, self.thresholds)], axis=-1)
        return np.diff(_LINKS[self.link_name].inverse(gaps), axis=-1, prepend=0, append=1)

    def _tails(self, z: Array) -> Tails:
        if self.link_name == "probit":
            return normal_tails(z)
        if self.link_name == "cloglog":
            return exponential_tails(z)
        shared = np.log1p(np.exp(-np.abs(z)))
        return Tails(np.minimum(z, 0) - shared, np.minimum(-z, 0) - shared)
