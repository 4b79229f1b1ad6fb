"""A column keeps its time zone, however it arrives."""

import datetime as dt
import zoneinfo

import dask.dataframe as dd
import pandas as pd
import polars as pl
import pytest
from dateutil import tz

import hsgp_stan as hs
from hsgp_stan.data import open_table
from hsgp_stan.data.zones import in_zone, spell_times, zone_name, zone_of

# The clocks go back on 3 November.
TIMES = pd.Series(pd.date_range("2024-11-01", periods=96, freq="h", tz="America/Chicago"))


def selected(data):
    return open_table(data).select(["t"]).sample(1000)["t"]


def written(frame, path, **options):
    frame.to_parquet(path) if path.suffix == ".parquet" else frame.to_csv(path, **options)
    return path


FORMS = {
    "pandas": lambda frame, _: frame,
    "arrow": lambda frame, _: frame.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda frame, _: frame.astype(object),
    "text": lambda frame, _: frame.astype(str),
    "objects with offsets": lambda frame, _: {
        "t": [dt.datetime.fromisoformat(str(t)) for t in frame.t]
    },
    "dict": lambda frame, _: {"t": list(frame.t)},
    "polars": lambda frame, _: pl.from_pandas(frame).lazy(),
    "dask": lambda frame, _: dd.from_pandas(frame, npartitions=4),
    "dask text": lambda frame, _: dd.from_pandas(frame.astype(str), npartitions=4),
    "parquet": lambda frame, folder: written(frame, folder / "t.parquet"),
    "csv": lambda frame, folder: written(frame, folder / "t.csv"),
    "noted": lambda frame, folder: hs.read_table(written(frame, folder / "t.csv"), zoned=False),
    "merged and renamed": lambda frame, folder: (
        hs.read_table(written(frame.rename(columns={"t": "at"}), folder / "t.csv"), zoned=True)
        .merge(pd.DataFrame({"y": [1.5], "z": 2}))
        .rename(columns={"at": "t"})
    ),
    "csv by day": lambda frame, folder: written(
        frame, folder / "t.csv", date_format="%d.%m.%Y %H:%M %z"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_data_keeps_the_instants_and_the_zone(form, tmp_path):
    column = selected(FORMS[form](pd.DataFrame({"t": TIMES, "y": 1.5}), tmp_path))
    assert zone_of(column) == "America/Chicago"
    assert column.tolist() == TIMES.tolist()


def test_a_zone_that_is_held_only_in_attrs_is_warned_of_and_the_type_stays(tmp_path):
    path = written(pd.DataFrame({"t": TIMES, "y": 1.5}), tmp_path / "t.csv")
    with pytest.warns(hs.DataWarning, match=r"'t' \(America/Chicago\).*attrs.*zoned=True"):
        frame = hs.read_table(path)
    assert frame["t"].tolist() == TIMES.dt.tz_convert(None).tolist()
    assert selected(frame).tolist() == TIMES.tolist()
    with pytest.raises(hs.DataError, match="True or False"):
        hs.read_table(path, zoned="Europe/Paris")


def test_times_in_utc_have_no_zone_to_lose(tmp_path):
    path = written(pd.DataFrame({"t": TIMES.dt.tz_convert("UTC"), "y": 1.5}), tmp_path / "t.csv")
    assert zone_of(hs.read_table(path)["t"]) is None


def test_a_nameless_zone_whose_stand_in_shows_other_times_is_warned_of():
    # New York has had this rule only since 2007.
    clock = tz.tzstr("EST5EDT,M3.2.0,M11.1.0")
    with pytest.warns(hs.DataWarning, match="America/New_York.*row 0"):
        selected({"t": [dt.datetime(2001, 3, 20, tzinfo=clock)]})


@pytest.mark.parametrize(
    ("zone", "name"),
    [
        (zoneinfo.ZoneInfo("Asia/Kolkata"), "Asia/Kolkata"),
        (tz.gettz("Europe/Lisbon"), "Europe/Lisbon"),
        (tz.tzstr("EST5EDT,M3.2.0,M11.1.0"), "America/New_York"),
        (tz.tzoffset(None, 20700), "+05:45"),
        (dt.timezone(dt.timedelta(hours=-3.5)), "-03:30"),
        (tz.tzutc(), "UTC"),
        (dt.UTC, "UTC"),
    ],
    ids=str,
)
def test_every_kind_of_zone_has_a_name(zone, name):
    assert zone_name(zone) == name
    assert zone_of(selected({"t": [dt.datetime(2024, 7, 1, tzinfo=zone)]})) == name


def test_a_pytz_zone_has_its_name():
    pytz = pytest.importorskip("pytz")
    times = TIMES.dt.tz_convert(pytz.timezone("Europe/Lisbon"))
    assert zone_of(selected({"t": times})) == "Europe/Lisbon"
    assert zone_of(selected({"t": times.astype(object)})) == "Europe/Lisbon"
    assert zone_name(pytz.FixedOffset(90)) == "+01:30"


@pytest.mark.parametrize(
    ("cells", "zone"),
    [
        (["2024-01-05T09:00+05:30", "2024-07-05T09:00+05:30"], "+05:30"),
        (["2024-01-05T09:00Z", "2024-07-05T09:00+01:00"], "Europe/London"),
        (["2024-01-05T09:00+11:00", "2024-07-05T09:00+10:30"], "Australia/LHI"),
        (["2024-01-05T09:00+09:00", "2024-01-05T10:00-08:00"], "UTC"),
    ],
)
def test_offsets_give_a_zone_that_has_them_all_or_else_utc(cells, zone):
    column = selected({"t": cells})
    assert zone_of(column) == zone
    assert column.tolist() == list(map(pd.Timestamp, cells))


def test_a_cell_without_an_offset_is_in_the_zone_of_the_others(tmp_path):
    frame = pd.DataFrame({"t": ["2024-01-05 09:00:00+02:00", "2024-01-06 09:00:00"], "y": 1.5})
    for data in (frame, written(frame, tmp_path / "t.csv")):
        assert selected(data)[1] == pd.Timestamp("2024-01-06 07:00Z")


@pytest.mark.parametrize(
    ("wall", "zone", "instant"),
    [
        ("2024-11-03 01:30", "America/Chicago", "2024-11-03 01:30-05:00"),
        ("2024-03-10 02:30", "America/Chicago", "2024-03-10 03:30-05:00"),
        ("2024-10-27 01:30", "Europe/Dublin", "2024-10-27 01:30+01:00"),
        ("2024-09-08 00:00", "America/Santiago", "2024-09-08 01:00-03:00"),
        ("2024-09-29 02:30", "Pacific/Auckland", "2024-09-29 03:30+13:00"),
    ],
)
def test_a_skipped_or_repeated_time_takes_the_earlier_offset(wall, zone, instant):
    assert in_zone(pd.Series([pd.Timestamp(wall)]), zone)[0] == pd.Timestamp(instant)


def test_only_a_repeated_time_is_spelt_with_its_offset():
    assert spell_times(TIMES[48:52]) == [
        "2024-11-03",
        "2024-11-03 01:00:00-05:00",
        "2024-11-03 01:00:00-06:00",
        "2024-11-03 02:00:00",
    ]
