"""The options of a fit, checked before any work is done."""

import secrets
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from hsgp_stan.errors import HsgpError
from hsgp_stan.posterior.draws import checked_seed


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `Model.fit` that every method reads."""

    draws: int
    chains: int
    seed: int
    prior_only: bool
    progress: bool
    check: bool

    def __post_init__(self) -> None:
        require_count("draws", self.draws, 1)
        require_count("chains", self.chains, 1)

    def rng(self) -> np.random.Generator:
        """Returns a fresh generator for whatever a method draws in Python."""
        return np.random.default_rng(self.seed)


def require_count(name: str, value: object, least: int) -> None:
    """Raises an error unless an argument is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise HsgpError(f"{name} must be a whole number from {least} up, not {value!r}.")


def seed_or_random(seed: int | None) -> int:
    """Returns the seed after checking it, or a random one for None."""
    return secrets.randbits(31) if seed is None else checked_seed(seed)
