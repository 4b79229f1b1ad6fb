"""Refuses a large result at once, where the system would fail or end the process much later."""

from contextlib import suppress
from math import prod
from pathlib import Path

import numpy as np
import psutil

from hsgp_stan.support.arrays import Array
from hsgp_stan.support.limits import TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_bytes() -> int:
    """Returns the memory that this process can still get: the machine's, within its own limits."""
    process = psutil.Process()
    used, room = process.memory_info(), [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # There is no container, or its limit is "max".
            room.append(int(Path(path).read_text("ascii")) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(limit - used.vms)
    return max(min(room), 0)


def check_memory(numbers: float, subject: str, remedy: str) -> None:
    """Raises `TooLargeError` unless this many floats fit in the memory that is free."""
    if 8 * numbers > (free := free_bytes()):
        raise TooLargeError(
            f"{subject} would take {8 * numbers / 1e9:,.3g} GB, and {free / 1e9:,.3g} GB of "
            f"memory are free. {remedy}"
        )


def allocate(shape: tuple[int, ...], spare: int, subject: str, remedy: str) -> Array:
    """Returns an empty array, or raises `TooLargeError` unless it and `spare` more floats fit."""
    check_memory(prod(shape) + spare, subject, remedy)
    try:
        return np.empty(shape)
    except MemoryError:
        raise TooLargeError(
            f"{subject} would take {8 * prod(shape) / 1e9:,.3g} GB, which the system refused. "
            f"{remedy}"
        ) from None
