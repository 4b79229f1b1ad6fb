"""Families whose response is one of several categories, and the one in which they have no order."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, ClassVar

import numpy as np

from hsgp_stan.families.auxiliary import UNLINKED, Auxiliary
from hsgp_stan.families.family import Family, StanForm, Support
from hsgp_stan.families.links import Link
from hsgp_stan.support.arrays import Array, Values


@dataclass(frozen=True, repr=False)
class Categories(Family):
    """A response that is a whole number from `lowest`, with one for each of the `names`."""

    names: tuple[Any, ...] = ()
    lowest: int = 1
    shares: tuple[float, ...] = ()
    """The share of the rows in each category, from which searches start."""

    is_ordered: ClassVar[bool] = False
    most_categories: ClassVar[int]

    @property
    def support(self) -> Support:  # type: ignore[override]
        high = self.lowest + len(self.names) - 1 if self.names else np.inf
        words = "one of its ordered categories" if self.is_ordered else "one of its categories"
        return Support(words, self.lowest, high, discrete=True)

    @property
    def categories(self) -> tuple[Any, ...]:
        return self.names

    @abstractmethod
    def mean(self, p: Values) -> Array:
        """Returns the probability of each category, on a further, last axis."""

    def draw(self, p: Values, rng: np.random.Generator) -> Array:
        below = np.cumsum(self.mean(p)[..., :-1], axis=-1)
        return self.lowest + np.sum(below < rng.random((*below.shape[:-1], 1)), axis=-1)


@dataclass(frozen=True, repr=False)
class Categorical(Categories):
    """The multinomial logit. Each category but the first has its log odds against that one."""

    name = "categorical"
    most_categories = 12
    links = (Link("logit", np.zeros_like, np.asarray),)

    @cached_property
    def means(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(f"mu{name}" for name in self.names[1:])

    @cached_property
    def auxiliary(self) -> Mapping[str, Auxiliary]:  # type: ignore[override]
        # Each has a formula, so this prior is never used.
        return {
            name: Auxiliary("normal(0, 1)", np.log(share / self.shares[0]), UNLINKED)
            for name, share in zip(self.means, self.shares[1:], strict=True)
        }

    @property
    def stan(self) -> StanForm:  # type: ignore[override]
        vectors = map(self.stan_predictor, self.means)
        stacked = reduce("append_row({}, {})".format, vectors, "zeros_vector(N)")
        needs = ("categorical_rows",)
        return StanForm("", "", pointwise=f"categorical_rows(y, {stacked})", pointwise_needs=needs)

    def stan_predictor(self, name: str) -> str:
        return f"log_odds_{self.means.index(name) + 2}"

    def stan_response(self, y: Array) -> Array:
        """Returns each row's place among the stacked log odds, which spares Stan a loop."""
        return (y - self.lowest).astype(int) * len(y) + np.arange(1, len(y) + 1)

    def log_density(self, y: Array, p: Values) -> Array:
        numbered = enumerate(self.means, self.lowest + 1)
        own = sum(np.where(y == number, p[name], 0.0) for number, name in numbered)
        return own - reduce(np.logaddexp, (p[name] for name in self.means), np.zeros(()))

    def mean(self, p: Values) -> Array:
        log_odds = np.stack(np.broadcast_arrays(0.0, *(p[name] for name in self.means)), axis=-1)
        odds = np.exp(log_odds - log_odds.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)
