"""Numbered steps, numbered parts of a day, and fiscal periods."""

import numpy as np
import pandas as pd
import pytest

from foresift import DataError
from foresift.data.storage import panel_from_arrow, panel_to_arrow


@pytest.mark.parametrize("prefix", ["d_", "day ", "Week_", "step"])
def test_steps_that_look_like_years_are_a_counter(loaded, prefix):
    steps = list(range(1990, 2010))
    across = pd.DataFrame(
        [range(20)], pd.Index(["a"], name="item"), [f"{prefix}{n}" for n in steps]
    )
    down = across.reset_index().melt("item", var_name="period")
    for table in (across.to_csv(), down, pd.DataFrame({"day": steps, "y": 1.0})):
        panel = loaded(table).panel
        assert (panel.calendar.kind, list(panel.stamps)) == ("counter", steps)


def test_years_with_a_prefix_stay_years(loaded):
    assert loaded("id,F2019,F2020,F2021\na,1,2,3\n").panel.calendar.name == "yearly"


def settlements(start, freq, zone):
    """Four local days, each with its periods numbered from 1."""
    end = pd.Timestamp(start) + pd.Timedelta(days=4)
    times = pd.date_range(start, end, freq=freq, tz=zone, inclusive="left")
    table = pd.DataFrame({"Settlement Date": times.strftime("%Y-%m-%d")})
    table["SP"] = table.groupby("Settlement Date").cumcount() + 1
    return table.assign(load=np.random.default_rng(0).normal(50, 5, len(times)).round(2)), times


@pytest.mark.parametrize(
    ("start", "freq", "zone", "settings"),
    [
        ("2023-06-01", "30min", None, {}),
        ("2023-03-24", "30min", "Europe/London", {}),
        ("2023-10-27", "30min", "Europe/London", {"time": ["Settlement Date", "SP"]}),
        ("2023-03-31", "30min", "Pacific/Auckland", {}),
        ("2023-10-27", "15min", "Europe/Madrid", {"timezone": "Europe/Madrid"}),
        ("2023-03-10", "h", "America/New_York", {}),
    ],
)
@pytest.mark.parametrize("across", [False, True])
def test_settlement_periods_become_times(loaded, start, freq, zone, settings, across):
    table, times = settlements(start, freq, zone)
    written = table.sample(frac=1, random_state=0).to_csv(index=False)
    if across:
        written = table.pivot(index="Settlement Date", columns="SP", values="load").to_csv()
        settings = {key: value for key, value in settings.items() if key != "time"}
    panel = loaded(written, **settings).panel
    assert panel.dates(panel.stamps).to_pylist() == list(times)
    assert (list(panel.values), panel.calendar.timezone) == (list(table.load), zone)


def test_periods_that_ignore_summer_time_and_a_few_coming_ones(loaded):
    table, _ = settlements("2023-03-24", "30min", None)
    with pytest.raises(DataError, match="reaches 48 on 2023-03-26, a day of 46.*offset"):
        loaded(table, timezone="Europe/London")
    plan = pd.DataFrame({"Settlement Date": "2023-03-28", "SP": [1, 2, 3], "z": [7, 8, 9]})
    panel = loaded(table.assign(z=0), 3, regressors={"z": {"known": "future"}}, future=plan).panel
    assert panel.future.ravel().tolist() == [7, 8, 9]
    assert len(loaded(table, id="SP").panel) == 48


@pytest.mark.parametrize("weeks", [(4, 4, 5), (4, 5, 4), (5, 4, 4), (4, 4, 4)])
@pytest.mark.parametrize("start", ["2015-02-01", "2016-12-17"])
def test_fiscal_periods_continue_past_a_53rd_week_and_a_gap(loaded, weeks, start):
    lengths = np.tile(weeks, 30)
    lengths[35] += 1
    dates = pd.Timestamp(start) + pd.to_timedelta(7 * lengths.cumsum(), "D")
    panel = loaded(pd.Series(1.0, dates[:70].delete(50))).panel
    panel = panel_from_arrow(panel_to_arrow(panel))
    assert panel.seasons == ((12,) if 5 in weeks else (13,))
    assert list(np.flatnonzero(~panel.observed)) == [50]
    every = np.append(panel.stamps, panel.future_stamps(20))
    assert panel.dates(every).to_pylist() == list(dates)


def test_first_mondays_are_calendar_months(loaded):
    dates = pd.date_range("2019", periods=40, freq="WOM-1MON")
    assert loaded(pd.Series(1.0, dates)).panel.calendar.kind == "months"
