"""Calendars as businesses have them. The dates come from pandas, dateutil and holidays."""

import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

import foresift
from foresift.data.series import holiday_dates
from foresift.production.models import Models

DAY = pd.Timedelta(days=1)


def days_off(country, name=""):
    listed = holidays.country_holidays(country, years=range(2012, 2027), language="en_US")
    return pd.DatetimeIndex(sorted(day for day, names in listed.items() if name in names))


def noisy(mean, seed=0, spread=0.04):
    return mean * np.exp(np.random.default_rng(seed).normal(0, spread, len(mean)))


def assert_forecast(mean, horizon, rtol=0.08, **settings):
    y = noisy(mean, spread=0.04 if len(mean) > 200 else 0.02)[:-horizon]
    result = foresift.select(y, horizon=horizon, evaluation=False, **settings)
    np.testing.assert_allclose(result.forecasts.forecast, mean[-horizon:], rtol=rtol)
    return " ".join(result.events.message)


def office(start, end, country):
    days = pd.date_range(start, end)
    return pd.Series(
        np.where((days.day_of_week > 4) | days.isin(days_off(country)), 200, 900), days
    )


def test_a_holiday_takes_nothing_from_a_weekend():
    assert_forecast(office("2019-03-01", "2022-05-08", "DE"), 14, holidays="DE")


def test_a_holiday_that_brings_trade_does_so_on_a_weekend_too():
    days = pd.date_range("2019-03-01", "2022-05-08")
    mean = pd.Series(300.0, days) * (1 + (days.day_of_week > 4)) * (1 + days.isin(days_off("DE")))
    assert_forecast(mean, 14, holidays="DE")


def test_the_weekend_is_the_countrys_own():
    days = pd.date_range("2018-01-01", "2022-09-30")
    is_off = days.day_of_week.isin([4, 5]) | days.isin(days_off("SA"))
    assert_forecast(pd.Series(np.where(is_off, 200, 900), days), 14, holidays="SA")


def test_a_bridge_day():
    mean = office("2020-01-01", "2023-10-10", "DE")
    is_bridge = (mean == 900) & (mean.shift(1) == 200) & (mean.shift(-1) == 200)
    assert is_bridge["2023-10-02"]
    assert "Bridge day" in assert_forecast(mean.mask(is_bridge, 500), 14, holidays="DE")


@pytest.mark.parametrize("on_the_day", [0, 150])
def test_an_observed_day_is_not_its_holiday(on_the_day):
    mean = pd.Series(800.0, pd.date_range("2017-02-01", "2021-12-30"))
    christmas = (mean.index.month == 12) & (mean.index.day == 25)
    mean[christmas], mean[np.roll(christmas, -1)] = on_the_day, 1_500
    result = foresift.select(noisy(mean)[:-10], horizon=10, holidays="US", evaluation=False)
    np.testing.assert_allclose(result.forecasts.forecast, mean[-10:], rtol=0.15, atol=15)


def test_an_office_is_as_empty_on_an_observed_day_as_on_a_holiday():
    assert_forecast(office("2018-01-01", "2021-07-10", "US"), 14, holidays="US")


@pytest.mark.parametrize(("country", "end"), [(None, "2023-10-05"), ("DE", "2024-04-05")])
def test_the_last_working_day_of_the_month(country, end):
    days, off = pd.date_range("2021-01-01", end), days_off(country) if country else []
    last = pd.date_range(days[0], end, freq=pd.offsets.CustomBusinessMonthEnd(holidays=list(off)))
    mean = pd.Series(np.where(days.day_of_week > 4, 100, 500), days) * (1 + 2 * days.isin(last))
    assert_forecast(mean, 14, holidays=country)


def test_ramadan():
    days = pd.date_range("2019-08-01", "2023-04-30")
    eids = days_off("ID", "Eid al-Fitr").difference(days_off("ID", "Second Day"))
    fasting = days.isin([eid - n * DAY for eid in eids for n in range(1, 31)])
    kept = assert_forecast(pd.Series(700 * (1 + 0.5 * fasting), days), 45, holidays="ID")
    assert "Eid al-Fitr, weeks around" in kept


@pytest.mark.parametrize("end", ["2020-04-30", "2023-04-30", "2024-04-30"])
def test_chinese_new_year_moves_between_months(end):
    days, starts = pd.date_range("2012-03-01", end), days_off("HK", "Chinese New Year")
    starts = starts[np.diff(starts.year, prepend=0) > 0]
    idle = days.isin([start + n * DAY for start in starts for n in range(-4, 12)])
    mean = pd.Series(np.where(idle, 20, 100), days).resample("MS").sum()
    assert_forecast(mean, 4, rtol=0.12, holidays="CN")


