import holidays
import numpy as np
import pandas as pd
import pytest
from samples import ahead, dated

import foresift
from foresift.production.models import Models

QUICK = {"evaluation": False}


def rmse(result, actuals):
    return np.sqrt(np.mean((result.forecasts.forecast.to_numpy() - np.ravel(actuals)) ** 2))


def effect(result, name):
    return result.effects.query("component == @name").value.to_numpy()


def promoted(months, size, count=40):
    """Promotions mostly in November, and next year in June. Also the actuals, and least squares."""
    rng, t, frames, actuals, fitted = np.random.default_rng(0), np.arange(months + 12), [], [], []
    for name in range(count):
        usual = (t % 12 == 10) & (rng.random(len(t)) < 0.8) | (t == rng.integers(months))
        x = 1.0 * np.where(t < months, usual, t % 12 == 5)
        y = 100 + 0.4 * t + rng.normal(0, 10, 12)[t % 12] + size * x + rng.normal(0, 3, len(t))
        design = np.column_stack([np.eye(12)[t % 12], t, x])
        fitted.append(design[months:] @ np.linalg.lstsq(design[:months], y[:months])[0])
        frames.append(dated(y[:months], freq="MS", x=x).assign(unique_id=f"s{name:02}"))
        actuals.append(y[months:])
    return pd.concat(frames), np.array(actuals), np.array(fitted)


@pytest.mark.parametrize("months", [36, 84])
def test_a_promotion_that_moves_is_forecast_about_as_well_as_by_least_squares(months):
    table, actuals, fitted = promoted(months, 30)
    result = foresift.select(table, horizon=12, pooled=False, **ahead("x"), **QUICK)
    assert rmse(result, actuals) < 1.3 * np.sqrt(np.mean((fitted - actuals) ** 2))
    assert effect(result, "x").reshape(-1, 12)[:, 5].mean() == pytest.approx(30, rel=0.15)


def test_a_useless_regressor_costs_under_three_percent():
    table, actuals, _ = promoted(48, 0, count=120)
    declared = foresift.select(table, horizon=12, pooled=False, **ahead("x"), **QUICK)
    without = foresift.select(table.dropna().drop(columns="x"), horizon=12, pooled=False, **QUICK)
    assert rmse(declared, actuals) < 1.03 * rmse(without, actuals)


def test_transform_auto_treats_the_regressors_as_it_treats_the_target():
    table, actuals, _ = promoted(84, 30, count=20)
    pool = {"candidates": {"family": "regression_ar", "regressors": ["x"]}, **ahead("x"), **QUICK}
    blind = foresift.select(table.dropna(), horizon=12, target="y", candidates="ar", **QUICK)
    assert rmse(foresift.select(table, horizon=12, **pool), actuals) < 0.5 * rmse(blind, actuals)
    assert rmse(foresift.select(table, horizon=12, effects=False, **pool), actuals) > 6


def test_a_driver_may_lead_lag_and_bend_and_be_text():
    rng, n = np.random.default_rng(1), 620
    heat = 15 + 10 * np.sin(np.arange(n) / 9) + rng.normal(0, 3, n)
    campaign = rng.choice(["", "TV", "mail"], n, p=[0.7, 0.15, 0.15])
    on_air = 1.0 * (campaign == "TV")
    mean = 200 + 4 * np.abs(heat - 15) + 60 * on_air + 20 * (campaign == "mail")
    mean += 25 * np.roll(on_air, 1) - 15 * np.roll(on_air, -1)
    table = dated((mean + rng.normal(0, 3, n))[:600], heat=heat, campaign=campaign)
    result = foresift.select(table, horizon=19, **ahead("heat", "campaign"), **QUICK)
    assert rmse(result, mean[600:619]) < 3
    (kept,) = result.events.query("kind == 'effects'").message
    assert "heat, bend" in kept and "campaign=TV, period before" in kept
    assert {"baseline", "heat", "campaign"} <= set(result.effects.component)


def shop(end, freq="D"):
    """Sales that are half as high again on the day before each Austrian holiday."""
    days = pd.date_range("2019-01-01", end)
    free = holidays.country_holidays("AT", years=range(2019, 2026))
    eve = np.array([day + pd.Timedelta(days=1) in free for day in days])
    closed = np.array([day in free for day in days]) | (days.day_of_week == 2)
    mean = 400 * (1 + 0.3 * (days.day_of_week == 5)) * (1 + 0.5 * eve) * ~closed
    y = mean * np.exp(np.random.default_rng(2).normal(0, 0.04, len(days)))
    return pd.Series(y, days).resample(freq).sum(), pd.Series(mean, days).resample(freq).sum()


def test_moving_holidays_and_the_days_before_them_and_closed_days():
    y, mean = shop("2023-05-31")
    result = foresift.select(y[:-21], horizon=21, holidays="AT")
    np.testing.assert_allclose(result.forecasts.forecast, mean[-21:], rtol=0.06)
    closed = result.forecasts[mean[-21:].to_numpy() == 0]
    assert len(closed) == 5 and not closed.filter(like="forecast").any(axis=None)
    totals = result.effects.groupby("h").value.sum()
    np.testing.assert_allclose(totals, result.forecasts.forecast, atol=1e-9)
    assert "associations" in result.summary()


