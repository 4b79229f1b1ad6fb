"""The columns of a contest's table. Their figures are medians over the seeds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from benchmarks.runner.suite import Runs
from benchmarks.runner.tables import cell

Column = Callable[[Mapping[str, Runs], str], object]
"""Returns a cell, from a case's runs by contestant and the name of the row's contestant."""


def median(key: str, of: str | None = None, style: str = "") -> Column:
    """Returns the column of one measurement, which `style` formats if three digits do not do."""

    def column(by: Mapping[str, Runs], who: str) -> object:
        value = by[of or who].median(key)
        return format(value, style) if style and value is not None else value

    return column


def seconds(of: str | None = None, key: str = "seconds") -> Column:
    """Returns the column of the time, which also says what became of runs that did not finish."""

    def column(by: Mapping[str, Runs], who: str) -> str:
        runs = by[of or who]
        return "; ".join(filter(None, [cell(Runs(runs.finished).median(key)), *runs.problems]))

    return column


def listed(key: str, of: str | None = None) -> Column:
    """Returns the column of the words that any seed lists under `key`, such as its findings."""

    def column(by: Mapping[str, Runs], who: str) -> str:
        lists = by[of or who].all_of(key)
        words = dict.fromkeys(word for one in lists for word in one)
        return ", ".join(words) or "none" * bool(lists)

    return column


@dataclass(frozen=True)
class Ratio:
    """The column of one contestant's measurement over another's, where all their runs finished."""

    key: str
    over: str | None = None
    of: str | None = None

    def __call__(self, by: Mapping[str, Runs], who: str) -> float | None:
        pair = by[self.of or who], by[self.over or who]
        above, below = (None if runs.problems else runs.median(self.key) for runs in pair)
        return above / below if above and below else None
