"""The progress bars of sampling and of training, and the sign of life of any other slow stage."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_LAYOUT = "{desc:<10} {percentage:3.0f}%|{bar}| {n}/{total} [{elapsed}<{remaining}]"
_COUNTER = "{desc}: {n} steps [{elapsed}]"
_SLOW = 3.0
"""The seconds after which a stage of unknown length shows that it is at work."""
_counter: ContextVar[Any] = ContextVar("counter", default=None)


def progress_bar(stage: str, total: int | None, **options: Any) -> Any:
    """Returns a tqdm bar on standard error, or without a total a counter."""
    from tqdm import tqdm  # Slow enough to import that a quiet fit should not pay for it.

    layout = _COUNTER if total is None else _LAYOUT
    return tqdm(desc=stage, total=total, file=sys.stderr, bar_format=layout, **options)


@contextmanager
def counting_steps(stage: str, is_shown: bool) -> Iterator[None]:
    """Counts the calls of `report_step` on standard error, once the stage has proved slow."""
    if not is_shown:
        yield
        return
    with progress_bar(stage, None, delay=_SLOW, mininterval=1, miniters=1) as counter:
        token = _counter.set(counter)
        try:
            yield
        finally:
            _counter.reset(token)


def report_step() -> None:
    """Tells the counter of the current stage, if there is one, that a piece of work is done."""
    if (counter := _counter.get()) is not None:
        counter.update()
