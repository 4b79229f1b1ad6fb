"""The questions put to the training data, and their answers."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from hsgp_stan.data import Table
from hsgp_stan.errors import StorageError
from hsgp_stan.formula.design.columns import Kind, column_kinds, merge_kinds
from hsgp_stan.formula.design.summary import Summary, Tally, refuse_overflow
from hsgp_stan.support.arrays import Array

T = TypeVar("T")


class Survey:
    """All that binding learns from the training data passes through here.

    `answers` is plain JSON, and `Survey(None, answers)` binds the same formula in the same way
    without the data. Saved fits hold the keys and the form of the answers: never change them.
    """

    def __init__(self, table: Table | None, answers: Mapping[str, Any] | None = None) -> None:
        self._table = table
        self.answers: dict[str, Any] = dict(answers or {})

    @property
    def n_rows(self) -> int:
        key = "number of rows"
        if key not in self.answers:
            self.answers[key] = int(self._data(key).n_rows)
        return self.answers[key]

    @property
    def kinds(self) -> Mapping[str, Kind]:
        """What each column holds."""
        return self.ask("kinds of columns", column_kinds, merge_kinds, dict)

    def summary(self, key: str, compute: Callable[[pd.DataFrame], Array]) -> Summary:
        """Summarise the quantity that `compute` gives for each row; `key` names the quantity."""
        summarise, finish = partial(_tally, compute), partial(_summary_answer, key)
        return Summary(**self.ask(f"summary of {key}", summarise, Tally.merge, finish))

    def ask(
        self,
        key: str,
        summarise: Callable[[pd.DataFrame], T],
        merge: Callable[[T, T], T],
        finish: Callable[[T], Any],
    ) -> Any:
        """The answer under `key`, from one pass over the data the first time that it is asked.

        `summarise` and `merge` are as in `Table.reduce`; `finish` makes JSON of their result.
        """
        if key not in self.answers:
            self.answers[key] = finish(self._data(key).reduce(summarise, merge))
        return self.answers[key]

    def _data(self, key: str) -> Table:
        if self._table is None:
            raise StorageError(
                f"The saved model lacks the {key} in its training data, so it is damaged or was "
                "made for another formula. Fit the model again."
            )
        return self._table


def _tally(compute: Callable[[pd.DataFrame], Array], frame: pd.DataFrame) -> Tally:
    return Tally.of(np.asarray(compute(frame), dtype=float))


def _summary_answer(key: str, tally: Tally) -> dict[str, float]:
    summary = tally.finish()
    refuse_overflow(key, summary.sd)
    return asdict(summary)
