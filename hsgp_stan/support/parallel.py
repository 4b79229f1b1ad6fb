"""Work that NumPy does outside the interpreter's lock, spread over threads."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")
_MOST_THREADS = 4
"""Further threads would mostly wait for the lock, and each holds a block in memory."""


def usable_cores() -> int:
    """Returns the number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(function: Callable[[A], B], items: Iterable[A]) -> Iterator[B]:
    """Yields the function of each item in order, and works only a few items ahead."""
    threads, pending = min(usable_cores(), _MOST_THREADS), deque[Future[B]]()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            # The context carries NumPy's error settings and the progress counter.
            pending.append(pool.submit(copy_context().run, function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
