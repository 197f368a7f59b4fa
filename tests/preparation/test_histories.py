import numpy as np
import pandas as pd
import pytest
from samples import ahead, dated, monthly

import foresift
from foresift.production.models import Models

CYCLES = {"QS": 4, "MS": 12, "W-MON": 52, "D": 7}
FREQUENCIES = pytest.mark.parametrize("freq", CYCLES)


def history(freq, horizon=8, seed=0):
    """Noisy values, and the noise-free ones with their continuation."""
    length = {"QS": 44, "MS": 70, "W-MON": 170, "D": 260}[freq]
    mean = 300 + 50 * np.sin(2 * np.pi * np.arange(length + horizon) / CYCLES[freq])
    return mean[:length] + np.random.default_rng(seed).normal(0, 6, length), mean


def select(y, freq, **keys):
    return foresift.select(dated(y, "2010-01-01", freq), **{"horizon": 8} | keys)


def marked(result, kind):
    """The positions of the first and the last point of each such event."""
    dates, events = pd.Index(result.history.ds), result.events.query("kind == @kind")
    return [
        (dates.get_loc(a), dates.get_loc(b)) for a, b in zip(events.ds, events.ds_end, strict=True)
    ]


def width(result):
    return (result.forecasts["forecast-hi-80"] - result.forecasts["forecast-lo-80"]).mean()


@FREQUENCIES
@pytest.mark.parametrize(
    ("length", "factor"), [(1, 6), (2, 0), (3, 0.3)], ids=["spike", "stock-out", "block"]
)
def test_an_outlier_is_named_and_neither_learned_nor_left_in_the_intervals(freq, length, factor):
    y, mean = history(freq)
    first, clean = len(y) - 7, select(y, freq)
    y[first : first + length] *= factor
    result = select(y, freq)
    assert marked(result, "outlier") == [(first, first + length - 1)]
    np.testing.assert_allclose(result.forecasts.forecast, mean[-8:], rtol=0.06)
    assert width(result) < 1.5 * width(clean)
    assert y[first] in set(result.backtest.y) and list(result.history.y) == list(y)
    refitted = Models.of(result, "").refit(result.panel).forecasts.value[0]
    np.testing.assert_allclose(refitted, result.forecasts.forecast, rtol=1e-9)


def test_keep_and_own_pools_leave_an_outlier_in():
    y, _ = history("MS")
    y[-7] *= 6
    assert marked(select(y, "MS", outliers="keep"), "outlier") == []
    assert select(y, "MS", candidates="seasonal_naive").forecasts.forecast[5] == y[-7]
    assert select(y, "MS", candidates="seasonal_naive", outliers="auto").forecasts.forecast[5] < 400


def test_a_peak_that_recurs_or_has_a_driver_is_no_outlier():
    y, _ = history("MS")
    y[11::12] *= [3, 3.3, 2.8, 3.1, 3.2]
    assert marked(select(y, "MS"), "outlier") == []
    y, mean = history("D")
    promotion = 1.0 * np.isin(np.arange(len(mean)), [40, 133, 201, 262])
    table = dated(y * (1 + 3 * promotion[: len(y)]), promotion=promotion)
    result = foresift.select(table, horizon=8, **ahead("promotion"))
    assert marked(result, "outlier") == []
    assert result.forecasts.forecast[2] > 3 * mean[262]


@pytest.mark.parametrize(("length", "freq"), [(24, "MS"), (120, "MS"), (150, "D")])
def test_under_two_percent_of_clean_gaussian_series_have_a_point_marked(length, freq):
    noise = np.random.default_rng(length).normal(size=(300, length))
    noise[::2] = noise[::2].cumsum(axis=1)
    frames = [dated(50 + y, freq=freq).assign(unique_id=str(i)) for i, y in enumerate(noise)]
    keys = {"horizon": 1, "evaluation": False, "pooled": False}
    events = foresift.select(pd.concat(frames), **keys).events
    assert events[events.kind.isin(["outlier", "unfinished"])].unique_id.nunique() < 6


@FREQUENCIES
def test_a_last_value_far_below_is_doubted_and_widens_the_interval(freq):
    y, mean = history(freq)
    clean = select(y, freq)
    y[-1] *= 0.45
    result = select(y, freq)
    assert marked(result, "unfinished") == [(len(y) - 1, len(y) - 1)]
    assert "incomplete" in result.series.reason[0] and "incomplete" in result.summary()
    np.testing.assert_allclose(result.forecasts.forecast, mean[-8:], rtol=0.06)
    assert width(result) > 3 * width(clean)


