"""Dates as people write them, zones, and the calendars that continue them."""

import pickle

import numpy as np
import pandas as pd
import pytest

from foresift import DataError
from foresift.data.calendars import Calendar


def column(cells, name="date"):
    return f"{name};y\n" + "".join(f"{cell};{n}\n" for n, cell in enumerate(cells.split("|")))


def series_on(index):
    return pd.Series(np.arange(len(index), dtype=float), index)


SPELLINGS = {
    "2019-12-01 2020-01-01": [
        *(
            "2019-12|2020-01",
            "2019M12|2020M01",
            "2019m12|2020m1",
            "201912|202001",
            "12/2019|1/2020",
        ),
        *("Dec-19|Jan-20", "December 2019|January 2020", "2019 DEC|2020 JAN", "19-Dec|20-Jan"),
        *(
            "12.2019|01.2020",
            "2019.12|2020.01",
            "2019.958|2020.042",
            "2019.917|2020.0",
            "12/19|01/20",
        ),
        *("2019年12月|2020年1月", "dic 2019|ene 2020", "2019-M12|2020-M01", "Dec '19|Jan '20"),
    ],
    "2019-10-01 2020-01-01": [
        *("2019Q4|2020Q1", "Q4 2019|Q1 2020", "2019-Q4|2020-Q1", "4Q19|1Q20", "Q4-19|Q1-20"),
        *("20194|20201", "2019.75|2020", "2019.4|2020.1", "2019 T4|2020 T1", "2019:IV|2020:I"),
    ],
    "2019-12-23 2019-12-30": ["2019-W52|2020-W01", "201952|202001", "W52 2019|W1 2020"],
    "2019-01-01 2020-01-01": [
        "2019|2020",
        "FY2019|FY2020",
        "2019/20|2020/21",
        "2019|2020*",
        "2019.0|2020.0",
    ],
    "1999-12-31 2000-01-01": [
        *("31/12/1999|01/01/2000", "12/31/99|1/1/00", "31.12.99|01.01.00", "19991231|20000101"),
        *(
            "31-Dec-99|01-Jan-00",
            "Dec 31, 1999|Jan 1, 2000",
            "31DEC1999|01JAN2000",
            "99-12-31|00-01-01",
        ),
        *("Friday, December 31st, 1999|Saturday, January 1st, 2000", "36525|36526"),
        *("946598400|946684800", "946598400000|946684800000", "1999 Dec 31|2000 Jan 1"),
        *("1999-12-31T00:00:00Z|2000-01-01T00:00:00Z", "31. Dezember 1999|1. Januar 2000"),
        *("1999-12-31 00:00:00-05:00|2000-01-01 00:00:00-04:00", "1999-12-31|01/01/2000"),
        *(
            "12/31/1999 12:00:00 AM|1/1/2000 12:00:00 AM",
            "31 de diciembre de 1999|1 de enero de 2000",
        ),
    ],
    "1999-12-31_23:00 2000-01-01_00:00": [
        *("1999-12-31 23:00|1999-12-31 24:00", "12/31/1999 11:00 PM|1/1/2000 12:00 AM"),
        *("31.12.1999 23:00 - 01.01.2000 00:00|01.01.2000 00:00 - 01.01.2000 01:00",),
        *("1999123123|2000010100", "19991231T230000|20000101T000000", "36525,958333|36526"),
        *("Fri Dec 31 23:00:00 1999|Sat Jan 1 00:00:00 2000", "31/12/1999 11pm|1/1/2000 12am"),
    ],
}


@pytest.mark.parametrize(
    ("cells", "meant"), [(cells, meant) for meant, forms in SPELLINGS.items() for cells in forms]
)
def test_a_spelling_gives_the_dates_meant(loaded, dates_of, cells, meant):
    assert dates_of(loaded(column(cells)).panel) == [day.replace("_", " ") for day in meant.split()]


