"""Holidays: their dates and names, and forecast dates that keep off them."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter

from foresift import DataError, SettingsError
from foresift.data.storage import fingerprint
from foresift.settings.reading import reading_settings


def daily(start="2021-03-01", end="2022-12-20", freq="D", **more):
    return pd.DataFrame({"ds": pd.date_range(start, end, freq=freq), "y": 1.0, **more})


def dates_named(panel, name, series=0):
    holidays = panel.holidays
    region = holidays.region[series]
    days = holidays.days[region][holidays.which[region] == holidays.names.index(name)]
    return days.astype("M8[D]").astype(str).tolist()


def test_moving_holidays_cover_a_year_on_either_side(loaded):
    panel = loaded(daily(), 30, holidays="DE").panel
    mondays = [str(np.datetime64(easter(year)) + 1) for year in range(2020, 2025)]
    assert dates_named(panel, "Easter Monday") == mondays
    assert list(panel.holidays.keys) == sorted(panel.holidays.keys)
    assert (np.diff(panel.holidays.days[0]) >= 0).all()


def test_the_ways_to_name_a_place_agree_in_any_locale(loaded, monkeypatch):
    expected = loaded(daily(), holidays="DE-BY").panel
    monkeypatch.setenv("LANGUAGE", "th")
    for holidays in ({"country": "de", "subdivision": "BY"}, "Germany-Bayern", "column:land"):
        panel = loaded(daily(land="DEU-by"), 7, holidays=holidays).panel
        assert fingerprint(panel) == fingerprint(expected)
    assert "Epiphany" in expected.holidays.names


def test_each_series_has_its_own_country(loaded):
    places = {"a": "US", "b": "NA", "c": ""}
    table = pd.concat(daily(unique_id=name, country=place) for name, place in places.items())
    dataset = loaded(table, holidays={"column": "country"})
    for series, (name, day) in enumerate([("US", "2021-07-04"), ("NA", "2021-03-21")]):
        assert dates_named(dataset.panel, f"Independence Day ({name})", series)[1] == day
    assert "2021-07-05" in dates_named(dataset.panel, "Observed day")
    assert all(dates_named(dataset.panel, "Christmas Day", series) for series in (0, 1))
    assert not dates_named(dataset.panel, "Christmas Day", 2)
    plain = loaded(table, holidays={"column": "country"}, calendar="plain").panel
    assert dates_named(plain, "Independence Day", 1)[1:3] == ["2021-03-21", "2021-03-22"]
    assert "no holidays for the series 'c'" in dataset.report.warnings[0]
    for data, column in (
        (table[table.country > ""].drop(columns="unique_id"), "country"),
        (daily().rename(columns={"y": "US"}).assign(NA=2), "unique_id"),
    ):
        panel = loaded(data, holidays={"column": column}).panel
        assert (panel.ids, list(panel.holidays.region)) == (["NA", "US"], [0, 1])


def test_a_series_that_is_only_in_the_plan_keeps_its_own_countrys_holidays(loaded):
    table = pd.concat(daily(country=name[:2], shop=name, z=0) for name in ("DE1", "DE2", "US1"))
    plan = table.drop_duplicates("shop").assign(ds=pd.Timestamp("2022-12-21"))
    plan = pd.concat([plan, plan[2:].assign(shop="US2")])
    keys = {"id": ["country", "shop"], "holidays": "column:country", "drivers": "z"}
    panel = loaded(table, 1, future=plan, **keys).panel
    assert (panel.ids[-1], panel.holidays.region.tolist()) == ("US/US2", [0, 0, 1, 1])


def test_a_holiday_that_is_moved_to_a_monday_is_still_that_holiday(loaded):
    panel = loaded(daily(), holidays="CO").panel
    assert "2021-01-11" in dates_named(panel, "Epiphany")
    assert "Observed day" not in panel.holidays.names


@pytest.mark.parametrize("place", ["GB", "CH", "CA", "GB-ENG", "DE", "US", "FR", "NYSE"])
def test_a_national_list_that_is_nearly_empty_gets_a_hint(loaded, place):
    warnings = loaded(daily(), holidays=place).report.warnings
    assert [f"as in `holidays: {place}-" in text for text in warnings] == [True] * (
        place in ("GB", "CH", "CA")
    )


def test_trading_and_its_regressors_skip_the_holidays(loaded, dates_of):
    plan = daily("2022-12-21", "2022-12-28", "B").assign(z=range(6))
    settings = {"regressors": {"z": {"known": "future"}}, "future": plan, "holidays": "NYSE"}
    panel = loaded(daily(freq="B", z=0), **settings).panel
    assert [day[-2:] for day in dates_of(panel, 5)] == ["21", "22", "23", "27", "28"]
    assert panel.future.ravel().tolist() == [0, 1, 2, 4, 5]
    assert dates_of(loaded(daily(), holidays="NYSE").panel, 6)[-1] == "2022-12-26"


def test_trading_hours_skip_whole_local_days(loaded, dates_of):
    hours = pd.date_range("2022-12-05", "2022-12-24", freq="h", tz="Pacific/Auckland")
    hours = hours[(hours.day_of_week < 5) & (hours.hour >= 10) & (hours.hour < 16)]
    panel = loaded(pd.Series(1.0, hours), holidays="NZ").panel
    assert dates_of(panel, 1) == ["2022-12-28 10:00"]


@pytest.mark.parametrize(
    ("data", "holidays", "message"),
    [
        (daily(), "Germny", "Did you mean 'Germany'"),
        (daily(), "DE-Bayrn", "no subdivision 'Bayrn' of DE. Did you mean 'Bayern'"),
        (daily(), {"column": "land"}, "no such column"),
        (daily(freq="QS"), "DE", "monthly or finer"),
        (np.arange(9.0), "DE", "needs dates"),
    ],
)
def test_holidays_that_cannot_apply_are_refused(loaded, data, holidays, message):
    with pytest.raises(DataError, match=message):
        loaded(data, holidays=holidays)


@pytest.mark.parametrize("holidays", [False, {"subdivision": "BY"}, {"country": "DE", "column": 1}])
def test_a_wrong_setting_is_refused(holidays):
    with pytest.raises(SettingsError, match="`holidays`.*country"):
        reading_settings({"holidays": holidays})
