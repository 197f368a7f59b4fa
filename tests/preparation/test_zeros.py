"""Closures, off seasons, stock-outs, launches and ends, on simulated histories."""

import numpy as np
import pandas as pd
import pytest
from samples import dated
from scipy import stats

import foresift
from foresift.preparation.pauses import PAUSE, pause_chances
from foresift.preparation.persistence import persistence

BANDS = ["forecast-lo-95", "forecast", "forecast-hi-95"]


def drawn(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean) * 1.0


def forecast(mean, dates, horizon, drivers=None, **keys):
    """The result for a draw of all but the last means, and its lower, middle and upper paths."""
    table = pd.DataFrame({"ds": dates, "y": drawn(mean), **(drivers or {})})
    table.loc[len(table) - horizon :, "y"] = np.nan
    keys = {"horizon": horizon, "evaluation": False, "target": "y"} | keys
    keys |= {"drivers": list(drivers)} if drivers else {}
    result = foresift.select(table if drivers else table.dropna(), **keys)
    return result, *result.forecasts[BANDS].to_numpy().T


def said(result, kind):
    return " ".join(result.events.query("kind == @kind").message)


def days(first, last):
    return pd.date_range(first, last)


@pytest.mark.parametrize("level", [400, 6])
def test_a_closed_weekday_opens_in_the_month_in_which_it_always_has(level):
    dates = days("2015-03-01", "2018-12-20")
    mean = level * ((dates.day_of_week != 0) | (dates.month == 12))
    result, low, middle, high = forecast(mean, dates, 35)
    is_closed = mean[-35:] == 0
    assert is_closed.sum() == 2 and not high[is_closed].any()
    np.testing.assert_allclose(middle[~is_closed], level, rtol=0.2)
    assert "Closed on Mondays" in said(result, "closed")


def test_one_opening_does_not_end_a_closure_but_many_do():
    dates = days("2021-01-04", "2022-06-26")
    mean = 300.0 * (dates.day_of_week != 6)
    mean[-22] = 300
    assert not forecast(mean, dates, 14)[2][[6, 13]].any()
    mean[-120:] = 300
    np.testing.assert_allclose(forecast(mean, dates, 14)[2], 300, rtol=0.1)


def test_an_observed_day_is_not_closed_as_its_holiday_is():
    dates = days("2016-01-01", "2020-07-10")
    mean = 900 * ~((dates.month == 7) & (dates.day == 4))
    result, _, middle, high = forecast(mean, dates, 10, holidays="US", calendar="business")
    assert middle[2] == pytest.approx(900, rel=0.05) and high[3] == 0


def test_a_price_or_a_promotion_that_once_met_a_stockout_is_no_closure():
    dates, price = days("2022-02-01", "2023-04-30"), np.full(454, 5.0)
    price[[*range(200, 207), *range(300, 307)]] = 4
    price[[*range(90, 94), *range(447, 454)]] = 3.5
    mean = 80 * (price / 5) ** -2
    mean[90:94] = 0
    middle = forecast(mean, dates, 14, {"price": price})[2]
    np.testing.assert_allclose(middle, mean[-14:], rtol=0.15)
    assert (forecast(mean, dates, 14, {"promo": 1.0 * (price == 3.5)})[2] > 70).all()


def test_a_stockout_after_a_promotion_does_not_close_every_other_day():
    dates = days("2022-01-01", "2024-01-14")
    promo, mean = np.zeros(len(dates)), np.full(len(dates), 50.0)
    promo[-24:-17], mean[-24:-17], mean[-17:-14] = 1, 100, 0
    result, low, middle, high = forecast(mean, dates, 14, {"promo": promo})
    assert (middle > 40).all() and (high > 55).all() and not low.any()
    assert "stock-out" in said(result, "paused") and "stock-out" in result.summary()


