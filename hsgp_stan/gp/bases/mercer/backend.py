"""What lets one piece of mathematics run on NumPy arrays and under JAX."""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from hsgp_stan.support.arrays import Array


@dataclass(frozen=True)
class Backend:
    """An array module and its loop. JAX would unroll a Python loop, and compile it slowly."""

    xp: ModuleType
    scan: Callable[..., tuple[Any, Any]]
    """A loop like `jax.lax.scan`, which gives the last state and all steps' stacked outputs."""


def _scan(step: Callable[..., tuple[Any, Array]], state: Any, items: Array) -> tuple[Any, Array]:
    outputs = []
    for item in items:
        state, output = step(state, item)
        outputs.append(output)
    return state, np.stack(outputs)


NUMPY = Backend(np, _scan)
