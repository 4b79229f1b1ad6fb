"""What the runner needs to know of a suite, and of the runs that it has had."""

import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[2]
OURS = "ours"

Record = dict[str, Any]
"""What one job measured. A job that did not finish has a `problem`, and perhaps a `reason`."""
Row = dict[str, Any]
"""The cells of a table's row, by the heading of their column."""
Table = Sequence[Row]


class Job(NamedTuple):
    """One run, which has a process of its own."""

    suite: str
    case: str
    contestant: str
    seed: int


class Runs(list[Record]):
    """The records of one contestant on one case, one for each seed."""

    @property
    def finished(self) -> list[Record]:
        return [record for record in self if "problem" not in record]

    @property
    def problems(self) -> list[str]:
        return list(dict.fromkeys(self.all_of("problem")))

    def all_of(self, key: str) -> list[Any]:
        return [record[key] for record in self if key in record]

    def median(self, key: str) -> float | None:
        values = self.all_of(key)
        return statistics.median(values) if values else None


Outcomes = Mapping[str, Mapping[str, Runs]]
"""A suite's runs, by case and then by contestant."""


@dataclass(frozen=True)
class Contestant:
    """One way to fit a case. Those of this checkout are named `ours`, or `ours-` and a variant."""

    name: str
    measure: Callable[[Any, int, Path], Record]
    """Takes a case, a seed and the folder of the data."""
    enters: Callable[[Any], bool] = lambda case: True
    missing: Callable[[], str] = lambda: ""
    """Names what the contestant needs and is not installed."""
    release: str | None = None
    """The commit whose package its jobs import, if not the checkout's."""

    def answers_to(self, word: str) -> bool:
        """Says whether a word is its name or its side, which is `ours` or `peers`."""
        return word in (self.name, OURS if self.name.partition("-")[0] == OURS else "peers")


@dataclass(frozen=True)
class Suite:
    """Cases, who fits them, and the tables that their runs make."""

    summary: str
    cases: Mapping[str, Any]
    contestants: Sequence[Contestant]
    tables: Callable[[Outcomes], Iterable[Table]]
    seeds: range | None = range(1, 2)
    """The seeds that run by default. None is for cases that have their own, and run once."""
    seeds_are_problems: bool = False
    """Whether each seed draws other data, rather than repeating a fit. Such jobs are not timed,
    and run in the command's own process, without a limit.
    """
    limit: float = 1_800
    """The seconds after which a job is stopped by default."""
    stamp: Callable[[Job], str] = lambda job: ""
    """Returns a text that must be unchanged for a job's result to be resumed."""
    module: str = ""

    def contestant(self, name: str) -> Contestant:
        return next(one for one in self.contestants if one.name == name)

    def first_seeds(self, count: int | None) -> range:
        if self.seeds is None:
            return range(1, 2)
        start, step = self.seeds.start, self.seeds.step
        return range(start, start + step * (count or len(self.seeds)), step)


def declared_in(*modules: str) -> dict[str, Suite]:
    """Returns the `SUITES` of these modules, each of which then knows its module."""
    return {
        name: replace(suite, module=module)
        for module in modules
        for name, suite in import_module(module).SUITES.items()
    }
