import numpy as np
import pandas as pd
import pytest
from samples import autoregression, monthly, sales
from scipy.stats import norm
from statsmodels.tsa.ar_model import AutoReg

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


def test_uncalibrated_intervals_are_those_of_the_gaussian_autoregression():
    y = autoregression(3, 2000, [0.6, -0.3])
    settings = {"transform": [], "candidates": {"family": "ar", "order": 2}, "evaluation": False}
    ours = foresift.select(y, horizon=5, **settings).forecasts
    theirs = AutoReg(y, 2).fit().get_prediction(2000, 2004)
    widths = ours["forecast-hi-95"] - ours.forecast
    np.testing.assert_allclose(widths, norm.ppf(0.975) * theirs.se_mean, rtol=0.005)


def test_intervals_are_nested_at_any_level():
    forecasts = foresift.select(monthly(a=sales(4)), levels=[50, 99.5, 80]).forecasts
    order = ["lo-99.5", "lo-80", "lo-50", "hi-50", "hi-80", "hi-99.5"]
    bounds = forecasts[[f"forecast-{name}" for name in order]].to_numpy()
    assert (np.diff(np.insert(bounds, 3, forecasts.forecast, axis=1)) > 0).all()


def test_default_intervals_cover_simulated_futures():
    paths = {f"s{seed:03}": sales(seed, 102) for seed in range(150)}
    forecasts = foresift.select(
        monthly(**{k: y[:96] for k, y in paths.items()}), horizon=6
    ).forecasts
    actuals = pd.Series(np.concatenate([y[96:] for y in paths.values()]))
    for level in (80, 95):
        inside = actuals.between(
            forecasts[f"forecast-lo-{level}"], forecasts[f"forecast-hi-{level}"]
        )
        assert 100 * inside.mean() == pytest.approx(level, abs=6)


def test_calibration_widens_intervals_that_the_backtest_found_too_narrow():
    y = autoregression(0, 600, [0.5]) * np.where(np.arange(600) < 530, 1, 3)
    settings = {"horizon": 1, "transform": [], "candidates": {"family": "ar", "order": 1}}
    widths = [
        foresift.select(y, calibrate=on, **settings).forecasts.eval("`forecast-hi-80` - forecast")[
            0
        ]
        for on in (False, True)
    ]
    assert widths[1] > 1.5 * widths[0]