def test_a_holiday_inside_a_stockout_is_not_closed_but_one_alone_may_be():
    dates = days("2021-06-01", "2022-10-10")
    mean = np.full(len(dates), 70.0)
    mean[dates.get_loc("2021-10-03") + np.arange(-2, 3)] = 0
    _, low, middle, _ = forecast(mean, dates, 10, holidays="DE")
    assert low.min() > 40 and middle[2] == pytest.approx(70, rel=0.15)
    result, _, middle, high = forecast(70 * (dates != "2021-10-03"), dates, 10, holidays="DE")
    assert middle[2] == 0 and high[2] > 60 and "`events`" in said(result, "maybe_closed")


def test_final_zeros_are_open_until_a_setting_or_time_settles_them():
    dates = days("2022-03-01", "2023-08-31")
    mean = np.full(len(dates), 120.0)
    mean[-29:-14] = 0
    result, low, _, high = forecast(mean, dates, 14)
    assert not low.any() and (high > 120).all()
    assert "`exclude: [2023-08-03..2023-08-17]`" in result.series.reason[0]
    _, low, middle, high = forecast(mean, dates, 14, exclude="2023-08-03..2023-08-17")
    np.testing.assert_allclose([middle, high - low], [[120] * 14, [43] * 14], rtol=0.25)
    mean[-150:] = 0
    result, _, _, high = forecast(mean, dates, 14)
    assert not high.any() and result.series.behaviour[0] == "ended"


def test_a_series_that_came_back_from_long_stockouts_may_do_so_again():
    dates, mean = days("2021-01-01", "2023-06-30"), np.full(911, 60.0)
    mean[100:170] = mean[340:405] = mean[-64:] = 0
    result, low, _, high = forecast(mean, dates, 14, totals=14)
    assert not low.any() and (high > 60).all()
    assert 14 * 60 < result.totals["forecast-hi-95"][0] < 14 * 75


def test_one_past_stockout_does_not_put_zero_in_the_next_days_intervals():
    dates, mean = days("2022-01-01", "2023-08-31"), np.full(608, 60.0)
    mean[-33:-12] = 0
    assert forecast(mean, dates, 7)[1].min() > 40


def test_a_flagged_stockout_at_the_end_leaves_the_usual_interval():
    dates = days("2023-01-01", "2024-01-31")
    in_stock = np.ones(len(dates))
    in_stock[[*range(150, 156), *range(-34, -14)]] = 0
    result, low, _, high = forecast(90 * in_stock, dates, 14, {"in_stock": in_stock})
    np.testing.assert_allclose(high - low, 2 * 1.96 * np.sqrt(90), rtol=0.2)
    assert "Closed when in_stock is 0" in said(result, "closed")


def test_scattered_zeros_of_a_fast_seller_have_their_own_chance():
    dates = days("2022-01-01", "2023-06-30")
    mean = 200 * (np.random.default_rng(5).random(len(dates)) > 0.15)
    result, low, middle, _ = forecast(mean, dates, 7, totals=7)
    assert not low.any() and middle == pytest.approx(200, rel=0.05)
    assert result.totals.forecast[0] == pytest.approx(7 * 170, rel=0.05)


@pytest.mark.parametrize(
    ("freq", "first", "last", "months", "horizon"),
    [
        ("W-SUN", "2018-01-01", "2021-05-30", [3, 4], 16),
        ("D", "2019-05-01", "2021-05-31", [5, 6, 7, 8, 9], 45),
        ("MS", "2017-01-01", "2021-02-01", [10, 11, 12, 1, 2, 3], 12),
        ("MS", "2016-01-01", "2020-12-01", [11, 12], 6),
    ],
)
def test_an_off_season_ends_when_it_did_in_earlier_years(freq, first, last, months, horizon):
    dates = pd.date_range(first, last, freq=freq)
    mean = np.where(dates.month.isin(months), 300 + 40 * (dates.month == months[1]), 0)
    result, low, middle, high = forecast(mean, dates, horizon)
    coming = mean[-horizon:]
    assert np.isclose(middle, coming, rtol=0.2).sum() >= horizon - (freq == "W-SUN")
    assert ((low <= coming) & (coming <= high)).all() and said(result, "off_season")


def test_a_seasonal_item_that_missed_its_season_has_ended():
    dates = pd.date_range("2017-01-01", "2022-12-01", freq="MS")
    mean = 300 * dates.month.isin([5, 6, 7, 8]) * (dates.year < 2021)
    assert not forecast(mean, dates, 12)[2].any()


