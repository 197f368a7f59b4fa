"""One contract for every built-in family and criterion. A new one is tested by registering it."""

import json

import numpy as np
import pandas as pd
import pytest
from samples import autoregression, monthly, sales

import foresift
from foresift.criteria.criterion import CRITERIA
from foresift.models.family import FAMILIES

# Only where a family or criterion has a required key, or a default search that is slow.
FAMILY_OPTIONS = {
    "subset_ar": {"max_lag": 3},
    "arx": {"order": "0..2", "regressors": ["z"]},
    "oga": {"order": 1, "regressors": ["z"], "lags": "0..1"},
    "regression_ar": {"regressors": ["z"]},
    "arma": {"p": "0..1", "q": "0..1"},
    "garch": {"p": 1, "q": "0..1"},
    "aparch": {"p": 1, "q": 1, "power": 2},
    "arma_garch": {"p": 1, "q": 0},
    "sarima": {"p": "0..1", "q": 0, "P": 0},
    "ets": {"error": "additive", "trend": "none"},
    "trees": {"trees": 20, "rows": 2_000},
}
HALF_DAY = pd.Timedelta(hours=12)
CRITERION_OPTIONS = {"penalty": {"value": 3}}
POOLS = {
    f"family {name}": {"candidates": {"family": name, **FAMILY_OPTIONS.get(name, {})}}
    for name in FAMILIES.built_in
} | {
    f"criterion {name}": {
        "candidates": {"family": "ar", "order": 2 if name == "fixed" else "1..4"},
        "criteria": [{"name": name, **CRITERION_OPTIONS.get(name, {})}],
    }
    for name in CRITERIA.built_in
}


@pytest.fixture(params=POOLS.values(), ids=POOLS)
def pool(request):
    return request.param


def is_pooled(pool):
    return bool(FAMILIES[pool["candidates"]["family"]].cutoffs)


def data(pool, **series):
    """A family that is fitted to a panel gets neighbours, and one for whole days gets its days."""
    neighbours = {f"n{i}": sales(10 + i, 120) for i in range(3 * is_pooled(pool))}
    table = monthly(**series, **neighbours)
    if pool["candidates"]["family"] == "by_step":
        table["ds"] = pd.Timestamp("2020-01-01") + table.groupby("unique_id").cumcount() * HALF_DAY
    return table.assign(z=autoregression(9, 200, [0.5])[table.groupby("unique_id").cumcount()])


def select(table, pool):
    return foresift.select(table, target="y", horizon=3, evaluation={"origins": 4}, **pool)


def test_it_chooses_one_model_for_each_horizon_and_forecasts_inside_its_intervals(pool):
    result = select(data(pool, a=sales(0, 120)), pool)
    assert result.series.status[0] == "ok"
    assert set(result.scores.groupby(["unique_id", "h"]).chosen.sum()) == {1}
    assert list(result.scores[result.scores.chosen].model) == list(result.forecasts.model)
    bands = result.forecasts[["forecast-lo-95", "forecast", "forecast-hi-95"]]
    assert (np.diff(bands) > 0).all()
    assert not result.backtest.fallback.any()


def test_units_do_not_matter(pool):
    table = data(pool, a=sales(1, 120))
    plain, scaled = (select(table.assign(y=table.y * unit), pool) for unit in (1, 1e6))
    assert list(scaled.backtest.model) == list(plain.backtest.model)
    bands = plain.forecasts.filter(like="forecast")
    np.testing.assert_allclose(scaled.forecasts[bands.columns] / 1e6, bands, rtol=1e-4)


def test_the_future_does_not_leak(pool):
    table = data(pool, a=sales(2, 120))
    changed = table.copy()
    changed.loc[table.ds >= table.ds[115], ["y", "z"]] *= 1.7
    before, after = (select(t, pool).backtest.drop(columns="y") for t in (table, changed))
    early = before.cutoff < table.ds[115]
    assert early.sum() == 6 * table.unique_id.nunique()
    pd.testing.assert_frame_equal(before[early], after[early], rtol=1e-12)


def test_bad_neighbours_change_nothing(pool):
    y = sales(3, 120)
    panel = select(data(pool, a=np.ones(40), b=y, c=[1.0, 2.5], d=sales(4, 9) - 100), pool)
    assert np.isfinite(panel.forecasts.forecast).all()
    among, alone = (
        result.forecasts.query("unique_id == 'b'").reset_index(drop=True)
        for result in (panel, select(data(pool, b=y), pool))
    )
    if is_pooled(pool):  # it draws its sample from all the series, so it may move a little
        assert (among.forecast - alone.forecast).abs().max() < np.abs(np.diff(y)).mean()
    else:
        pd.testing.assert_frame_equal(among, alone, rtol=1e-9)


def test_the_recorded_spec_gives_the_same_forecast_without_a_search(pool):
    table = data(pool, a=sales(5, 120))
    member = select(table, pool).members.iloc[0]
    alone = {"candidates": json.loads(member.spec), "transform": json.loads(member["transform"])}
    again = select(table, alone).forecasts.iloc[0]
    assert again.forecast == pytest.approx(member.forecast, rel=1e-3)


def test_predict_on_the_same_data_gives_the_same_forecasts_and_bounds(pool):
    table = data(pool, a=sales(6, 120))
    result = select(table, pool)
    pd.testing.assert_frame_equal(result.predict(table), result.forecasts, rtol=1e-9)
