"""Says on standard error what a long call is doing, and how long that should still take.

Stages nest, and the innermost one is shown. A thread of its own keeps the time, so that a stage
speaks even while it is deep in one computation. A terminal or a notebook gets one line that is
redrawn, and a log gets plain lines.
"""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from threading import Event, RLock, Thread
from time import monotonic

from hsgp_stan.errors import about

SLOW, LONGEST_SILENCE = 3.0, 8.0
"""The seconds after which a terminal shows a call's stage, and between the lines of a log."""
_REDRAW = 0.25
_BAR = "{desc:<10} {percentage:3.0f}%|{bar}| {n}/{total} [{elapsed}<{remaining}]"
_WIDTH = 79


@dataclass(eq=False)
class Stage:
    """A piece of work. Any thread may change its title and count its steps."""

    title: str
    total: int | None = None
    """Its steps, if they are known. The time left follows from their rate so far."""
    is_main: bool = False
    """Whether it is shown from its start, and gets a line in a log at each quarter."""
    done: int = 0
    started: float = field(default_factory=monotonic)
    shown: int | None = None
    """The steps that were done when it was last shown."""
    display: "_Display | None" = None

    def advance(self, steps: int = 1) -> None:
        """Counts steps that are done."""
        self.done += steps
        if self.display:
            self.display.refresh()

    @property
    def has_new_quarter(self) -> bool:
        total = self.total or 0
        return (
            self.is_main and total > 0 and 4 * self.done // total > 4 * (self.shown or 0) // total
        )

    def sentence(self) -> str:
        """Returns the stage's state as a line of a log."""
        seconds = monotonic() - self.started
        if not self.total:
            steps = f"{self.done:,} steps" if self.done > 1 else "at work"
            return f"{self.title}: {steps} after {seconds:.0f} s"
        share = self.done / self.total
        left = f", {about(seconds / share - seconds)} left" if 0 < share < 1 and seconds > 1 else ""
        return f"{self.title}: {share:.0%} ({self.done}/{self.total}) after {seconds:.0f} s{left}"

    def bar(self) -> str:
        """Returns the stage's state as a line that is redrawn."""
        if not self.total:
            return self.sentence()
        from tqdm import tqdm  # Slow enough to import that a quiet fit should not pay for it.

        seconds = monotonic() - self.started
        return tqdm.format_meter(
            self.done, self.total, seconds, _WIDTH, self.title, True, bar_format=_BAR
        )


class _Display:
    """The stages of one call that are under way, and the thread that shows the innermost."""

    def __init__(self) -> None:
        stream = type(sys.stderr).__module__
        is_notebook = stream.startswith(("ipykernel", "marimo", "google.colab"))
        self._redraws = is_notebook or getattr(sys.stderr, "isatty", bool)()
        self._stages, self._said, self._lock = list[Stage](), set[str](), RLock()
        self._started = self._written = monotonic()
        self._drawn = 0

    @contextmanager
    def running(self) -> Iterator[None]:
        ended = Event()

        def keep_time() -> None:
            while not ended.wait(_REDRAW):
                self.refresh()

        clock, token = Thread(target=keep_time, daemon=True), _display.set(self)
        clock.start()
        try:
            yield
        finally:
            _display.reset(token)
            ended.set()
            clock.join()
            self._erase()

    @contextmanager
    def showing(self, own: Stage, is_part: bool = False) -> Iterator[Stage]:
        with self._lock:
            if is_part and self._stages:
                own.title = f"{self._stages[-1].title}, {own.title}"
            own.display = self
            self._stages.append(own)
        try:
            yield own
        finally:
            with self._lock:
                self._stages.remove(own)
                is_seen = (own.is_main or own.shown is not None) and not is_part
                if is_seen and own.total and (self._redraws or own.done > (own.shown or 0)):
                    self._write_line(own.bar() if self._redraws else own.sentence())

    def refresh(self) -> None:
        """Shows the innermost stage, if that is due."""
        with self._lock:
            if not self._stages:
                return
            own, now = self._stages[-1], monotonic()
            if not self._redraws:
                if own.has_new_quarter or now - self._written >= LONGEST_SILENCE:
                    own.shown = own.done
                    self._write_line(own.sentence())
            elif (own.is_main and own.shown is None) or (
                (own.is_main or now - self._started >= SLOW) and now - self._written >= _REDRAW
            ):
                own.shown, line = own.done, own.bar()
                self._write(f"{line:<{self._drawn}}\r")
                self._drawn = len(line)

    def count_step(self) -> None:
        with self._lock:
            if self._stages and not self._stages[-1].total:
                self._stages[-1].advance()

    def say(self, sentence: str) -> None:
        with self._lock:
            if sentence not in self._said:
                self._said.add(sentence)
                self._write_line(sentence)

    def _write_line(self, line: str) -> None:
        self._erase()
        self._write(f"{line}\n")

    def _erase(self) -> None:
        if self._drawn:
            self._write(" " * self._drawn + "\r")
            self._drawn = 0

    def _write(self, text: str) -> None:
        self._written = monotonic()
        print(text, end="", file=sys.stderr, flush=True)


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextmanager
def stage(
    title: str, is_shown: bool, total: int | None = None, is_main: bool = False
) -> Iterator[Stage]:
    """Yields a stage, within any that is under way. One that is not shown leaves that on show."""
    own, outer = Stage(title, total, is_main), _display.get()
    if not is_shown:
        yield own
        return
    display = outer or _Display()
    with nullcontext() if outer else display.running(), display.showing(own):
        yield own


def part_of_stage(title: str, total: int) -> AbstractContextManager[Stage]:
    """Returns a part of whichever stage is shown, for work that does not know its caller."""
    own, display = Stage(title, total), _display.get()
    return display.showing(own, is_part=True) if display else nullcontext(own)


def report_step() -> None:
    """Counts a step of the stage that is shown, if there is one and it has no total."""
    if display := _display.get():
        display.count_step()


def say(sentence: str) -> None:
    """Writes a sentence above the stage that is shown, if there is one, and once in a call."""
    if display := _display.get():
        display.say(sentence)
