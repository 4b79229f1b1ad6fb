"""Lets a computation on a Dask worker reuse the memory that it frees.

Dask starts its workers with a tiny MALLOC_TRIM_THRESHOLD_. glibc then hands every temporary array
back to the system and maps the next one anew, which takes most of the time of a pass over the rows.
"""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM, _MMAP = -1, -3
"""The options of `mallopt`: the free bytes that are kept, and the least block that is mapped."""
_WHILE_COMPUTING = {_TRIM: 2**28, _MMAP: 2**25}
_USUAL_MMAP = 2**17


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Raises glibc's thresholds for a while, in a process whose environment has lowered them."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    mmap = os.environ.get("MALLOC_MMAP_THRESHOLD_", "")
    if not (trim.isdigit() and int(trim) < _WHILE_COMPUTING[_TRIM] and _has_glibc()):
        yield
        return
    _set(_WHILE_COMPUTING)
    try:
        yield
    finally:
        _set({_TRIM: int(trim), _MMAP: int(mmap) if mmap.isdigit() else _USUAL_MMAP})


def _has_glibc() -> bool:
    return platform.libc_ver()[0] == "glibc"


def _set(options: dict[int, int]) -> None:
    library = ctypes.CDLL(None)
    for option, value in options.items():
        library.mallopt(option, value)
