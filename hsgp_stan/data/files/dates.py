"""Dates and times as they are written with the day first, and with the month first."""

import pandas as pd

from hsgp_stan.data.written_times import WrittenTimes, no_offsets
from hsgp_stan.errors import DataWarning, warn

_PARTS = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<date>.+?)"
    r"(?:(?:t|,? +(?:at )?)(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?)"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?$"
)
_CLOCK = r"(?:[01]?\d|2[0-3]):[0-5]\d|\d+:[0-5]\d:[0-5]\d(?:\.\d+)?"
_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:\d\d)?)?"
_NUMERIC = r"\d{1,2}[-/]\d{1,2}[-/]\d\d|\d\d\.\d\d\.\d\d|\d{1,2}[-/.] ?\d{1,2}[-/.] ?\d{4}"
_YEAR_AND_MONTH = r"\d{4}-(?:0[1-9]|1[0-2])"
_YEAR_FIRST = r"\d{4}[-/.年]\d{1,2}[-/.月]\d{1,2}日?"
_NAMED = ["%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y", "%b %Y"]
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MONTH = rf"({_MONTHS})(?:[a-z]*(?:ary|ch|il|e|y|ust|ber|t))?"
_LATEST_SHORT_YEAR = 2049


def read_dates(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Reads cells as dates twice, day first and month first, in the zone that they show."""
    if cells.dropna().str.fullmatch(_ISO).all():
        dates = WrittenTimes.from_iso(cells).as_column()
        return dates, dates
    if cells.dropna().str.fullmatch(_YEAR_AND_MONTH).all():
        dates = _parse(cells, "%Y-%m")
        return dates, dates
    parts = cells.astype(object).str.lower().str.extract(_PARTS).astype(cells.dtype)
    time, offsets = _time_of_day(parts), _offsets(parts["zone"])
    # Rows share their days, and these are the slow part to read.
    codes, distinct = pd.factorize(parts["date"])

    def read(order: str) -> pd.Series:
        days = _days(pd.Series(distinct, dtype=cells.dtype), order)
        wall = (time + days.array.take(codes, allow_fill=True)).dt.as_unit("us")
        return WrittenTimes(wall, offsets).as_column()

    return read("%d %m"), read("%m %d")


def could_be_dates(cells: pd.Series) -> pd.Series:
    """Marks the cells that `read_dates` might read, far more quickly than it reads them."""
    return cells.str.contains(rf"(?i)\d[-/.年] ?\d|(?:{_MONTHS}).*\d", na=False)


def read_durations(cells: pd.Series) -> pd.Series | None:
    """Reads the cells as durations if each is a time without a date, such as 9:30 or 26:15:00."""
    if not cells.dropna().str.fullmatch(_CLOCK).all():
        return None
    return _duration(cells)


def is_dotted(cells: pd.Series) -> bool:
    """Says whether the dates are like 03.04.2020, in which the day comes first by custom."""
    return bool(cells.dropna().str.match(r"\d{1,2}\. ?\d{1,2}\.").any())


def warn_of_century(name: str, cells: pd.Series, dates: pd.Series) -> None:
    """Warn where a year of two digits was put far into the future."""
    late = dates.dt.year > _LATEST_SHORT_YEAR
    short = late & ~cells.str.contains(r"\d{4}", na=True)
    if short.any():
        warn(
            f"Column {name!r} has years of two digits: {cells[short].iloc[0]!r} was read as "
            f"{dates[short].iloc[0]:%Y-%m-%d}. If that is wrong, write the years in full.",
            DataWarning,
        )


def _days(texts: pd.Series, order: str) -> pd.Series:
    forms = {
        _YEAR_FIRST: ["%Y %m %d"],
        _NUMERIC: [f"{order} %Y", f"{order} %y"],
        rf".*{_MONTH}.*": _NAMED,
    }
    words = texts.str.replace(r"(\d)(?:st|nd|rd|th)\b", r"\1", regex=True)
    words = words.str.replace(_MONTH, r" \1 ", regex=True)
    words = words.str.replace(r"[-/.,年月日 ]+", " ", regex=True).str.strip()
    days = pd.Series(pd.NaT, texts.index, dtype="datetime64[us]")
    for pattern, formats in forms.items():
        matching = texts.str.fullmatch(pattern, na=False)
        for form in formats:
            year = r"\d{4}" if "%Y" in form else r"\d\d$"
            pending = matching & days.isna() & words.str.contains(year, na=False)
            if pending.any():
                days = days.fillna(_parse(words[pending], form))
    return days


def _time_of_day(parts: pd.DataFrame) -> pd.Series:
    """Returns the time since midnight; zero where a cell has no time."""
    time = _duration(parts["clock"].fillna("0:00").str.replace(",", "."))
    noon, half = pd.Timedelta(hours=12), parts["half"].fillna("")
    return time.mask(half != "", time % noon).mask(half == "pm", time % noon + noon)


def _offsets(zones: pd.Series) -> pd.Series:
    """Returns each cell's offset from UTC; NaT where it names none."""
    if zones.isna().all():
        return no_offsets(zones.index)
    zone = zones.str.extract(r"([-+])(\d\d):?(\d\d)?")
    offset = _duration(zone[1].fillna("0") + ":" + zone[2].fillna("00")).dt.as_unit("us")
    return offset.mask(zone[0].fillna("") == "-", -offset).where(zones.notna())


def _duration(clocks: pd.Series) -> pd.Series:
    with_seconds = clocks.str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
    return pd.to_timedelta(with_seconds, errors="coerce")


def _parse(texts: pd.Series, form: str) -> pd.Series:
    dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
    return dates.dt.tz_convert(None).dt.as_unit("us")
