"""From files and frames to checked columns."""

from hsgp_stan.data.files.reading import read_table
from hsgp_stan.data.opening import open_file, open_table
from hsgp_stan.data.pandas_table import PandasTable
from hsgp_stan.data.table import Table

__all__ = ["PandasTable", "Table", "open_file", "open_table", "read_table"]