def black_fridays():
    return pd.date_range("2012", "2027", freq="WOM-4THU")[10::12] + DAY


def test_black_friday_where_it_is_no_holiday():
    days = pd.date_range("2021-01-01", "2024-12-05")
    lift = 3 * days.isin(black_fridays()) + days.isin(black_fridays() + 3 * DAY)
    assert "Black Friday" in assert_forecast(pd.Series(300.0 * (1 + lift), days), 14, holidays="FR")


@pytest.mark.parametrize("freq", ["W-SUN", "W-WED"])
def test_a_black_friday_week_that_was_seen_once(freq):
    days = pd.date_range("2023-01-09", "2024-12-29")
    mean = pd.Series(100.0 + 1_200 * days.isin(black_fridays()), days).resample(freq).sum()[1:-1]
    assert_forecast(mean, 8, rtol=0.12, holidays="US")


@pytest.mark.parametrize(("country", "method"), [("US", 3), ("GR", 2)])
def test_the_week_before_easter(country, method):
    weeks = pd.date_range("2019-01-05", "2024-05-18", freq="W-SAT")
    eves = pd.DatetimeIndex([easter(year, method) for year in range(2019, 2025)]) - DAY
    assert_forecast(pd.Series(500.0 + 600 * weeks.isin(eves), weeks), 12, holidays=country)


def test_a_month_with_more_weekdays_has_more_work():
    days = pd.date_range("2016-01-01", "2023-12-31")
    assert_forecast(
        pd.Series(100.0 * (days.day_of_week < 5), days).resample("MS").sum(),
        12,
        0.05,
        holidays="DE",
    )


def test_a_holiday_keeps_its_history_when_its_name_changes():
    days = pd.date_range("2020-01-01", "2023-06-20")
    listed = holidays.country_holidays("AU", subdiv="NSW", years=range(2020, 2024))
    birthdays = {day: name for day, name in listed.items() if "'s Birthday" in name}
    assert len(set(birthdays.values())) == 2
    mean = pd.Series(400.0 * (1 + days.isin(pd.DatetimeIndex(list(birthdays)))), days)
    assert_forecast(mean, 14, holidays="AU-NSW")


def test_a_champion_keeps_its_effects_when_the_package_renames_every_holiday(monkeypatch):
    mean = office("2022-01-01", "2023-04-25", "DE")
    mean[mean.index.isin(days_off("DE", "Labor"))] = 2_000
    shops = {f"s{n}": noisy(mean, n)[-100 if n == 0 else 0 :] for n in range(10)}
    table = pd.concat(shops, names=["unique_id", "ds"]).rename("y").reset_index()
    result = foresift.select(table, horizon=7, holidays="DE", evaluation=False)
    champion, listed = Models.of(result, ""), holiday_dates._listed
    monkeypatch.setattr(
        holiday_dates,
        "_listed",
        lambda *given, **options: [(day, name[::-1]) for day, name in listed(*given, **options)],
    )
    panel = champion.read(table, result.settings).panel
    assert "yaD robaL" in panel.holidays.names
    forecasts = champion.refit(panel).forecasts.value.ravel()
    np.testing.assert_allclose(forecasts, result.forecasts.forecast, rtol=1e-9)


def test_own_pools_get_the_new_terms_only_by_the_key():
    mean = office("2020-01-01", "2022-05-08", "DE")
    pool = {"transform": ["effects"], "candidates": "level", "holidays": "DE"}
    assert_forecast(mean, 14, calendar="business", **pool)
    with pytest.raises(AssertionError):
        assert_forecast(mean, 14, **pool)


FILES = {
    "holiday_on_weekend": (14, "DE", {"2021-10-03": 300}),
    "bridge_day": (14, "DE", {"2024-10-04": 550}),
    "ramadan_daily": (35, "ID", {"2024-03-14": 1600, "2024-04-04": 1600}),
    "cny_monthly": (6, "CN", {"2023-01-01": 2060, "2023-02-01": 2720}),
    "blackfriday_daily_DE": (28, "DE", {"2024-11-29": 5750}),
    "easter_weekly_US": (10, "US", {"2024-03-30": 1600}),
    "last_business_day": (28, None, {"2024-06-28": 3000}),
    "blackfriday_weekly_1y": (10, "US", {"2024-12-01": 1900}),
    "xmas_observed_open": (14, "US", {"2021-12-24": 2300}),
}


@pytest.mark.parametrize("name", FILES)
def test_the_shared_files(shared, name):
    horizon, country, right = FILES[name]
    result = foresift.select(shared / f"incidents/{name}.csv", horizon=horizon, holidays=country)
    forecasts = result.forecasts.set_index("ds").forecast[list(right)]
    np.testing.assert_allclose(forecasts, list(right.values()), rtol=0.1)
