"""What a saved fit keeps of a table that was never collected."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import pandas as pd

from hsgp_stan.data import Table
from hsgp_stan.data.table import BLOCK_ROWS, T, spread_positions
from hsgp_stan.errors import DataError
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.posterior.landmarks import find_landmarks
from hsgp_stan.spec import Spec

EXCERPT_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A `Table` that can be sampled, and refuses to pass its few rows off as all of them."""

    rows: pd.DataFrame
    n_rows: int
    landmarks: pd.DataFrame
    """The rare rows that the sample may lack. Early files have none."""
    model_findings: tuple[Finding, ...] | None = None
    """What the checks of the model found in all rows, if the file holds that."""

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.rows.columns)

    @property
    def frame(self) -> None:
        return None

    def select(
        self,
        columns: Sequence[str],
        *,
        drop_missing: bool = True,
        optional: Collection[str] = (),
        labels: Collection[str] = (),
    ) -> Table:
        raise self._refusal()

    def reduce(
        self,
        summarise: Callable[[pd.DataFrame], T],
        merge: Callable[[T, T], T],
        block_rows: int = BLOCK_ROWS,
        numbered: bool = False,
    ) -> T:
        raise self._refusal()

    def sample(self, rows: int) -> pd.DataFrame:
        return self.rows.iloc[spread_positions(len(self.rows), rows)]

    def _refusal(self) -> DataError:
        return DataError(
            f"This needs all {self.n_rows:,} rows, and the saved fit of a Dask frame keeps only "
            f"a sample of {len(self.rows):,}. Fit the model again."
        )


def landmarks_of(spec: Spec, table: Table) -> pd.DataFrame:
    """Returns the landmarks that were saved, or those that a pass over the table finds."""
    return table.landmarks if isinstance(table, Excerpt) else find_landmarks(spec, table)
