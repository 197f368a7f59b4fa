import numpy as np
import pytest
from samples import autoregression, monthly, sales

import foresift
from foresift.chain.defaults import WEIGHTING
from foresift.evaluation.decision import combination_weights
from foresift.evaluation.information_set import InformationSet
from foresift.evaluation.origins import Origins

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


def test_a_member_with_half_the_error_is_followed_and_not_trimmed():
    rng, ends = np.random.default_rng(0), np.arange(100, 116)
    past = Origins(np.zeros(16, dtype=np.int64), ends, 0 * ends)
    information = InformationSet(past, Origins(*np.array([[0], [116], [0]])))
    errors = rng.normal(size=(1, 16, 12)) * np.array([0.5, *[1] * 9])[:, None, None]
    forecasts = np.broadcast_to(np.arange(10.0)[:, None, None], (10, 1, 12))
    cautious = combination_weights(forecasts, errors, np.ones(10), information, WEIGHTING)
    followed = combination_weights(forecasts, errors, np.ones(10), information, WEIGHTING, True)
    assert cautious[0].max() == 0 and followed[0].min() > 2 * followed[1:].max()
