"""Dates are read, and come back, in the zone of their column; clock() follows its wall clock."""

import io
import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from quick_fits import quick_fit

import hsgp_stan as hs
from hsgp_stan.cli import main

ZONE = "Australia/Sydney"
PEAK, NIGHT = 4.0, 0.0


def rush_hour(start="2023-09-21", days=20):
    """A peak at 17:00 by the clock, which goes forward on 1 October 2023 and back on 2 April."""
    t = pd.date_range(start, periods=24 * days, freq="h", tz=ZONE)
    noise = np.random.default_rng(4).normal(0, 0.1, len(t))
    return pd.DataFrame({"t": t, "y": PEAK * np.exp(-((t.hour - 17) ** 2) / 3) + noise})


def price_rise(days=40):
    """A value for each local midnight, which steps up by 2 on 10 October."""
    t = pd.date_range("2023-09-15", periods=days, tz=ZONE)
    noise = np.random.default_rng(5).normal(0, 0.05, days)
    return pd.DataFrame({"t": t, "y": 2.0 * (np.arange(days) >= 25) + noise})


def local(text):
    return pd.Timestamp(text, tz=ZONE)


def sigma(fit):
    return fit.summary().loc["sigma", "mean"]


def label_at_peak(axes):
    """What the x axis calls the place where the drawn curve is highest."""
    curve = next(line for line in axes.lines if line.zorder == 3)
    x, y = curve.get_xydata().T
    return axes.xaxis.get_major_formatter().format_data_short(x[y.argmax()])


@pytest.fixture(scope="module")
def by_clock():
    return quick_fit("y ~ periodic(clock(t), period='24h')", rush_hour())


@pytest.fixture(scope="module")
def in_summer():
    return quick_fit("y ~ periodic(t, period='24h')", rush_hour("2023-11-01"))


@pytest.mark.parametrize(
    "step",
    [
        "t >= '2023-10-10'",
        "'2023-10-09 23:30' < t",
        "t >= '2023-10-09T13:00Z'",
        "t + 1 >= '2023-10-11'",
        "t - '2023-10-10' >= 0",
        "clock(t) >= '2023-10-10'",
        "clock(t) >= '2023-10-09T13:00Z'",
    ],
)
def test_a_quoted_date_is_local_unless_it_has_an_offset(step):
    assert sigma(quick_fit(f"y ~ I({step})", price_rise())) < 0.07


@pytest.mark.parametrize("x", ["t", "clock(t)"])
def test_a_domain_is_read_and_spelt_in_local_time(x):
    term = f"gp({x}, domain=('2023-09-15', '2023-11-01'), lengthscale=15, m=20, c=1.5)"
    fit = quick_fit(f"y ~ {term}", price_rise())
    ends = fit.conditional_effects("t")["t"].dt.round("ms").iloc[[0, -1]]
    assert ends.tolist() == [local("2023-09-15"), local("2023-11-01")]
    with pytest.warns(hs.AdequacyWarning, match="from 2023-09-15 to 2023-11-01,"):
        fit.predict({"t": ["2023-11-01 00:30"]})
    with pytest.raises(hs.DataError, match=r"runs from 2023-09-15 to 2023-10-24\."):
        hs.Model(f"y ~ gp({x}, domain=('2023-09-15 01:00', None))", price_rise())


FIVE_PM = [
    local("2023-11-05 17:00"),
    local("2023-11-05 17:00").tz_convert("America/Denver"),
    pd.Timestamp("2023-11-05 17:00"),
    "2023-11-05 17:00",
    "2023-11-05T06:00Z",
    "2023-11-05 08:00:00+02:00",
]


@pytest.mark.parametrize("name", ["by_clock", "in_summer"])
def test_new_rows_name_the_same_instant_in_any_way(name, request, tmp_path):
    fit = request.getfixturevalue(name)
    expected = fit.predict({"t": FIVE_PM[:1]})["mean"].item()
    assert expected == pytest.approx(PEAK, abs=0.1)
    pd.DataFrame({"t": FIVE_PM[3:], "id": 1}).to_csv(tmp_path / "new.csv", index=False)
    for rows in (*({"t": [one]} for one in FIVE_PM), {"t": FIVE_PM}, tmp_path / "new.csv"):
        assert_allclose(fit.predict(rows)["mean"], expected)
    effects = fit.conditional_effects("t", at={"t": FIVE_PM})
    assert_allclose(effects["mean"], expected)
    assert set(effects["t"].astype(str)) == {"2023-11-05 17:00:00+11:00"}


