"""Random numbers that follow from a seed and a name, and not from what else is drawn."""

import hashlib

import numpy as np
import pandas as pd

from hsgp_stan.formula.design import Factor
from hsgp_stan.formula.design.levels import Block
from hsgp_stan.support.arrays import Array


def named_stream(rng: np.random.Generator, *names: str) -> np.random.Generator:
    """Returns an independent generator, the same whatever `rng` has drawn so far."""
    seed = rng.bit_generator.seed_seq
    assert isinstance(seed, np.random.SeedSequence)
    key = int.from_bytes(hashlib.blake2b(ascii(names).encode(), digest_size=16).digest())
    return np.random.default_rng(
        np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, key))
    )


def noise_of_new_levels(
    factor: Factor, frame: pd.DataFrame, rng: np.random.Generator, shape: tuple[int, int]
) -> Array:
    """Returns standard normal noise for each new level, on a first axis in the order of `codes`.

    A level gets the same noise whichever other levels the rows have.
    """
    known = set(factor.cells)
    new = dict.fromkeys(c for c in Block.of(factor.parts, frame).cells() if c not in known)
    noise = np.empty((len(new), *shape))
    for own, cell in zip(noise, new, strict=True):
        named_stream(rng, *cell).standard_normal(out=own)
    return noise
