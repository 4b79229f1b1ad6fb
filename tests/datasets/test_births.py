import pandas as pd

from hsgp_stan.datasets import births


def test_births_cover_every_day_of_twenty_years():
    data = births()
    assert list(data.columns) == ["date", "births", "day_of_year", "day_of_week"]
    assert data["date"].tolist() == pd.date_range("1969-01-01", "1988-12-31").tolist()
    assert data["births"].iloc[:3].tolist() == [8486, 9002, 9542]


def test_days_are_numbered_as_in_a_leap_year_and_weeks_start_on_monday():
    data = births().set_index("date")
    days = ["1971-02-28", "1972-02-29", "1971-03-01", "1972-03-01", "1971-12-31"]
    assert data.loc[days, "day_of_year"].tolist() == [59, 60, 61, 61, 366]
    assert data.loc["1969-07-21", "day_of_week"] == 1
