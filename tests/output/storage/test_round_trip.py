"""What is saved comes back."""

import datetime as dt
import subprocess
import sys
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hsgp_stan as hs
from hsgp_stan.output.storage import load_fit

QUICK = {"method": "map", "draws": 10, "chains": 2, "seed": 1, "check": False}


def reloaded(fit, folder):
    fit.save(folder / "fit.nc")
    return hs.load(folder / "fit.nc")


def test_a_sampled_fit_comes_back_whole(wave, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hs.SamplingWarning)
        fit = hs.fit("y ~ gp(x)", wave, draws=30, warmup=60, chains=2, seed=3, engine="stanli")
    loaded = reloaded(fit, tmp_path)
    assert loaded.idata.identical(fit.idata)
    assert loaded.idata["sample_stats"]["diverging"].dtype == bool
    for name in ("plan", "timings", "seed", "stan_code"):
        assert getattr(loaded, name) == getattr(fit, name)
    assert loaded.diagnose() == fit.diagnose()
    pd.testing.assert_frame_equal(loaded.adequacy().table, fit.adequacy().table)
    assert loaded.predict(kind="response").equals(fit.predict(kind="response"))
    assert reloaded(loaded, tmp_path).summary().equals(fit.summary())


@pytest.mark.filterwarnings("ignore:Laplace's approximation is poor")
def test_a_new_process_predicts_the_same_without_the_data_file(wave, tmp_path):
    wave.assign(g=["a", "b", "c"] * 20).to_csv(tmp_path / "data.csv", index=False)
    formulas = ["y ~ gp(scale(x), domain=(-3, 3)) + (1 | g)", "sigma ~ x"]
    fit = hs.fit(formulas, tmp_path / "data.csv", **QUICK)
    fit.save(tmp_path / "fit.nc")
    (tmp_path / "data.csv").unlink()
    new = {"x": [-1.0, 4.4, 11.0], "g": ["c", "a", "c"]}
    script = (
        "import numpy, hsgp_stan;"
        f"numpy.save('new', hsgp_stan.load('fit.nc').predict_draws({new}, kind='response'))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert np.array_equal(np.load(tmp_path / "new.npy"), fit.predict_draws(new, kind="response"))


def test_xarray_opens_the_groups_of_idata(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        for group, node in small_fit.idata.children.items():
            xr.testing.assert_equal(tree[group].to_dataset(), node.to_dataset())


def test_odd_names_and_every_type_of_column_survive(wave, tmp_path):
    rng = np.random.default_rng(1)
    levels = pd.Categorical(["lo", "=hi", "m\0d"] * 20, ["m\0d", "lo", "unused", "=hi"], True)
    columns = {
        "x*/y": wave["x"],
        "größe": levels,
        "chain": rng.integers(2**60, 2**60 + 2**40, 60),
        "row": rng.random(60) > 0.5,
        "draw": pd.date_range("1500-01-01", periods=60, freq="37h", unit="us"),
        ".": pd.to_timedelta(rng.integers(0, 10**15, 60), unit="ns"),
        "bins": pd.cut(rng.random(60), 3),
    }
    data = pd.DataFrame({"y": wave["y"], **columns})
    fit = hs.fit("y ~ gp(`x*/y`, by=größe) + chain + row + draw + `.` + bins", data, **QUICK)
    loaded = reloaded(fit, tmp_path)
    pd.testing.assert_frame_equal(load_fit(tmp_path / "fit.nc")[1].frame, data, check_like=True)
    assert loaded.summary().equals(fit.summary())
    assert loaded.predict(data).equals(fit.predict(data))
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        assert len(tree["constant_data"].load().data_vars) == len(columns)


DAYS = pd.date_range("2021-03-25", periods=6, name="day")
INDEXES = {
    "stepped": pd.RangeIndex(20, 2, -3),
    "repeated": pd.Index([5, 5, 1, 1, 0, 9], name=7),
    "text": pd.Index(["a", "", None, "ü", "a", "=1"]),
    "mixed": pd.Index([1, "1", 2.5, None, ("a", 1), Decimal("0.1")]),
    "dates": pd.Index([dt.date(2020, 1, day) for day in range(1, 7)]),
    "zoned": DAYS.tz_localize("Europe/Berlin"),
    "offset": DAYS.tz_localize(dt.timezone(dt.timedelta(hours=-3.5))),
    "periods": pd.period_range("2020Q1", periods=6, freq="Q"),
    "intervals": pd.interval_range(0, 6, closed="left"),
    "categorical": pd.CategoricalIndex(list("cbacba"), list("cab"), ordered=True),
    "nullable": pd.Index([1, None, 3, 4, 5, 2**60 + 1], dtype="Int64"),
    "arrow": pd.Index(range(6), dtype="int32[pyarrow]"),
    "multiple": pd.MultiIndex.from_arrays([list("aabbcc"), DAYS.to_numpy()], names=[None, "day"]),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_the_index_survives(kind, wave, tmp_path):
    fit = hs.fit("y ~ x", wave[:6].set_axis(INDEXES[kind]), **QUICK)
    pd.testing.assert_index_equal(reloaded(fit, tmp_path).predict().index, INDEXES[kind])


def test_priors_are_kept_when_the_defaults_change(wave, tmp_path, monkeypatch):
    given = {"gp_x_sd": np.float32(2), "Intercept": "normal(0, 3)"}
    data = wave.assign(g=["a", "b", "c"] * 20)
    model = hs.Model("y ~ gp(x) + g + horseshoe(x)", data, priors=given)
    model.fit(**QUICK).save(tmp_path / "fit.nc")
    monkeypatch.setattr("hsgp_stan.terms.linear.binding._WIDTH", 100.0)
    assert hs.Model("y ~ g", data).priors["b_g"] != model.priors["b_g"]
    spec = load_fit(tmp_path / "fit.nc")[2].posterior.spec
    assert {p.name: str(p.prior) for p in spec.parameters} == model.priors


def test_priors_are_kept_when_the_caller_reuses_their_list(wave, tmp_path):
    given = ["normal(0, 1)", "normal(0, 2)"]
    model = hs.Model("y ~ g", wave.assign(g=["a", "b", "c"] * 20), priors={"b_g": given})
    given[0] = "normal(9, 9)"
    model.fit(**QUICK).save(tmp_path / "fit.nc")
    spec = load_fit(tmp_path / "fit.nc")[2].posterior.spec
    assert {p.name: str(p.prior) for p in spec.parameters} == model.priors


def test_a_check_that_was_put_off_runs_after_loading(wave, tmp_path):
    fit = hs.fit("y ~ gp(x, m=3, c=1.5)", wave, **QUICK)
    loaded = reloaded(fit, tmp_path)
    assert not loaded.adequacy().ok
    pd.testing.assert_frame_equal(loaded.adequacy().table, fit.adequacy().table)


def test_a_dask_fit_keeps_a_sample_and_its_check(wave, tmp_path):
    dd = pytest.importorskip("dask.dataframe")
    data = dd.from_pandas(pd.concat([wave] * 100, ignore_index=True), npartitions=2)
    fit = hs.fit("y ~ gp(x, m=12, c=2)", data, **QUICK)
    loaded = reloaded(reloaded(fit, tmp_path), tmp_path)
    table = load_fit(tmp_path / "fit.nc")[1]
    assert (table.frame, table.n_rows, len(table.sample(10**6))) == (None, 6000, 5000)
    assert loaded.predict(wave).equals(fit.predict(wave))
    pd.testing.assert_frame_equal(loaded.adequacy().table, fit.adequacy().table)
    with pytest.raises(hs.DataError, match="never collected"):
        loaded.predict()