def test_two_digit_years_stay_together(loaded, dates_of):
    panel = loaded(column("|".join(f"Jun-{year % 100:02}" for year in range(1940, 2021)))).panel
    assert dates_of(panel)[::80] == ["1940-06-01", "2020-06-01"]


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y"])
def test_the_whole_column_shows_whether_the_day_is_first(loaded, dates_of, pattern):
    months = pd.date_range("2020-02-01", periods=14, freq="MS")
    panel = loaded(column("|".join(months.strftime(pattern)))).panel
    assert dates_of(panel) == list(months.strftime("%Y-%m-%d"))


def test_dates_that_are_regular_both_ways_need_a_setting(loaded):
    content = column("01/02/2020|01/03/2020|01/04/2020")
    with pytest.raises(DataError, match="ambiguous.*`dayfirst`"):
        loaded(content)
    assert loaded(content, dayfirst=True).panel.calendar.name == "monthly"
    assert loaded(content, dayfirst=False).panel.calendar.name == "daily"


def test_a_column_that_mixes_day_and_month_first_is_refused(loaded):
    with pytest.raises(DataError, match="is not a date"):
        loaded(column("13/01/2020|14/01/2020|01/15/2020"))


@pytest.mark.parametrize(
    "content",
    [
        "date,time,y\n2020-01-01,22:00,1\n2020-01-01,23:00,2\n2020-01-02,00:00,3\n",
        "date,hour,y\n2020-01-01,22,1\n2020-01-01,23,2\n2020-01-02,0,3\n",
        "year,month,day,hour,y\n2020,1,1,22,1\n2020,1,1,23,2\n2020,1,2,0,3\n",
        "date y\n2020-01-01 22:00 1\n2020-01-01 23:00 2\n2020-01-02 00:00 3\n",
    ],
)
def test_a_time_of_day_may_stand_in_its_own_column(loaded, dates_of, content):
    assert dates_of(loaded(content).panel) == [
        "2020-01-01 22:00",
        "2020-01-01 23:00",
        "2020-01-02 00:00",
    ]


@pytest.mark.parametrize(
    ("freq", "seasons"),
    [
        *(
            ("MS", (12,)),
            ("ME", (12,)),
            ("BME", (12,)),
            ("BMS", (12,)),
            ("QS", (4,)),
            ("QE-NOV", (4,)),
        ),
        *(("YS", ()), ("YE", ()), ("5YS", ()), ("W-WED", (52,)), ("2W", (26,)), ("4W", (13,))),
        *(("D", (7,)), ("B", (5,)), ("SMS", (24,)), ("SME", (24,)), ("10D", ()), ("30D", ())),
        *(("h", (24, 168)), ("6h", (4, 28)), ("15min", (96, 672)), ("bh", (8, 40))),
    ],
)
def test_future_dates_continue_the_calendar_as_pandas_does(loaded, freq, seasons):
    index = pd.date_range("2019-01-01", periods=70, freq=freq)
    panel = loaded(series_on(index[:50])).panel
    assert panel.dates(panel.future_stamps(20)).to_pylist() == list(index[50:])
    assert panel.seasons == seasons and panel.observed.all()
    assert Calendar.from_dict(panel.calendar.to_dict()) == pickle.loads(
        pickle.dumps(panel.calendar)
    )


@pytest.mark.parametrize(
    ("cells", "coming"),
    [
        ("2020-11-15|2020-12-15|2021-01-15", ["2021-02-15", "2021-03-15"]),
        ("2020-12-30|2021-01-30|2021-02-28", ["2021-03-30", "2021-04-30"]),
        ("2021-02-01|2021-03-01", ["2021-04-01", "2021-05-01"]),
        ("10|20|30", ["40", "50"]),
    ],
)
def test_the_day_of_the_month_or_the_step_is_kept(loaded, dates_of, cells, coming):
    assert dates_of(loaded(column(cells)).panel, 2) == coming


def test_each_series_of_a_panel_keeps_its_own_weekday(loaded):
    panel = loaded(
        "id,date,y\na,2024-01-01,1\na,2024-01-08,1\nb,2024-01-05,1\nb,2024-01-12,1\n"
    ).panel
    assert [panel.calendar.label(s) for s in panel.future_stamps(1)[:, 0]] == [
        "2024-01-15",
        "2024-01-19",
    ]


