"""The table `effects` describes the forecast that is issued, whichever model leads."""

import numpy as np
import pandas as pd
import pytest
from samples import dated

import foresift

pytestmark = pytest.mark.filterwarnings("ignore::foresift.errors.ForesiftWarning")


def load():
    rng, t = np.random.default_rng(0), np.arange(24 * 71)
    warmth = 15 + 5 * np.sin(t * np.pi / 12) + rng.normal(0, 0.4, len(t)).cumsum() / 3
    y = (
        500
        + 80 * np.sin((t - 8) * np.pi / 12)
        + 0.8 * (warmth - 12) ** 2
        + rng.normal(0, 5, len(t))
    )
    table = pd.DataFrame({"ds": pd.date_range("2023-01-02", periods=len(t), freq="h"), "y": y})
    return table.assign(warmth=warmth, y=table.y.where(t < 24 * 70))


def stores(count=10):
    """Closed on Sundays, which `open` marks. A promotion adds a third."""
    rng, t, frames = np.random.default_rng(1), np.arange(207), []
    for store in range(count):
        is_open, promo = 1.0 * (t % 7 != 6), 1.0 * (rng.random(207) < 0.3)
        y = (100 + 10 * store) * is_open * (1 + promo / 3) * (1 + 0.2 * (t % 7 == 0))
        y *= np.exp(rng.normal(0, 0.03, 207))
        frames.append(
            dated(y[:200], "2021-01-04", promo=promo, open=is_open).assign(unique_id=store)
        )
    return pd.concat(frames, ignore_index=True)


def part(result, component):
    return result.effects.query("component == @component").value.to_numpy()


def replanned(table, **drivers):
    table = table.copy()
    for name, change in drivers.items():
        table[name] = table[name].where(table.y.notna(), change(table[name]))
    return table


@pytest.mark.parametrize(
    ("table", "keys", "driver", "change", "leader"),
    [
        (load(), {"horizon": 24, "drivers": "warmth"}, "warmth", lambda x: x + 3, "by_step"),
        (stores(), {"horizon": 7, "drivers": ["promo", "open"]}, "promo", lambda x: 1 - x, "trees"),
    ],
    ids=["hourly", "daily panel"],
)
def test_a_driver_moves_its_row_by_what_it_moves_the_forecast(table, keys, driver, change, leader):
    keys |= {"target": "y", "evaluation": {"origins": 3, "step": keys["horizon"]}}
    before, after = (
        foresift.select(t, **keys) for t in (table, replanned(table, **{driver: change}))
    )
    assert before.members.query("selector == @leader").weight.mean() > 0.2
    moved = after.forecasts.forecast - before.forecasts.forecast
    assert moved.abs().mean() > 5
    # Not exactly, since the fits to the panel see the plan's first day as the day after their last.
    np.testing.assert_allclose(
        part(after, driver) - part(before, driver), moved, rtol=0.05, atol=1e-6
    )
    sums = before.effects.groupby(["unique_id", "h"], sort=False).value.sum()
    np.testing.assert_allclose(sums, before.forecasts.forecast, atol=1e-9)
    assert before.decision_fit.p_value.notna().all()
    assert len(before.residuals.query("selector == @leader")) > 150


def test_usual_closures_are_the_season_and_an_unusual_one_is_the_drivers():
    table = stores(1)
    keys = {"horizon": 7, "target": "y", "drivers": ["promo", "open"], "evaluation": False}
    usual = foresift.select(table, **keys)
    assert not part(usual, "open").any()
    monday = usual.forecasts.ds.dt.day_of_week == 0
    assert part(usual, "season")[monday] == pytest.approx(17, abs=6)
    # The store has also been closed on a few weekdays, and is again on the coming Tuesday.
    table.loc[[30, 60, 93, 122, 151], ["y", "open"]] = 0
    table.loc[204, ["open", "promo"]] = 0
    closed = foresift.select(table, **keys)
    assert closed.forecasts.forecast[4] == 0
    assert part(closed, "open")[4] == pytest.approx(-100, rel=0.1)


def test_a_holidays_part_is_what_the_day_would_otherwise_have_sold():
    rng, days = np.random.default_rng(2), pd.date_range("2020-01-01", "2023-04-27")
    is_holiday = days.strftime("%m-%d") == "05-01"
    y = rng.normal(200, 4, len(days)) * np.where(is_holiday, 0.5, 1)
    result = foresift.select(pd.Series(y, days), horizon=7, holidays="DE", evaluation=False)
    np.testing.assert_allclose(part(result, "holiday"), [0, 0, 0, -100, 0, 0, 0], atol=15)
