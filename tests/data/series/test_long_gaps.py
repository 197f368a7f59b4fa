"""Long gaps, mistyped years, and series that stop early."""

import numpy as np
import pandas as pd
import pytest

from foresift import DataError
from foresift.data.reading import load
from foresift.settings.base import as_stored
from foresift.settings.schema import Settings


def dated(values, freq="D", name="a", **more):
    dates = pd.date_range("2018-01-01", periods=len(values), freq=freq)
    return pd.DataFrame({"unique_id": name, "ds": dates, "y": values, **more})


@pytest.mark.parametrize(("freq", "cycle"), [("D", 7), ("MS", 12), ("h", 168), ("YS", 1)])
def test_a_long_gap_keeps_the_season_at_the_last_level(loaded, freq, cycle):
    rng, start = np.random.default_rng(cycle), max(5 * cycle, 60)
    times, profile = np.arange(3 * start), rng.uniform(0, 60, cycle)
    values = 100 + profile[times % cycle] + times * 10 / start + rng.normal(0, 1, len(times))
    values[start - 1] = 3  # an odd last value must not shape the gap
    values[start : 2 * start] = np.nan
    panel = loaded(dated(values, freq)).panel
    deep = slice(start + 3, 2 * start)
    assert panel.values[deep] == pytest.approx(110 + profile[times[deep] % cycle], abs=4)
    assert not panel.observed[deep].any() and "`max_gap_share`" in panel.warnings[0][0]


def test_closed_days_stay_zero_through_one_gap_after_another(loaded):
    week = np.array([5, 5, 6, 7, 9, 12, 0.0])
    values = np.tile(week, 60) * np.linspace(1, 2, 420)
    values[140:240] = values[242:400] = np.nan
    filled = loaded(dated(values)).panel.values[245:399].reshape(-1, 7)
    assert not filled[:, 6].any() and filled[-1] == pytest.approx(week * 1.35, rel=0.15)


@pytest.mark.parametrize("seed", range(5))
def test_a_fill_depends_on_nothing_later_and_on_no_other_series(loaded, seed):
    rng = np.random.default_rng(seed)
    values = rng.gamma(2, size=200)
    for start in rng.integers(1, 170, 6):
        values[start : start + rng.integers(1, 29)] = np.nan
    origin = rng.integers(30, 190)
    changed = np.append(values[:origin], rng.normal(size=200 - origin))
    alone = loaded(dated(values)).panel.values
    both = loaded(pd.concat([dated(values * 1e6), dated(changed, name="b")])).panel.values
    np.testing.assert_array_equal(both[200:][:origin], alone[:origin])
    np.testing.assert_allclose(both[:200], alone * 1e6)
    assert alone.min() > 0


def test_own_pools_and_stored_settings_keep_the_fill_of_the_last_value():
    values = np.r_[np.arange(90.0) % 2, 9, [np.nan] * 8, 1]
    for given, fill in (({}, 1), ({"candidates": "ar"}, 9), (as_stored(Settings, {}), 9)):
        assert load(values, Settings(**given)).panel.values[-2] == pytest.approx(fill, abs=1)


@pytest.mark.parametrize("freq", ["D", "MS"])
@pytest.mark.parametrize("year", [1900, 2008, 2031, 2201])
def test_a_mistyped_year_fails_its_series_alone(loaded, freq, year):
    table = dated(np.arange(40.0), freq)
    table.loc[12, "ds"] = table.ds[12].replace(year=year)
    with pytest.raises(DataError, match=f"{year}-.*mistyped.*`max_gap_share: 1`"):
        loaded(table)
    both = pd.concat([table, dated(np.arange(40.0), freq, "b")])
    assert list(loaded(both, align_ends=True).panel.lengths) == [0, 40]


def test_a_lone_value_within_the_dates_of_its_panel_is_no_typo(loaded):
    table = pd.concat([dated(np.ones(90), "W"), dated([1, *[np.nan] * 88, 2], "W", "b")])
    assert list(loaded(table).panel.lengths) == [90, 90]


def test_a_panel_of_nearly_nothing_but_gaps_is_refused(loaded):
    with pytest.raises(DataError, match="too many gaps.*coarser `freq`"):
        loaded(dated(np.where(np.arange(900) % 100 < 4, 1, np.nan)))


def test_many_absences_on_a_trading_calendar_are_gaps(loaded):
    values = np.where(np.random.default_rng(0).random(200) < 0.3, np.nan, 1)
    values[[0, -1]] = 1
    panel = loaded(pd.concat([dated(np.ones(200), "B"), dated(values, "B", "b").dropna()])).panel
    assert list(panel.lengths) == [200, 200] and (~panel.observed).sum() == np.isnan(values).sum()


@pytest.mark.parametrize("freq", ["D", "ME", "h", "B"])
def test_ends_are_lined_up_on_request(loaded, freq):
    whole = dated(np.arange(30.0), freq, z=np.arange(30.0))
    whole = whole.drop(28) if freq == "B" else whole
    table = pd.concat([whole[:26], whole.assign(unique_id="b")])
    assert "`align_ends: true`" in loaded(table).report.warnings[0]
    dataset = loaded(table, align_ends=True, regressors="z")
    panel, size = dataset.panel, len(whole)
    assert not dataset.report.warnings and "no value" in panel.warnings[0][0]
    np.testing.assert_array_equal(panel.stamps[:size], panel.stamps[size:])
    np.testing.assert_array_equal(*panel.future_stamps(3))
    assert not panel.observed[26:size].any() and set(panel.regressors[25:size, 0]) == {25}
    assert loaded(table, align_ends=True, max_gap_share=0.1).panel.problems[0]
