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
}
CRITERION_OPTIONS = {"penalty": {"value": 3}}
POOLS = {
    f"family {name}": {"candidates": {"family": name, **FAMILY_OPTIONS.get(name, {})}}
    for name in FAMILIES.built_in
    # These need whole days or a panel, and have the same tests in their own folders.
    if name not in ("by_step", "trees", "global_ar")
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


def data(**series):
    table = monthly(**series)
    return table.assign(z=autoregression(9, 200, [0.5])[table.groupby("unique_id").cumcount()])


def select(table, pool):
    return foresift.select(table, target="y", horizon=3, evaluation={"origins": 4}, **pool)


def test_it_chooses_one_model_for_each_horizon_and_forecasts_inside_its_intervals(pool):
    result = select(data(a=sales(0, 120)), pool)
    assert result.series.status[0] == "ok"
    assert list(result.scores.groupby("h").chosen.sum()) == [1, 1, 1]
    assert list(result.scores[result.scores.chosen].model) == list(result.forecasts.model)
    bands = result.forecasts[["forecast-lo-95", "forecast", "forecast-hi-95"]]
    assert (np.diff(bands) > 0).all()
    assert not result.backtest.fallback.any()


def test_units_do_not_matter(pool):
    plain, scaled = (select(data(a=sales(1, 120) * unit), pool) for unit in (1, 1e6))
    assert list(scaled.backtest.model) == list(plain.backtest.model)
    bands = plain.forecasts.filter(like="forecast")
    np.testing.assert_allclose(scaled.forecasts[bands.columns] / 1e6, bands, rtol=1e-4)


def test_the_future_does_not_leak(pool):
    table = data(a=sales(2, 120))
    changed = table.copy()
    changed.loc[115:, ["y", "z"]] *= 1.7
    before, after = (select(t, pool).backtest.drop(columns="y") for t in (table, changed))
    early = before.cutoff < table.ds[115]
    assert early.sum() == 6
    pd.testing.assert_frame_equal(before[early], after[early], rtol=1e-12)


def test_bad_neighbours_change_nothing(pool):
    y = sales(3, 120)
    panel = select(data(a=np.ones(40), b=y, c=[1.0, 2.5], d=sales(4, 9) - 100), pool)
    assert np.isfinite(panel.forecasts.forecast).all()
    among = panel.forecasts.query("unique_id == 'b'").reset_index(drop=True)
    pd.testing.assert_frame_equal(among, select(data(b=y), pool).forecasts, rtol=1e-9)


def test_the_recorded_spec_gives_the_same_forecast_without_a_search(pool):
    table = data(a=sales(5, 120))
    member = select(table, pool).members.iloc[0]
    alone = {"candidates": json.loads(member.spec), "transform": json.loads(member["transform"])}
    again = select(table, alone).forecasts.iloc[0]
    assert again.forecast == pytest.approx(member.forecast, rel=1e-3)