@pytest.mark.parametrize(
    ("wall", "meant"),
    [
        ("2023-10-01 02:30", "2023-10-01 03:30+11:00"),
        ("2024-04-07 02:30", "2024-04-07 02:30+11:00"),
    ],
)
def test_a_skipped_or_repeated_time_warns_until_it_has_an_offset(in_summer, wall, meant):
    for given in (wall, pd.Timestamp(wall)):
        with pytest.warns(hs.DataWarning, match=f"skips or shows twice in row 0.*{wall}"):
            guessed = in_summer.predict({"t": [given]})
        assert_frame_equal(guessed, in_summer.predict({"t": [meant]}))


def test_zoned_rows_for_a_fit_without_a_zone_are_read_in_utc_with_a_warning():
    data = rush_hour()
    fit = quick_fit("y ~ periodic(t, period=1)", data.assign(t=data.t.dt.tz_localize(None)))
    rows = pd.Series([local("2023-11-05 17:00")])
    with pytest.warns(hs.DataWarning, match="had no time zone in training"):
        assert fit.predict({"t": rows})["mean"].item() == pytest.approx(NIGHT, abs=0.1)
    assert fit.predict({"t": rows.dt.tz_localize(None)})["mean"].item() == pytest.approx(
        PEAK, abs=0.1
    )


@pytest.mark.parametrize("period", ["'24h'", "7"])
def test_following_the_pointer_to_clock_ends_the_warning_and_improves_the_fit(period, tmp_path):
    with pytest.warns(hs.DataWarning, match="change of the clocks") as caught:
        slipping = quick_fit(f"y ~ periodic(t, period={period}, m=60)", rush_hour())
    (warning,) = caught
    advised = re.search(r"write (periodic\(.*\))\.", str(warning.message))[1]
    assert advised == f"periodic(clock(t), period={period}, m=60)"
    assert sigma(quick_fit(f"y ~ {advised}", rush_hour())) < 0.12 < 0.25 < sigma(slipping)
    slipping.save(tmp_path / "fit.nc")
    assert_frame_equal(hs.load(tmp_path / "fit.nc").predict(), slipping.predict())


def test_there_is_no_pointer_for_other_periods_or_in_utc():
    data = rush_hour()
    hs.Model("y ~ periodic(t, period='745min')", data)
    hs.Model("y ~ periodic(t, period=1)", data.assign(t=data.t.dt.tz_convert("UTC")))


def test_partitions_that_lie_on_either_side_of_a_change_get_the_pointer(by_clock):
    spread = dd.from_pandas(rush_hour(), npartitions=5)
    with pytest.warns(hs.DataWarning, match=r"clock\(t\)"):
        hs.Model("y ~ periodic(t, period=1)", spread)
    fit, rows = quick_fit("y ~ periodic(clock(t), period=1)", spread), {"t": ["2024-06-01 17:00"]}
    assert fit.predict(rows)["mean"].item() == pytest.approx(PEAK, abs=0.1)
    assert str(fit.conditional_effects("t")["t"].dt.tz) == ZONE


def test_clock_is_the_column_without_its_zone():
    data = rush_hour()
    naive = data.assign(t=data.t.dt.tz_localize(None))
    formula = "y ~ gp({0}, m=8, c=2) + periodic({0}, period=1, m=6) + I({0} % 1 > 0.5)"
    expected = quick_fit(formula.format("t"), naive).predict()
    for rows in (data, naive):
        assert_frame_equal(quick_fit(formula.format("clock(t)"), rows).predict(), expected)


@pytest.mark.parametrize(
    ("term", "error", "message"),
    [
        ("clock(y)", hs.DataError, "y holds numbers"),
        ("clock(t + 1)", hs.FormulaError, "Put arithmetic outside"),
        ("clock(t, 'UTC')", hs.FormulaError, "exactly one argument"),
    ],
)
def test_clock_takes_one_column_of_dates(term, error, message):
    with pytest.raises(error, match=message):
        hs.Model(f"y ~ gp({term})", price_rise())


def test_a_column_may_be_called_clock():
    data = price_rise().rename(columns={"t": "clock"})
    for step in ("clock", "clock(clock)"):
        assert sigma(quick_fit(f"y ~ I({step} >= '2023-10-10')", data)) < 0.07


def test_slopes_do_not_see_the_jump_of_the_clock():
    data = rush_hour()
    wall = data.t.dt.tz_localize(None)
    data["y"] = 3 * (wall - wall[0]).dt.total_seconds() / 86400 + data.y / 100
    assert_allclose(quick_fit("y ~ clock(t)", data).predict(derivative="t")["mean"], 3, rtol=0.01)


