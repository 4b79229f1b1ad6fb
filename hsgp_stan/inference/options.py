"""The options of a fit, checked before any work is done."""

import os
import secrets
from dataclasses import dataclass
from numbers import Integral, Real

from hsgp_stan.errors import HsgpError, unknown
from hsgp_stan.inference.strategies import STRATEGIES
from hsgp_stan.posterior.draws import checked_seed

METHODS = ("nuts", "map")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `Model.fit`."""

    draws: int
    warmup: int | None
    chains: int
    cores: int | None
    seed: int
    method: str
    strategy: str
    engine: str
    target_accept: float | None
    max_treedepth: int
    prior_only: bool
    progress: bool
    check: bool

    def __post_init__(self) -> None:
        counts = {"draws": 1, "warmup": 0, "chains": 1, "cores": 1, "max_treedepth": 1}
        for name, least in counts.items():
            value = getattr(self, name)
            if value is None and name in ("warmup", "cores"):
                continue
            if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
                raise HsgpError(f"{name} must be a whole number from {least} up, not {value!r}.")
        accept = self.target_accept
        if accept is not None and not (isinstance(accept, Real) and 0 < accept < 1):
            raise HsgpError(f"target_accept must lie between 0 and 1, not {accept!r}.")
        if self.method not in METHODS:
            raise HsgpError(unknown("method", self.method, METHODS))
        check_strategy(self.strategy)
        if self.prior_only and self.method == "map":
            raise HsgpError("prior_only=True samples the prior. Leave out method='map'.")

    @property
    def parallel_chains(self) -> int:
        usable = (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        )
        return min(self.cores or usable or 1, self.chains)


def check_strategy(strategy: str) -> None:
    if strategy not in ("auto", *STRATEGIES):
        raise HsgpError(unknown("strategy", strategy, ("auto", *STRATEGIES)))


def seed_or_random(seed: int | None) -> int:
    return secrets.randbits(31) if seed is None else checked_seed(seed)
