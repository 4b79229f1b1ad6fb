"""The questions put to the training data, and their answers."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from hsgp_stan.data import Table
from hsgp_stan.errors import DataError, DataWarning, StorageError, listing, warn
from hsgp_stan.formula import Call, Name
from hsgp_stan.formula.design.columns import (
    Kind,
    column_kinds,
    column_zones,
    merge_kinds,
    merge_zones,
)
from hsgp_stan.formula.design.summary import Summary, Tally, refuse_overflow
from hsgp_stan.support.arrays import Array

T = TypeVar("T")


Question: TypeAlias = tuple[str, ...]
"""A topic, then the expressions or labels that it is about, as in ("levels", "g")."""


class Survey:
    """Answers all that binding asks about the training data, and records the answers.

    `answers` is plain JSON, and `Survey(None, answers)` binds the same formula in the same way
    without the data. Saved fits hold the questions and the form of the answers, so a change of
    either needs a migration in `output/storage/migrations.py`.
    """

    def __init__(
        self,
        table: Table | None,
        saved: Mapping[str, Any] | None = None,
        data2: Mapping[str, Any] | None = None,
        saved_rows: pd.DataFrame | None = None,
    ) -> None:
        if not isinstance(data2, Mapping | None):
            raise DataError("data2 must be a dict by name, as in data2={'W': borders}.")
        self._data2, self._rows = data2 or {}, saved_rows if table is None else table.frame
        self._table, self._saved = table, {} if saved is None else saved
        self.answers: dict[str, Any] = {}
        self._advice: set[str] = set()

    @property
    def n_rows(self) -> int:
        return self._answer(("rows",), lambda table: int(table.n_rows))

    @property
    def kinds(self) -> Mapping[str, Kind]:
        """What each column holds."""
        return self.ask(("kinds",), column_kinds, merge_kinds, dict)

    @property
    def zones(self) -> Mapping[str, str | None]:
        """The time zone of each column of dates, or None for one that has none."""
        if "date" not in self.kinds.values():
            return {}
        return self.ask(("zones",), column_zones, merge_zones, dict)

    def advise(self, message: str) -> None:
        """Warns once about the training data, unless a saved fit is being bound again."""
        if self._table is not None and message not in self._advice:
            self._advice.add(message)
            warn(message, DataWarning)

    def inspect(self, look: Callable[[Table], str | None]) -> None:
        """Warns of whatever `look` finds in the training data. Nothing is recorded."""
        if self._table is not None and (message := look(self._table)):
            self.advise(message)

    def summary(self, question: Question, compute: Callable[[pd.DataFrame], Array]) -> Summary:
        """Summarises the quantity that `compute` gives for each row."""
        name = question[1] if len(question) > 1 else "the response"
        summarise, finish = partial(_tally, compute), partial(_summary_answer, name)
        return Summary(**self.ask(question, summarise, Tally.merge, finish))

    def ask(
        self,
        question: Question,
        summarise: Callable[[pd.DataFrame], T],
        merge: Callable[[T, T], T],
        finish: Callable[[T], Any],
    ) -> Any:
        """Answers a question, by one pass over the data the first time that it is asked.

        `summarise` and `merge` are as in `Table.reduce`; `finish` makes JSON of their result.
        """
        return self._answer(question, lambda table: finish(table.reduce(summarise, merge)))

    def all_rows(self, asker: Call) -> pd.DataFrame:
        """Returns the training rows, or raises an error at the term that needs them in memory."""
        if self._rows is None:
            raise asker.error(
                f"{asker.function}() needs all rows in memory, and those of a Dask frame are never "
                "collected. Fit to data.compute().",
                DataError,
            )
        return self._rows

    def of_all_rows(
        self, question: Question, asker: Call, find: Callable[[pd.DataFrame], Any]
    ) -> Any:
        """Answers a question for which `find` needs all rows at once, and gives JSON."""
        return self._answer(question, lambda _: find(self.all_rows(asker)))

    def of_data2(self, question: Question, name: Name, read: Callable[[Any], Any]) -> Any:
        """Answers a question about an entry of `data2`, of which `read` makes JSON."""
        if self._table is not None and name.name not in self._data2:
            has = f", which has {listing(self._data2)}" if self._data2 else ""
            raise name.error(
                f"{name.name} is not in data2{has}. Pass data2={{{name.name!r}: ...}}, or on the "
                f"command line --data2 {name.name}=FILE.",
                DataError,
            )
        return self._answer(question, lambda _: read(self._data2[name.name]))

    def _answer(self, question: Question, find: Callable[[Table], Any]) -> Any:
        key = json.dumps(question)
        if key not in self.answers:
            self.answers[key] = self._recall(key) if self._table is None else find(self._table)
        return self.answers[key]

    def _recall(self, key: str) -> Any:
        try:
            return self._saved[key]
        except KeyError:
            raise StorageError(
                f"The saved model lacks the entry {key} about its training data, so it is damaged "
                "or was made for another formula. Fit the model again."
            ) from None


def _tally(compute: Callable[[pd.DataFrame], Array], frame: pd.DataFrame) -> Tally:
    return Tally.of(np.asarray(compute(frame), dtype=float))


def _summary_answer(name: str, tally: Tally) -> dict[str, float]:
    summary = tally.finish()
    refuse_overflow(name, summary.sd)
    return asdict(summary)