@pytest.mark.parametrize("x", ["t", "clock(t)"])
def test_levels_are_named_by_the_local_date(x):
    days = price_rise().iloc[[0, 30] * 10].reset_index(drop=True)
    days = days.assign(z=np.arange(20.0), y=days.y + np.random.default_rng(0).normal(0, 0.05, 20))
    curves = f"gp(z, by=C({x}), lengthscale=10, m=4, c=2)"
    fit = quick_fit(f"y ~ C({x}, ref='2023-10-15') + {curves}", days)
    names = " ".join(fit.summary().index)
    assert set(re.findall(r"2023[^\]]*", names)) == {"2023-09-15", "2023-10-15"}
    rows = {"t": ["2023-09-15", "2023-10-14T13:00Z"], "z": 5.0}
    assert_allclose(fit.predict(rows)["mean"], [0, 2], atol=0.2)
    legend = fit.plot_effect("z", by="t").axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["2023-09-15", "2023-10-15"]


def test_each_column_has_its_own_zone():
    data = price_rise()
    hours = np.random.default_rng(1).integers(10, 20, len(data))
    data["landed"] = (data.t + pd.to_timedelta(hours, unit="h")).dt.tz_convert("Asia/Dubai")
    fit = quick_fit("y ~ I(landed - t)", data.assign(y=hours + data.y / 100))
    rows = {"t": ["2023-12-01 12:00"], "landed": ["2023-12-01 19:00"]}
    assert fit.predict(rows)["mean"].item() == pytest.approx(14, abs=0.05)


def test_a_column_without_a_zone_beside_a_zoned_one_points_to_clock():
    data = price_rise()
    data["due"] = pd.Timestamp("2023-10-10")
    with pytest.warns(hs.DataWarning, match=r"due is read in UTC.*write clock\(t\)"):
        late = quick_fit("y ~ I(t >= due)", data)
    assert sigma(quick_fit("y ~ I(clock(t) >= due)", data)) < 0.07 < 0.2 < sigma(late)


def test_the_grid_of_daily_data_lies_on_local_midnights():
    grid = quick_fit("y ~ t", price_rise(days=400)).conditional_effects("t")["t"]
    assert (grid == grid.dt.normalize()).all()
    assert grid.iloc[[0, -1]].tolist() == [local("2023-09-15"), local("2024-10-18")]


@pytest.mark.parametrize("name", ["by_clock", "in_summer"])
def test_plots_show_the_peak_at_its_local_hour(name, request):
    fit = request.getfixturevalue(name)
    for axes in (*fit.plot().axes, *fit.plot_effect("t").axes):
        assert axes.get_xlabel() == f"t ({ZONE})"
        assert re.search(r"\b(16:[345]|17:[012])\d", label_at_peak(axes))


def test_one_period_is_drawn_without_a_change_of_the_clocks():
    fit = quick_fit("y ~ periodic(clock(t), period=1)", rush_hour("2023-10-01", days=8))
    (axes,) = fit.plot("periodic_t").axes
    points, curve = (next(a for a in axes.lines if a.zorder == order) for order in (1, 3))
    x, y = points.get_xydata().T
    assert np.abs(np.interp(x, *curve.get_xydata().T) - y).max() < 0.5
    assert curve.get_xydata()[0, 0] == pytest.approx(date2num(local("2023-10-02 01:00")), abs=1e-6)


def test_a_saved_fit_keeps_the_zone(by_clock, tmp_path):
    by_clock.save(tmp_path / "fit.nc")
    loaded, rows = hs.load(tmp_path / "fit.nc"), {"t": ["2024-06-01 17:00"]}
    assert_frame_equal(loaded.predict(rows), by_clock.predict(rows), check_exact=True)
    assert_frame_equal(loaded.conditional_effects("t"), by_clock.conditional_effects("t"))
    times = loaded.idata["constant_data"]["t"]
    assert times.attrs == {"time_zone": ZONE}
    assert times.values[0] == np.datetime64("2023-09-20T14:00")


def test_the_command_line_follows_the_clock_of_a_file_with_offsets(tmp_path, capsys):
    data, new = tmp_path / "data.csv", tmp_path / "new.csv"
    rush_hour().to_csv(data, index=False)
    new.write_text("t,id\n2024-01-10 17:00,1\n2024-06-10 17:00,2\n")
    options = ["--method", "map", "--seed", "1", "--draws", "100", "--out", str(tmp_path)]
    assert main(["fit", "y ~ periodic(clock(t), period='24h')", str(data), *options]) == 0
    assert "clock(t)" in (tmp_path / "report.html").read_text("utf-8")
    capsys.readouterr()
    assert main(["predict", str(tmp_path / "fit.nc"), str(new)]) == 0
    assert_allclose(pd.read_csv(io.StringIO(capsys.readouterr().out))["mean"], PEAK, atol=0.1)