@FREQUENCIES
def test_zeros_before_a_launch_and_after_an_end(freq):
    y, mean = history(freq)
    launched = select(np.append(np.zeros(CYCLES[freq] * 9), y), freq)
    assert marked(launched, "launch") == [(0, CYCLES[freq] * 9 - 1)]
    np.testing.assert_allclose(launched.forecasts.forecast, mean[-8:], rtol=0.06)
    zeros = 20 if freq == "D" else 4
    ended = select(np.append(y, np.zeros(zeros)), freq)
    assert marked(ended, "ended") == [(len(y), len(y) + zeros - 1)]
    assert not ended.forecasts.forecast.any()
    assert 0 < ended.forecasts["forecast-hi-95"].max() <= y.max()


@pytest.mark.parametrize("freq", ["YS", "MS", "W-MON"])
@pytest.mark.parametrize("rise", [1, 6], ids=["step", "ramp"])
def test_a_change_that_has_finished_is_not_a_trend(freq, rise):
    mean = np.interp(np.arange(34), [8, 8 + rise], [200, 900])
    result = select(mean + np.random.default_rng(1).normal(0, 12, 34), freq)
    np.testing.assert_allclose(result.forecasts.forecast, 900, rtol=0.025)


def test_a_steady_trend_is_no_plateau():
    t, rng = np.arange(60), np.random.default_rng(2)
    table = monthly(**{f"s{i}": 100 + 2 * t + rng.normal(0, 5, 60) for i in range(100)})
    result = foresift.select(table, horizon=12, evaluation=False, pooled=False)
    assert (result.events.kind == "plateau").sum() <= 1


@pytest.mark.parametrize("freq", ["MS", "D"])
def test_excluded_periods_are_neither_learned_from_nor_scored(freq):
    y, _ = history(freq)
    dates = dated(y, "2010-01-01", freq).ds
    span = f"{dates.iloc[-9]:%Y-%m-%d}..{dates.iloc[-5]:%Y-%m-%d}"
    other = y.copy()
    other[-9:-4] *= 1.1
    first, second = (select(values, freq, exclude=span) for values in (y, other))
    np.testing.assert_allclose(first.forecasts.forecast, second.forecasts.forecast, rtol=1e-9)
    assert not first.backtest.ds.isin(dates.iloc[-9:-4]).any()
    assert marked(first, "excluded") == [(len(y) - 9, len(y) - 5)]


@pytest.mark.parametrize("span", ["spring", "2014-06..2014-01"])
def test_a_wrong_period_is_refused(span):
    with pytest.raises(foresift.SettingsError, match="`exclude`.*(Write|Swap)"):
        select(history("MS")[0], "MS", exclude=span)


@pytest.mark.parametrize(("freq", "limit"), [("W-MON", 1), ("QS", 100)])
def test_a_share_levels_off_and_bounds_hold_its_intervals(freq, limit):
    curve = 1 / (1 + np.exp(-(np.arange(48) - 20) / 6))
    y = limit * (curve[:40] + np.random.default_rng(3).normal(0, 0.004, 40))
    free, bounded = select(y, freq), select(y, freq, bounds=[0, limit])
    assert "S-curve" in free.series.reason[0]
    for result in (free, bounded):
        np.testing.assert_allclose(result.forecasts.forecast, limit * curve[40:], rtol=0.02)
    assert bounded.forecasts["forecast-hi-95"].max() <= limit


def test_one_bound_cuts_any_pool_and_data_beyond_it_is_named():
    result = select(np.arange(40.0) ** 1.1, "MS", candidates="drift", bounds=[None, 55])
    assert result.forecasts.filter(like="forecast").max(axis=None) == 55
    assert "outside `bounds`" in result.series.reason[0]


def test_the_report_marks_the_judgements_and_the_record_replays(tmp_path):
    from foresift.record.verification import verify

    y, _ = history("D")
    y[-20], y[6::7] = 2000, 0
    folder = select(y, "D", exclude="2010-08-02..2010-08-04").save(tmp_path / "record")
    page = (folder / "report.html").read_text()
    assert all(f"</i>{label}" in page for label in ("outlier", "closed", "excluded", "season"))
    assert verify(folder).verdict == "verified"


FILES = {
    "launch_leading_zeros_monthly": (slice(None), 500, 0.03),
    "ramp_then_plateau": (slice(None), 500, 0.03),
    "outlier_spike": (4, 117, 0.1),
    "outlier_last_value": (slice(4), [10000, 11000, 11732, 12000], 0.02),
    "discontinued": (slice(None), 0, 0),
    "percent_saturating": ([0, 11], [97.6, 99.5], 0.01),
}


@pytest.mark.parametrize("name", FILES)
def test_the_shared_files(shared, name):
    steps, right, tolerance = FILES[name]
    result = foresift.select(shared / f"untidy/{name}.csv", horizon=12)
    np.testing.assert_allclose(result.forecasts.forecast.to_numpy()[steps], right, rtol=tolerance)
