"""A location family whose rows have known standard errors, as `y | se(s)` gives them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hsgp_stan.families.auxiliary import Auxiliary
from hsgp_stan.families.family import REAL, Family, StanForm
from hsgp_stan.families.links import LOCATION_LINKS
from hsgp_stan.families.special import Tails
from hsgp_stan.support.arrays import Array, Values


@dataclass(frozen=True)
class KnownErrors(Family):
    """The base family with the scale se in each row, or with `adds_sigma` √(sigma² + se²)."""

    base: Family
    adds_sigma: bool

    support, links = REAL, LOCATION_LINKS
    is_location = takes_errors = True

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.base.name

    @property
    def auxiliary(self) -> Mapping[str, Auxiliary]:  # type: ignore[override]
        declared = self.base.auxiliary.items()
        return {name: one for name, one in declared if self.adds_sigma or name != "sigma"}

    @property
    def stan(self) -> StanForm:  # type: ignore[override]
        form = self.base.stan
        scale = "sqrt(square({sigma}) + square({se}))" if self.adds_sigma else "{se}"
        arguments, below, above = (
            str(text).replace("{sigma}", scale) for text in (form.arguments, form.below, form.above)
        )
        return replace(form, arguments=arguments, below=below, above=above, glm=None)

    @property
    def scales_with_sigma(self) -> bool:
        return False

    def log_density(self, y: Array, p: Values) -> Array:
        return self.base.log_density(y, _with_scale(p))

    def inner_tails(self, y: Array, p: Values) -> Tails:
        return self.base.inner_tails(y, _with_scale(p))

    def mean(self, p: Values) -> Array:
        return p["mu"]

    def mean_between(self, low: Array, high: Array, p: Values) -> Array:
        return self.base.mean_between(low, high, _with_scale(p))

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        return self.base.draw(_with_scale(p), rng)

    def log_unit(self, eta: Values) -> Array:
        return np.maximum(np.log(eta["se"]), eta.get("sigma", -np.inf))


def _with_scale(p: Values) -> Values:
    return {**p, "sigma": np.hypot(p.get("sigma", 0.0), p["se"])}