@pytest.mark.parametrize(("months", "test_order"), [(1, 0), (2, 0), (5, 15)])
def test_a_launch_counts_from_its_first_months(months, test_order):
    dates, mean = pd.date_range("2020-01", periods=34 + months, freq="MS"), np.zeros(34 + months)
    mean[3], mean[28:] = test_order, 700
    result, _, middle, _ = forecast(mean, dates, 6)
    assert middle == pytest.approx(700, rel=0.1) and said(result, "launch")


@pytest.mark.parametrize("y", [[0] * 30 + [2], [0] * 9 + [25] + [0] * 20 + [25]])
def test_the_first_orders_of_a_spare_part_are_no_launch(y):
    assert not foresift.select(dated(y, freq="MS"), horizon=3).forecasts.forecast.any()


@pytest.mark.parametrize("age", [1, 3])
def test_a_new_shop_adds_to_its_totals(age):
    parts = [
        dated(drawn(np.full(40, level), level), freq="MS").assign(area=area, shop=shop).tail(size)
        for area, shop, level, size in [("a", 1, 900, 40), ("b", 2, 1200, 40), ("b", 3, 2000, age)]
    ]
    result = foresift.select(pd.concat(parts), horizon=3, hierarchy=[["area", "shop"]])
    means = result.forecasts.groupby("unique_id", observed=True).forecast.mean()
    np.testing.assert_allclose(means[["b/3", "Total"]], [2000, 4100], rtol=0.05)
    np.testing.assert_allclose(result.predict()[BANDS], result.forecasts[BANDS], rtol=1e-9)


@pytest.mark.parametrize("others", [4, 11])
def test_a_new_store_knows_from_the_others_what_closed_means(others):
    random, parts = np.random.default_rng(1), []
    for store, age in enumerate([70] * others + [10]):
        is_open = 1.0 * (random.random(age + 7) > 0.15 * (age > 10))
        is_open[-3] = 0
        table = dated(drawn(500 * is_open[:age], store), Open=is_open).assign(unique_id=f"s{store}")
        parts.append(table.assign(ds=table.ds + pd.Timedelta(days=70 - age)))
    result = foresift.select(pd.concat(parts), horizon=7, drivers="Open", evaluation=False)
    new = result.forecasts.query(f"unique_id == 's{others}'")
    np.testing.assert_allclose(new.forecast, 500 * is_open[-7:], rtol=0.1)
    assert new["forecast-hi-95" if others > 10 else "forecast-hi-80"].iloc[4] == 0
    np.testing.assert_allclose(result.predict()[BANDS], result.forecasts[BANDS], rtol=1e-9)


@pytest.mark.parametrize("keys", [{}, {"regimes": "keep"}, {"candidates": "mean"}])
def test_a_declared_closure_is_certain_and_not_learned_from(keys):
    dates = days("2023-01-01", "2023-06-30")
    spans = {"start": ["2023-05-01", "2023-06-28"], "end": ["2023-06-10", "2023-06-29"]}
    events = pd.DataFrame({"name": "Works", **spans, "closed": True})
    mean = 200 * ~((dates >= "2023-05-01") & (dates <= "2023-06-10"))
    _, _, middle, high = forecast(mean, dates, 5, events=events, **keys)
    np.testing.assert_allclose(middle, [200, 200, 0, 0, 200], rtol=0.07)
    assert not high[2:4].any()


def test_a_run_of_zeros_is_weighed_by_the_beta_geometric_law():
    by_chance = stats.betabinom(6, 2 * 0.25, 8 + 2 * 0.75).pmf(6)
    chance = pause_chances(np.array([[8, 14]]), 14, 0.25)[0]
    assert chance == pytest.approx(PAUSE / (PAUSE + by_chance))


def test_many_earlier_runs_decide_how_long_the_present_one_lasts():
    lengths = np.random.default_rng(0).geometric(0.2, 20_000)
    np.testing.assert_allclose(
        persistence(4, 1.0, lengths, 5, 1.0), 0.8 ** np.arange(1, 6), atol=0.02
    )
