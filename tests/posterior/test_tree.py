"""ArviZ's tree can be written to a file, whatever the index of the data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

DAYS = pd.date_range("2022-03-20", periods=12)
INDEXES = {
    "periods": (DAYS.to_period("D"), "2022-03-21"),
    "dates": (DAYS, DAYS[1]),
    "zoned": (DAYS.tz_localize("Asia/Tokyo"), DAYS[1] - pd.Timedelta(hours=9)),
    "date objects": (pd.Index(DAYS.date), "2022-03-21"),
    "durations": (DAYS - DAYS[0], pd.Timedelta(days=1)),
    "intervals": (pd.interval_range(0, 12), "(1, 2]"),
    "categories": (pd.CategoricalIndex(list("abc") * 4), "b"),
    "mixed": (pd.Index([0, "one", None, (1, 2)] * 3, tupleize_cols=False), "one"),
    "nullable": (pd.Index([4, 5, None] * 4, dtype="Int64"), 5),
    "pairs": (pd.MultiIndex.from_product([["a", "b"], range(6)]), "('a', 1)"),
}


@pytest.mark.parametrize(("index", "second"), INDEXES.values(), ids=INDEXES)
def test_a_tree_with_any_index_is_written_and_read(quick, tmp_path, index, second):
    frame = pd.DataFrame({"x": np.sin(np.arange(12)), "y": np.arange(12) % 4}, index)
    fit = quick("y ~ x", frame, family="poisson", draws=20)
    tree = fit.to_arviz(log_likelihood=True, posterior_predictive=True)
    tree.to_netcdf(tmp_path / "tree.nc", engine="h5netcdf")
    with xr.open_datatree(tmp_path / "tree.nc", engine="h5netcdf", decode_timedelta=True) as read:
        for group in ("observed_data", "log_likelihood", "posterior_predictive"):
            assert read[group].indexes["row"][1] == second
            np.testing.assert_array_equal(read[group]["y"], tree[group]["y"])
    np.testing.assert_array_equal(
        tree.posterior_predictive["y"], fit.predict_draws(kind="response")
    )
