"""Peaks, jumps and trends, on simulated histories."""

import numpy as np
import pandas as pd
import pytest
from samples import dated

import foresift

BANDS = ["forecast-lo-95", "forecast", "forecast-hi-95"]


def noisy(mean, noise=0.04, seed=0):
    return mean * np.exp(np.random.default_rng(seed).normal(0, noise, len(mean)))


def forecast(y, freq, horizon, start="2019-01-01", **keys):
    result = foresift.select(dated(y, start, freq), horizon=horizon, **{"evaluation": False} | keys)
    return result, *result.forecasts[BANDS].to_numpy().T


def kinds(result):
    return set(result.events.kind)


def test_a_sharp_peak_of_each_day_is_no_outlier():
    mean = np.where(np.arange(13 * 144) % 144 == 100, 700, 80.0)
    result, _, middle, _ = forecast(noisy(mean[:-144]), "10min", 144)
    np.testing.assert_allclose(middle, mean[-144:], rtol=0.12)
    assert "outlier" not in kinds(result)


def test_a_peak_at_a_holiday_is_learned_from_one_year():
    dates = pd.date_range("2021-01-01", "2022-07-10")
    mean = np.where((dates.month == 7) & (dates.day == 4), 1500, 500.0)
    keys = {"holidays": "US", "calendar": "business"}
    result, _, middle, _ = forecast(noisy(mean[:-10]), "D", 10, "2021-01-01", **keys)
    np.testing.assert_allclose(middle, mean[-10:], rtol=0.15)
    assert "outlier" not in kinds(result)


@pytest.mark.parametrize(("freq", "size", "peak"), [("MS", 20, 10), ("W-MON", 90, 40)])
def test_a_peak_seen_once_is_open_unless_the_panel_shares_it(freq, size, peak):
    mean = np.where(np.arange(size) == peak, 2400, 800.0)
    result, low, middle, high = forecast(noisy(mean), freq, 6)
    assert low[2] < 800 and high[2] > 2200 and high[[0, 4, 5]].max() < 1100
    assert middle == pytest.approx(800, rel=0.08) and "`events`" in result.series.reason[0]
    shops = [dated(noisy(mean, seed=i), "2019-01", freq).assign(unique_id=i) for i in range(12)]
    shops[0] = shops[0].tail(8)
    result = foresift.select(pd.concat(shops), horizon=6, evaluation=False)
    assert result.forecasts.query("h == 3").forecast.to_numpy() == pytest.approx(2400, rel=0.2)
    assert "outlier" not in kinds(result)


@pytest.mark.parametrize("factor", [0.5, 2])
@pytest.mark.parametrize(
    ("freq", "size", "length", "is_likelier"),
    [("D", 400, 2, False), ("W-MON", 150, 2, False), ("MS", 50, 1, False), ("MS", 50, 2, True)],
)
def test_a_last_jump_is_open(freq, size, length, is_likelier, factor):
    mean = np.where(np.arange(size) < size - length, 600, 600 * factor)
    result, low, middle, high = forecast(noisy(mean), freq, 6, totals=6)
    assert (low < 1.03 * mean.min()).all() and (high > 0.97 * mean.max()).all()
    assert middle == pytest.approx(mean[-1 if is_likelier else 0], rel=0.12)
    total = result.totals.iloc[0]
    assert total["forecast-lo-95"] < 6.3 * mean.min() and total["forecast-hi-95"] > 5.7 * mean.max()
    assert "unfinished" in kinds(result) and "`exclude" in result.series.reason[0]
    np.testing.assert_allclose(result.predict()[BANDS], result.forecasts[BANDS], rtol=1e-9)


def test_a_jump_that_has_lasted_is_followed():
    mean = np.where(np.arange(500) < 460, 300, 750.0)
    result, _, middle, _ = forecast(noisy(mean, 0.08), "D", 14, levels=[80, 95])
    assert middle == pytest.approx(750, rel=0.06) and result.forecasts["forecast-lo-80"].min() > 600


@pytest.mark.parametrize("shift", [0, -20])
def test_a_step_in_a_price_list_is_in_the_interval(shift):
    _, low, _, high = forecast(np.array([15.0] * 30 + [21]) + shift, "MS", 4)
    np.testing.assert_allclose([low, high], [[15 + shift] * 4, [21 + shift] * 4])


def test_bulk_orders_count_in_the_totals():
    random = np.random.default_rng(1)
    y = random.poisson(np.where(random.random(2_028 * 28) < 0.04, 440, 40)).astype(float)
    result, _, middle, _ = forecast(y[:700], "D", 28, totals=28)
    total, sums = result.totals.iloc[0], y[28 * 28 :].reshape(-1, 28).sum(axis=1)
    assert total.forecast == pytest.approx(28 * y[:700].mean(), rel=0.04)
    assert np.mean((total["forecast-lo-95"] < sums) & (sums < total["forecast-hi-95"])) > 0.9
    assert middle == pytest.approx(40, rel=0.05) and "bulk" in kinds(result)


@pytest.mark.parametrize("unit", [0.01, 1, 7])
def test_an_index_passes_100(unit):
    y = unit * np.interp(np.arange(36), [0, 10, 35], [25, 62, 97])
    result, _, middle, _ = forecast(noisy(y, 0.002), "YS", 5, "1980-01-01")
    assert middle[-1] == pytest.approx(104 * unit, rel=0.02) and "limit" not in kinds(result)


@pytest.mark.parametrize(
    ("freq", "size", "length"), [("W-MON", 120, 15), ("MS", 48, 8), ("D", 500, 70)]
)
def test_a_decline_goes_on(freq, size, length):
    mean = 2000 * 0.1 ** (np.maximum(np.arange(size + 8) - size + length, 0) / length)
    result, _, middle, high = forecast(noisy(mean[:size]), freq, 8)
    np.testing.assert_allclose(middle, mean[size:], rtol=0.2)
    assert "decline" in kinds(result) and high[-1] > 0.9 * mean[size - 1]


def test_a_fall_that_comes_each_year_is_no_decline():
    mean = 500 * np.exp(np.cos(2 * np.pi * np.arange(140) / 52.18))
    result, _, middle, _ = forecast(noisy(mean[:122]), "W-MON", 18)
    np.testing.assert_allclose(middle, mean[122:], rtol=0.2)
    assert "decline" not in kinds(result)


@pytest.mark.parametrize(("freq", "size"), [("W-MON", 170), ("D", 600)])
@pytest.mark.parametrize("is_straight", [True, False])
def test_a_straight_line_stays_straight_and_steady_growth_goes_on(freq, size, is_straight):
    mean = (np.linspace if is_straight else np.geomspace)(200, 2400, size + 30)
    middle = forecast(noisy(mean[:size], 0.02), freq, 30)[2]
    assert middle[-1] - middle[1] == pytest.approx(mean[-1] - mean[-29], rel=0.25)
