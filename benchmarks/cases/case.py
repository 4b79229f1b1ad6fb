"""The declaration of a case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

Loader = Callable[[Path], pd.DataFrame]
"""Returns rows, given the folder of the data files."""


@dataclass(frozen=True)
class Case:
    """A model with its data. The rows are the same for every seed, which only drives samplers."""

    title: str
    load: Loader
    formula: str | list[str]
    family: str = "gaussian"
    options: Mapping[str, Any] = field(default_factory=dict)
    """The further arguments of `hs.fit`."""
    peers: Mapping[str, Any] = field(default_factory=dict)
    """The model as each peer writes it. A peer that is not named here does not enter."""
    data2: Mapping[str, Loader] = field(default_factory=dict)
    test: Loader | None = None
    """Rows that the fit does not see, on which it is scored."""
    parquet: tuple[int, Callable[[int], pd.DataFrame]] | None = None
    """For rows that Dask reads: the number of files, and the rows of the file of each number."""

    def given(self, **options: Any) -> Self:
        """Returns the case with more arguments of `hs.fit`."""
        return replace(self, options={**self.options, **options})

    def tables_beside(self, folder: Path) -> dict[str, pd.DataFrame]:
        return {name: load(folder) for name, load in self.data2.items()}

    def arguments(self, folder: Path) -> dict[str, Any]:
        """Returns the arguments of `hs.fit`, but for the rows."""
        beside = {"data2": self.tables_beside(folder)} if self.data2 else {}
        return {"formula": self.formula, "family": self.family, **self.options, **beside}


def each_given(cases: Mapping[str, Case], *names: str, **options: Any) -> dict[str, Case]:
    """Returns the cases that are named, or all, with more arguments of `hs.fit`."""
    return {name: cases[name].given(**options) for name in names or cases}
