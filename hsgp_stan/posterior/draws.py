"""The draws of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hsgp_stan.errors import HsgpError
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array, Values


@dataclass(frozen=True, eq=False)
class Posterior:
    """Every variable of the model by its public name, with the axes (chain, draw, ...)."""

    spec: Spec
    draws: Values
    stats: Mapping[str, Array]
    """The sampler's statistics by ArviZ's names. There are none if NUTS had nothing to do."""
    seed: int

    def __post_init__(self) -> None:
        reported = {p.reported.name: p.report(self.draws) for p in self.spec.restated}
        object.__setattr__(self, "draws", {**reported, **self.draws})

    @property
    def shape(self) -> tuple[int, int]:
        """The number of chains, and of draws in each."""
        chains, draws = next(iter(self.draws.values())).shape[:2]
        return chains, draws

    @cached_property
    def stacked(self) -> Values:
        """The draws with all chains on one axis."""
        return {name: v.reshape(-1, *v.shape[2:]) for name, v in self.draws.items()}

    def thinned(self, most: int) -> "Posterior":
        """Returns at most this many draws, spread over all chains, as one chain."""
        total = int(np.prod(self.shape))
        kept = np.linspace(0, total - 1, min(most, total)).astype(int)
        draws = {name: values[kept][None] for name, values in self.stacked.items()}
        return Posterior(self.spec, draws, {}, self.seed)

    def each_of(self, most: int) -> list[dict[str, Array]]:
        """Returns the draws of `thinned` one by one."""
        draws = self.thinned(most).stacked
        rows = zip(*draws.values(), strict=True)
        return [dict(zip(draws, map(np.asarray, row), strict=True)) for row in rows]

    def rng(self, seed: int | None) -> np.random.Generator:
        """Returns a random generator for `seed`, or without one a generator from the fit's seed."""
        return np.random.default_rng([self.seed, 1] if seed is None else checked_seed(seed))


def checked_seed(seed: object) -> int:
    """Returns the seed as an int, or raises an error if it cannot serve as one."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed < 2**32:
        raise HsgpError(f"seed must be a whole number from 0 to 2^32 - 1, not {seed!r}.")
    return int(seed)


def interval_ends(prob: float) -> list[float]:
    """Returns the two quantile levels that bound a central interval of probability `prob`."""
    if not (isinstance(prob, float | np.floating) and 0 < prob < 1):
        raise HsgpError(f"prob must lie between 0 and 1, such as 0.95, not {prob!r}.")
    return [(1 - prob) / 2, (1 + prob) / 2]
