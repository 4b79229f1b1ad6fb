"""A Dask frame on a cluster of two processes gives what the same rows give in memory."""

import operator
import os

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from hsgp_stan.data import open_table
from hsgp_stan.errors import DataError, DataWarning


@pytest.fixture(scope="module", autouse=True)
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    # The scheduler opens an HTTP port even without a dashboard; 0 takes any free one.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, scheduler_kwargs=scheduler, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def rows():
    x = np.arange(50.0)
    x[10:20] = np.nan  # a whole partition
    days = pd.date_range("2020-01-01", periods=50).strftime("%Y-%m-%d")
    # The first partition alone would pass for dates or numbers.
    return pd.DataFrame({"x": x, "g": ["1.5"] * 10 + ["z"] * 20 + ["a"] * 20, "day": days, 7: 1})


def spread(rows):
    return open_table(dd.from_pandas(rows, npartitions=5))


def test_a_selection_equals_that_in_memory(rows):
    names = ["x", "g", "day", "7"]
    with pytest.warns(DataWarning, match="10 of 50 rows.*10 in 'x'") as caught:
        table = spread(rows).select(names)
    assert len(caught) == 1
    with pytest.warns(DataWarning, match="10 of 50"):
        local = open_table(rows).select(names)
    assert table.frame is None
    assert table.n_rows == table.select(["day"]).n_rows == table.select([]).n_rows == 40
    pd.testing.assert_frame_equal(table.sample(100), local.frame)
    pd.testing.assert_frame_equal(table.sample(12), local.sample(12))


def test_blocks_are_never_empty_and_merge_in_order_on_the_workers(rows):
    with pytest.warns(DataWarning, match="Left out"):
        table = spread(rows).select(["x"])
    seen = table.reduce(lambda block: [(os.getpid(), block["x"].tolist())], operator.add, 6)
    processes, blocks = zip(*seen, strict=True)
    assert [len(block) for block in blocks] == [6, 4] * 4
    assert np.concatenate(blocks).tolist() == rows["x"].dropna().tolist()
    assert os.getpid() not in processes


def test_no_columns_keep_the_rows(rows):
    assert spread(rows).select([]).reduce(len, operator.add) == spread(rows).n_rows == 50


def test_faults_name_the_row_and_the_partition(rows):
    with pytest.raises(
        DataError, match="'x' is missing in rows 10, 11, 12 and 7 more of partition 1"
    ):
        spread(rows).select(["x"], drop_missing=False)
    rows["g"] = ["1.5"] * 49 + ["oops"]
    with pytest.raises(DataError, match="'oops' in row 49 of partition 4"):
        spread(rows).select(["g"])
    with pytest.raises(DataError, match="no rows"):
        spread(rows.iloc[:0]).select(["x"])


def test_an_error_in_a_worker_arrives_as_itself(rows):
    def refuse(block):
        raise DataError("Not these rows.")

    with pytest.raises(DataError, match="Not these rows") as caught:
        spread(rows).select(["day"]).reduce(refuse, operator.add)
    assert caught.type is DataError


def test_a_worker_that_dies_midway_changes_nothing(tmp_path):
    marker = tmp_path / "died"

    def total_after_one_death(block):
        if block.index[0] == 30 and not marker.exists():
            marker.touch()
            os._exit(1)
        return block["x"].sum()

    table = spread(pd.DataFrame({"x": range(50)})).select(["x"])
    assert table.reduce(total_after_one_death, operator.add) == sum(range(50))
    assert marker.exists()