def test_easter_moves_between_months():
    dates = pd.date_range("1996-01", "2024-06", freq="MS")
    easter = holidays.country_holidays("AT", years=range(1996, 2025), language="en_US")
    months = {(day.year, day.month) for day in easter.get_named("Easter Monday")}
    mean = 500 + 40.0 * np.array([(date.year, date.month) in months for date in dates])
    y = pd.Series(mean + np.random.default_rng(3).normal(0, 4, len(dates)), dates)
    assert (2016, 3) in months
    result = foresift.select(y[:"2015-12"], horizon=6, holidays="AT", **QUICK)
    np.testing.assert_allclose(result.forecasts.forecast, mean[240:246], atol=10)


def test_fixed_dates_and_the_end_of_the_month_need_no_setting():
    days = pd.date_range("2015-03-01", "2019-02-28")
    mean = (
        80 * (1 + 1.5 * ((days.month == 2) & days.day.isin([12, 13, 14]))) * (1 + days.is_month_end)
    )
    y = pd.Series(mean * np.exp(np.random.default_rng(4).normal(0, 0.05, len(days))), days)
    result = foresift.select(y[:-20], horizon=20, **QUICK)
    np.testing.assert_allclose(result.forecasts.forecast, mean[-20:], rtol=0.1)


def test_the_day_follows_the_local_clock_when_it_goes_back():
    times = pd.date_range("2022-10-01", "2022-11-07 23:30", freq="30min", tz="America/Chicago")
    mean = np.where((times.hour >= 7) & (times.hour < 15), 60.0, 20.0)
    y = pd.Series(mean + np.random.default_rng(5).normal(0, 1, len(times)), times)
    result = foresift.select(y[:-110], horizon=110, **QUICK)
    np.testing.assert_allclose(result.forecasts.forecast, mean[-110:], atol=3)


def priced(unit=1.0):
    rng = np.random.default_rng(6)
    price = rng.choice([4.0, 4.5, 5.0], 150)
    y = 900 * (price / 5) ** -2 * np.exp(rng.normal(0, 0.03, 150))
    return dated(unit * y[:146], freq="W-FRI", price=price)


def test_units_do_not_matter_and_later_data_changes_no_earlier_forecast():
    keys = {"horizon": 4, **ahead("price")}
    plain, scaled = foresift.select(priced(), **keys), foresift.select(priced(1e7), **keys)
    bands = plain.forecasts.filter(like="forecast")
    np.testing.assert_allclose(scaled.forecasts[bands.columns] / 1e7, bands, rtol=1e-6)
    changed = priced()
    changed.loc[138:, "y"] *= [5, 0, 1, 1, 9, 1, 1, 0.1, 1, 1, 1, 1]
    before, after = (
        r.backtest.drop(columns="y") for r in (plain, foresift.select(changed, **keys))
    )
    early = [
        table[table.cutoff < changed.ds[138]].reset_index(drop=True) for table in (before, after)
    ]
    assert len(early[0]) > 100
    pd.testing.assert_frame_equal(*early, rtol=1e-10)


def test_a_new_plan_changes_the_champions_forecast_without_a_selection():
    result = foresift.select(priced(), horizon=4, **ahead("price"))
    champion = Models.of(result, "")
    same = champion.refit(result.panel).forecasts.value[0]
    np.testing.assert_allclose(same, result.forecasts.forecast, rtol=1e-9)
    plan = priced()
    plan.loc[146:, "price"] = [4.0, 5.0, 4.0, 5.0]
    found = champion.refit(champion.read(plan, result.settings).panel).forecasts.value[0]
    np.testing.assert_allclose(found, [1406, 900, 1406, 900], rtol=0.04)


FILES = {
    "regressor_price_weekly": (ahead("price"), 0, [1121, 1153, 2313, 1211, 1235, 2454, 2487, 1286]),
    "regressor_promo_monthly": (
        ahead("promo"),
        0,
        [1600, 1851, 3061, 2119, 2066, 1898, 1660, 1420, 1865, 1183, 1258, 1454],
    ),
    "calendar_christmas_daily": ({}, 7, [3000, 3300, 4200, 5400, 3600, 3000, 2850, 0]),
    "calendar_first_of_month": ({}, 8, [3000]),
    "closed_sunday": ({}, 6, [0]),
    "clock_change_hourly": ({"timezone": "Europe/Berlin"}, 31, [100] * 9 + [10]),
}


@pytest.mark.parametrize("name", FILES)
def test_the_shared_files(shared, name):
    keys, first, right = FILES[name]
    result = foresift.select(shared / f"untidy/{name}.csv", horizon=first + len(right), **keys)
    np.testing.assert_allclose(result.forecasts.forecast[first:], right, rtol=0.08)
