"""Tables in memory: pandas, Polars and dicts."""

import datetime as dt
import operator
import subprocess
import sys
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from hsgp_stan.data import open_table
from hsgp_stan.errors import DataError, DataWarning, describe_rows

DAY = pd.Timestamp("2020-03-01")
BERLIN = pd.Timestamp("2020-03-01 01:00", tz="Europe/Berlin")
HOUR = pd.Timedelta(hours=1)


def arrow(value, kind=None):
    return pd.arrays.ArrowExtensionArray(pa.array([value, None], kind))


def objects(*values):
    return pd.Series(values, dtype=object)


@pytest.mark.parametrize(
    ("values", "dtype", "expected"),
    [
        (np.array([1.5, np.nan], dtype="float32"), "float64", 1.5),
        (np.ma.array([1.5, 2], mask=[False, True]), "float64", 1.5),
        (pd.array([1.5, None], dtype="Float32"), "float64", 1.5),
        (pd.array([3, None], dtype="UInt8"), "int64", 3),
        (pd.array([True, None], dtype="boolean"), "bool", True),
        (pd.arrays.SparseArray([1.5, np.nan]), "float64", 1.5),
        (objects(Decimal("1.5"), None), "float64", 1.5),
        (objects(1.5, pd.NA), "float64", 1.5),
        (objects(True, np.nan), "bool", True),
        (["1.5", "n/a"], "float64", 1.5),
        (arrow(1.5), "float64", 1.5),
        (arrow(2**60 + 1), "int64", 2**60 + 1),
        (arrow(Decimal("1.5")), "float64", 1.5),
        (arrow(True), "bool", True),
        (arrow(DAY.date()), "datetime64", DAY),
        (arrow(BERLIN), "datetime64", BERLIN),
        (arrow(HOUR), "timedelta64", HOUR),
        (arrow("a"), "category", "a"),
        (arrow("a", pa.dictionary(pa.int8(), pa.string())), "category", "a"),
        ([BERLIN, None], "datetime64", BERLIN),
        ([DAY.date(), None], "datetime64", DAY),
        (pd.PeriodIndex(["2020-03", None], freq="M"), "datetime64", DAY),
        (["2020-03-01T01:00+01:00", ""], "datetime64", BERLIN),
        ([dt.time(1), None], "timedelta64", HOUR),
        (["NA", " "], "category", "NA"),
        (["007", None], "category", "007"),
        (pl.Series(["a", None]), "category", "a"),
        (xr.DataArray([1.5, np.nan]), "float64", 1.5),
    ],
)
def test_every_type_becomes_one_of_a_few(values, dtype, expected):
    with pytest.warns(DataWarning, match="1 of 2 rows"):
        column = open_table({"x": values}).select(["x"]).frame["x"]
    assert str(column.dtype).split("[")[0] == dtype
    assert "pyarrow" not in str(column.dtype)
    assert column.tolist() == [expected]


def test_text_gets_sorted_levels_and_a_categorical_keeps_its_own():
    given = pd.Categorical([10, 2], categories=[10, 5, 2])
    data = {"text": np.array(["b", "a"]), "given": given}
    frame = open_table(data).select(list(data)).frame
    assert frame["text"].cat.categories.tolist() == ["a", "b"]
    assert frame["given"].cat.categories.tolist() == [10, 5, 2]


def test_gaps_in_used_columns_give_one_warning_and_keep_the_index():
    data = pd.DataFrame(
        {"x": [1, None, None, 4], "g": ["a", "b", None, "c"], "unused": None}, index=list("pqrr")
    )
    with pytest.warns(DataWarning, match="2 of 4 rows.*2 in 'x', 1 in 'g'") as caught:
        frame = open_table(data).select(["x", "g"]).frame
    assert len(caught) == 1
    assert frame.index.tolist() == ["p", "r"]
    assert frame["g"].cat.categories.tolist() == ["a", "c"]


def test_optional_columns_keep_gaps_and_infinities():
    data = {"a": pd.array([1, None]), "b": [np.inf, np.nan], "c": [None, None]}
    frame = open_table(data).select(list(data), drop_missing=False, optional=set(data)).frame
    np.testing.assert_array_equal(frame, [[1, np.inf, np.nan], [np.nan] * 3])
    assert (frame.dtypes == "float64").all()


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, np.nan, np.nan], {"drop_missing": False}, "'x' is missing in rows 1, 2"),
        ([1, -np.inf], {}, "'x' is infinite in row 1"),
        ([None, None], {}, "Every row has a missing value"),
        ([1.5, "oops", 2], {}, "'x'.*'oops' in row 1.*categorical"),
        (["1", "2", "3x"], {}, "'x'.*'3x' in row 2"),
        (["2020-01-01", "soon", "2020-01-02"], {}, "dates.*'soon' in row 1"),
        (["<LOD"] * 9 + ["1.5", "2", "3", "4", "5", "6"], {}, "'<LOD' in rows 0, 1, 2 and 6 more"),
        (["1,5", "2,5"], {}, "numbers.*'1,5' in row 0"),
        ([[1], [2, 3]], {}, "lists"),
        ([1j, 2], {}, "complex"),
    ],
)
def test_faulty_columns_are_named_when_used(values, options, message):
    table = open_table({"x": values, "y": 1.0})
    assert table.select(["y"]).n_rows == len(values)
    with pytest.raises(DataError, match=message):
        table.select(["x"], **options)


