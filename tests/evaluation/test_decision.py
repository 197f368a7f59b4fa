import numpy as np
import pytest
from samples import autoregression, monthly, sales

import foresift

POOLS = [
    {"name": "ar", "transform": [], "candidates": {"family": "ar", "order": "0..3"}},
    {"name": "naive", "candidates": "naive"},
    {"name": "mean", "candidates": "mean"},
]


def test_best_takes_the_lowest_backtest_error_at_each_horizon():
    result = foresift.select(autoregression(2, 150, [0.8]), horizon=6, pools=POOLS, decision="best")
    rivals = result.accuracy.query("selector != 'best'")
    winners = rivals.loc[rivals.groupby("h").mse.idxmin()].selector
    assert list(result.members.query("weight > 0").selector) == list(winners)


def test_the_backtest_of_best_uses_only_errors_known_at_each_origin():
    y = autoregression(5, 120, [0.7])
    result = foresift.select(y, horizon=3, pools=POOLS, decision="best", evaluation={"origins": 40})
    rows = result.backtest.query("h == 3").assign(loss=lambda t: (t.y - t.forecast) ** 2)
    rivals, followed = rows.query("selector != 'best'"), set()
    for row in rows.query("selector == 'best'").itertuples():
        known = rivals[rivals.ds <= row.cutoff].groupby("selector", sort=False).loss.mean()
        leader = known.idxmin() if len(known) else "ar"
        offered = rivals[(rivals.cutoff == row.cutoff) & (rivals.selector == leader)]
        assert row.forecast == offered.forecast.item()
        followed.add(leader)
    assert len(followed) > 1


def test_a_named_selector_gives_its_own_forecast():
    y = autoregression(2, 80, [0.8])
    result = foresift.select(y, horizon=2, pools=POOLS, decision="naive")
    assert list(result.forecasts.forecast) == pytest.approx([y[-1]] * 2)
    assert set(result.forecasts.model) == {"Naive"}


def test_the_combination_is_the_weighted_mean_of_its_listed_members():
    result = foresift.select(monthly(a=sales(0), b=sales(1)), horizon=6)
    members = result.members.assign(part=lambda t: t.weight * t.forecast)
    totals = members.groupby(["unique_id", "h"])[["weight", "part"]].sum()
    np.testing.assert_allclose(totals.weight, 1)
    np.testing.assert_allclose(totals.part, result.forecasts.forecast)
    assert (members.weight > 0).groupby([members.unique_id, members.h]).sum().min() > 2
