"""The residual check sees every row, wherever it stands, and says where the fit misses."""

import re
from functools import reduce
from operator import add

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from advice import call_in, finding, silent_fit

import hsgp_stan as hs
from hsgp_stan.output.storage import save_fit
from hsgp_stan.posterior import bins
from hsgp_stan.posterior.bins import Bins, Grid


def peaked(n, at, width=0.012, height=1.0):
    rng = np.random.default_rng(4)
    x = rng.uniform(0, 8, n)
    peak = height * np.exp(-0.5 * ((x - at) / width) ** 2)
    return pd.DataFrame({"x": x, "y": rng.normal(0.4 * np.cos(x) + peak)})


def messages(fit):
    return [one.message for one in fit.diagnose().findings if one.check == "residuals"]


def place(message, name="x"):
    low, high = re.search(rf"{name} is (-?[\d.]+) to (-?[\d.]+)", message).groups()
    return float(low), float(high)


def advised(message):
    return call_in(message.split("add ")[1], "(gp|I)[(]")


@pytest.mark.parametrize(("at", "height"), [(4, 1), (2.71, -1), (7.99, 1.5)])
def test_a_narrow_peak_is_located_and_its_advice_mends_it(at, height):
    data = peaked(100_000, at, height=height)
    (message,) = messages(silent_fit("y ~ gp(x, lengthscale=1.5)", data))
    low, high = place(message)
    assert at - 0.05 < low < at < high < at + 0.05
    assert ("above" if height > 0 else "below") in message
    assert not messages(silent_fit(f"y ~ gp(x, lengthscale=1.5) + {advised(message)}", data))


def test_the_finding_is_the_same_in_any_order_through_dask_and_from_a_file(tmp_path):
    data = peaked(100_000, 5.2)
    (expected,) = messages(silent_fit("y ~ gp(x)", data))
    ordered = data.sort_values("x", ignore_index=True)
    fits = [silent_fit("y ~ gp(x)", rows) for rows in (ordered, dd.from_pandas(ordered, 7))]
    fits[1].save(tmp_path / "fit.nc")
    for fit in (*fits, hs.load(tmp_path / "fit.nc")):
        (message,) = messages(fit)
        assert place(message) == place(expected)


@pytest.mark.parametrize("formula", ["y ~ gp(x)", "y ~ x"])
def test_a_file_without_the_findings_says_that_it_holds_only_a_sample(formula, tmp_path):
    fit = silent_fit(formula, dd.from_pandas(peaked(8_000, 1, height=0), 2))
    save_fit(fit._recipe, fit._table, fit._result, tmp_path / "fit.nc")
    assert "only 5,000 of 8,000 rows" in messages(hs.load(tmp_path / "fit.nc"))[-1]


def test_rows_have_their_own_random_numbers_though_partitions_repeat():
    # Rare events: most partitions are all zeros, with the same inputs and the same index.
    x = np.linspace(0, 1, 300)
    parts = [pd.DataFrame({"x": x, "y": 0}) for _ in range(30)]
    for part, row in zip(parts, range(5, 300, 30), strict=False):
        part.loc[row, "y"] = 1
    spread = dd.from_map(lambda at: parts[at], range(30))
    assert not messages(silent_fit("y ~ gp(x, lengthscale=0.5)", spread, family="bernoulli"))


def test_a_few_bad_hours_of_counts_at_one_site_are_named():
    rng = np.random.default_rng(0)
    t = np.tile(pd.date_range("2023-01-01", periods=8000, freq="h"), 3)
    data = pd.DataFrame({"t": t, "site": np.repeat(["a", "b", "c"], 8000)})
    is_out = (data["site"] == "b") & (data["t"].dt.normalize() == "2023-06-10")
    data["y"] = rng.poisson(np.where(is_out, 1, 8))
    formula = "y ~ gp(t, by=site, lengthscale=100)"
    (message,) = messages(silent_fit(formula, data, family="poisson"))
    assert re.search(r"t is 2023-06-(09|10).* to 2023-06-1[01].* and site is b", message)
    assert "(site == 'b')" in advised(message)
    hs.Model(f"{formula} + {advised(message)}", data, family="poisson")


def test_a_patch_is_located_in_two_inputs():
    rng = np.random.default_rng(0)
    x, z = rng.uniform(-1, 1, (2, 60_000))
    y = rng.normal(x * z + 1.5 * (np.hypot(x, z + 0.5) < 0.045))
    (message,) = messages(silent_fit("y ~ gp(x, z, lengthscale=1)", {"x": x, "z": z, "y": y}))
    assert np.mean(place(message)) == pytest.approx(0, abs=0.03)
    assert np.mean(place(message, "z")) == pytest.approx(-0.5, abs=0.03)


def test_one_odd_value_among_many_gets_an_effect_of_its_own():
    x = np.repeat(np.arange(200), 50)
    data = {"x": x, "y": np.random.default_rng(0).normal(np.sin(x / 40) + 2 * (x == 77))}
    (message,) = messages(silent_fit("y ~ gp(x, lengthscale=50)", data))
    assert "x is 77: these 50 rows" in message
    assert not messages(silent_fit(f"y ~ gp(x, lengthscale=50) + {advised(message)}", data))


def test_a_cycle_too_faint_for_a_sample_is_found():
    data = peaked(300_000, 1, height=0)
    data["y"] += 0.025 * np.sin(2 * np.pi * data["x"] / 0.004)
    assert "period=0.004)" in finding(silent_fit("y ~ gp(x)", data), "residuals").message


def test_counted_rows_are_judged_by_their_counts():
    x = np.linspace(0, 6, 300)
    hits = np.random.default_rng(0).binomial(30, 1 / (1 + np.exp(-3 * np.sin(2 * x))))
    data = {"x": np.repeat(x, 2), "y": [1, 0] * 300, "n": np.c_[hits, 30 - hits].ravel()}
    assert not messages(silent_fit("y | weights(n) ~ gp(x)", data, family="bernoulli"))


@pytest.mark.parametrize("inputs", [1, 2, 3])
@pytest.mark.parametrize("rows", [256, 257, 5000])
@pytest.mark.parametrize("stretch", [1, 1000])
def test_bins_are_bounded_lose_no_row_and_do_not_depend_on_the_blocks(
    inputs, rows, stretch, monkeypatch
):
    monkeypatch.setattr(bins, "MOST_BINS", 256)
    rng = np.random.default_rng(0)
    x, level, z = rng.random((rows, inputs)), rng.integers(3, size=rows), rng.normal(size=rows)
    grid = Grid(np.zeros(inputs), np.full(inputs, stretch), 3)

    def binned(blocks):
        parts = np.array_split(rng.permutation(rows), blocks)
        own = reduce(add, (Bins.of(grid, x[i], level[i], z[i], np.ones(len(i))) for i in parts))
        return own, own.sums[:, np.argsort(own.keys)]

    (whole, sums), (_, in_parts) = binned(1), binned(9)
    np.testing.assert_allclose(in_parts, sums, atol=1e-10)
    assert 256 / 2**inputs < len(whole) <= 256
    np.testing.assert_allclose(np.bincount(whole.level, whole.total), np.bincount(level, z))
    np.testing.assert_allclose(whole.rows @ whole.x, x.sum(axis=0))
