"""The progress bars of sampling and of training, and the sign of life of any other slow stage."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from time import monotonic
from typing import Any

_LAYOUT = "{desc:<10} {percentage:3.0f}%|{bar}| {n}/{total} [{elapsed}<{remaining}]"
_COUNTER = "{desc}: {n} steps [{elapsed}]"
SLOW = 3.0
"""The seconds after which a stage that is often quick shows that it is at work."""
_counter: ContextVar[Any] = ContextVar("counter", default=None)


def progress_bar(stage: str, total: int | None, **options: Any) -> Any:
    """Returns a tqdm bar on standard error, or without a total a counter.

    Where nobody watches it being redrawn, as in a log, it writes a few plain lines.
    """
    is_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo", "google.colab"))
    if not (is_notebook or options.get("disable") or getattr(sys.stderr, "isatty", bool)()):
        return _Lines(stage, total, options.get("delay", 0))
    from tqdm import tqdm  # Slow enough to import that a quiet fit should not pay for it.

    layout = _COUNTER if total is None else _LAYOUT
    return tqdm(desc=stage, total=total, file=sys.stderr, bar_format=layout, **options)


class _Lines(AbstractContextManager["_Lines"]):
    """A stand-in for a tqdm bar, with a line at each quarter or as the time taken quadruples."""

    def __init__(self, stage: str, total: int | None, delay: float) -> None:
        self._stage, self.total, self._delay = stage, total, delay
        self.reset()

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self.total and self._done > self._written:
            self._write(f"ended at step {self._done}", monotonic() - self._started)

    def reset(self) -> None:
        self._done, self._started, self._next_line = 0, monotonic(), SLOW
        self._written = 0

    def set_description_str(self, stage: str, refresh: bool) -> None:
        self._stage = stage

    def update(self, steps: int = 1) -> None:
        before, self._done = self._done, self._done + steps
        seconds = monotonic() - self._started
        if self.total and 4 * self._done // self.total > 4 * before // self.total:
            self._write(f"{self._done / self.total:.0%} ({self._done}/{self.total})", seconds)
        elif not self.total and seconds >= self._next_line:
            self._next_line = max(4 * seconds, 10)
            self._write(f"{self._done} steps", seconds)

    def _write(self, state: str, seconds: float) -> None:
        self._written = self._done
        if seconds >= self._delay:
            print(f"{self._stage}: {state} after {seconds:.0f} s", file=sys.stderr, flush=True)


@contextmanager
def counting_steps(stage: str, is_shown: bool) -> Iterator[None]:
    """Counts the calls of `report_step` on standard error, once the stage has proved slow."""
    if not is_shown:
        yield
        return
    with progress_bar(stage, None, delay=SLOW, mininterval=1, miniters=1) as counter:
        token = _counter.set(counter)
        try:
            yield
        finally:
            _counter.reset(token)


def report_step() -> None:
    """Tells the counter of the current stage, if there is one, that a piece of work is done."""
    if (counter := _counter.get()) is not None:
        counter.update()