def test_two_years_of_days_have_a_yearly_season_too(loaded):
    assert loaded(series_on(pd.date_range("2020", periods=730))).panel.seasons == (7, 365)


@pytest.mark.parametrize("weekmask", ["Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu", "Mon Wed Fri"])
def test_holidays_on_open_weekdays_are_a_trading_calendar_not_gaps(loaded, weekmask):
    days = pd.bdate_range("2021-01-04", periods=65, freq="C", weekmask=weekmask)
    panel = loaded(series_on(days[:60].delete([7, 8, 31]))).panel
    assert (panel.calendar.name, len(panel.values), panel.warnings) == ("trading days", 57, [()])
    assert panel.dates(panel.future_stamps(5)).to_pylist() == list(days[60:])


def test_a_missing_month_of_trading_days_is_a_gap(loaded):
    days = pd.bdate_range("2021-01-04", periods=300)
    assert (~loaded(series_on(days.delete(slice(100, 121)))).panel.observed).sum() == 21


def test_a_weekly_date_shifted_by_a_holiday_is_moved_back(loaded):
    weeks = pd.date_range("2021-01-01", periods=20, freq="W-FRI")
    shifted = weeks.where(weeks != "2021-04-02", pd.Timestamp("2021-04-01"))
    dataset = loaded(series_on(shifted))
    assert dataset.panel.dates(dataset.panel.stamps).to_pylist() == list(weeks)
    assert dataset.report.repairs == {"weekly dates moved to their usual weekday": 1}


@pytest.mark.parametrize("start", ["2021-03-27", "2021-10-30"])
@pytest.mark.parametrize("form", ["typed", "offsets", "clock", "clock, newest first", "header"])
def test_a_clock_change_is_neither_gap_nor_duplicate(loaded, start, form):
    hours = pd.date_range(start, periods=62, freq="h", tz="Europe/Berlin")
    series = series_on(hours[:60])
    clock = series.tz_localize(None)
    data, settings = {
        "typed": (series, {}),
        "offsets": (series.to_csv(), {}),
        "clock": (clock.to_csv(), {"timezone": "Europe/Berlin"}),
        "clock, newest first": (clock[::-1].to_csv(), {"timezone": "Europe/Berlin"}),
        "header": (clock.rename_axis("Time (CET/CEST)").to_csv(), {}),
    }[form]
    panel = loaded(data, **settings).panel
    assert list(panel.values) == list(range(60)) and panel.observed.all()
    assert panel.dates(panel.future_stamps(2)).to_pylist() == list(hours[60:])


def test_a_repeated_hour_without_a_zone_points_to_the_setting(loaded):
    hours = pd.date_range("2021-10-30", periods=60, freq="h", tz="Europe/Berlin").tz_localize(None)
    with pytest.raises(DataError, match="2021-10-31 02:00.*`timezone`"):
        loaded(series_on(hours))


def test_a_value_at_a_skipped_time_is_refused(loaded):
    with pytest.raises(DataError, match="2021-03-28 02:00"):
        loaded(
            series_on(pd.date_range("2021-03-27", periods=60, freq="h")), timezone="Europe/Berlin"
        )


@pytest.mark.parametrize("freq", ["D", "W", "MS", "B"])
def test_zoned_days_stay_at_midnight_across_a_clock_change(loaded, freq):
    days = pd.date_range("2021-02-20", periods=50, freq=freq, tz="America/New_York")
    panel = loaded(series_on(days[:30])).panel
    assert panel.dates(panel.future_stamps(20)).to_pylist() == list(days[30:])


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Berlin"])
def test_local_midnights_written_in_utc_are_days(loaded, zone):
    days = pd.date_range("2021-03-15", periods=30, tz=zone).tz_convert("UTC")
    panel = loaded(series_on(days)).panel
    assert (panel.calendar.name, len(panel.values)) == ("daily", 30)