def test_labels_are_levels_whatever_they_look_like():
    frame = open_table({"g": ["1", "2", "3+"]}).select(["g"], labels=["g"]).frame
    assert frame["g"].cat.categories.tolist() == ["1", "2", "3+"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.zeros((3, 2)), "ndarray"),
        (None, "NoneType"),
        ({}, "no rows"),
        (pd.DataFrame({"x": []}), "no rows"),
        (pl.DataFrame({"x": []}), "no rows"),
        ({"x": [1, 2], "y": [1]}, "'x' has 2, 'y' has 1"),
        ({"x": np.zeros((3, 2))}, "'x' is not a one-dimensional"),
        ({"x": pd.Series([1], index=[0]), "y": pd.Series([1], index=[1])}, "different indexes"),
    ],
)
def test_what_is_no_table(data, message):
    with pytest.raises(DataError, match=message):
        open_table(data)


def test_column_names():
    data = pd.DataFrame([[1, 2, 3, 4]], columns=["x", "x", 7, "weight"])
    table = open_table(data)
    assert table.select(["7", "7"]).frame.to_dict("list") == {"7": [3]}
    assert table.select([]).n_rows == 1
    assert data.columns[2] == 7
    with pytest.raises(DataError, match="2 columns named 'x'"):
        table.select(["x"])
    with pytest.raises(DataError, match="Did you mean 'weight'"):
        table.select(["wieght"])


def test_later_changes_to_the_data_do_not_reach_a_selection():
    data = {"x": np.zeros(3), "k": np.zeros(3, dtype=int), "b": np.zeros(3, dtype=bool)}
    table = open_table(data).select(list(data))
    for values in data.values():
        values[:] = 1
    assert not table.frame.any(axis=None)


def test_a_selection_costs_one_copy():
    data = pd.DataFrame(np.ones((500_000, 4)), columns=list("abcd"))
    tracemalloc.start()
    open_table(data).select(["a", "c"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * 2 * data["a"].nbytes


@pytest.mark.parametrize("lazy", [False, True])
def test_polars(lazy):
    data = pl.DataFrame(
        {
            "^x.*$": [1.5, 2.5],
            "day": [DAY.date()] * 2,
            "size": pl.Series(["low", "high"], dtype=pl.Enum(["low", "high"])),
            "g": pl.Series(["b", "a"], dtype=pl.Categorical),
        }
    )
    table = open_table(data.lazy() if lazy else data)
    frame = table.select(table.columns).frame
    assert frame.iloc[0].tolist() == [1.5, DAY, "low", "b"]
    assert frame["size"].cat.categories.tolist() == ["low", "high"]
    assert frame["g"].cat.categories.tolist() == ["a", "b"]
    assert table.select([]).n_rows == table.reduce(len, operator.add) == len(table.sample(5)) == 2


def test_polars_columns_that_arrow_lacks():
    frame = pl.DataFrame(
        {
            "small": pl.Series([1, 2], dtype=pl.Int128),
            "huge": pl.Series([1, 2**100], dtype=pl.Int128),
            "time": pl.Series([1, 3_600 * 10**9]).cast(pl.Time),
        }
    )
    rows = open_table(frame).select(frame.columns).frame
    assert (rows["small"].dtype, rows["huge"][1]) == (np.int64, 2.0**100)
    assert list(rows["time"]) == [pd.Timedelta(1, "ns"), pd.Timedelta(hours=1)]


def test_polars_and_dask_are_not_imported_for_other_data():
    script = (
        "import sys; from hsgp_stan.data import open_table;"
        "open_table({'x': [1]}).select(['x']);"
        "sys.exit(any(name in sys.modules for name in ('polars', 'dask.dataframe')))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_reduce_merges_blocks_in_order():
    table = open_table({"x": range(5)}).select(["x"])
    merged = table.reduce(lambda block: [block["x"].tolist()], operator.add, block_rows=2)
    assert merged == [[0, 1], [2, 3], [4]]


def test_a_sample_is_spread_out_repeatable_and_out_of_step_with_cycles():
    table = open_table({"x": range(700)})
    sample = table.sample(100)["x"]
    assert (sample // 7).tolist() == list(range(100))
    assert (sample % 7).nunique() == 7
    assert sample.equals(table.sample(100)["x"])


def test_rows_are_described_by_their_labels():
    index = pd.RangeIndex(10, 20)
    assert describe_rows(index, index == 12) == "row 12"
    assert describe_rows(index, index > 12) == "rows 13, 14, 15 and 4 more"
