"""The refusal to collect a table that lives on a cluster."""

import pandas as pd

from hsgp_stan.data.table import Table
from hsgp_stan.errors import DataError


def require_rows(table: Table) -> pd.DataFrame:
    """Returns all rows of a table, or raises an error if they are not in memory."""
    if table.frame is None:
        raise DataError(
            "This needs all rows in memory, and a Dask frame is never collected. A fit "
            "needs none if strategy is left at 'auto'. Otherwise pass data.compute(), or a "
            "sample of the rows."
        )
    return table.frame
