"""Quantiles and sample paths agree with the intervals, the totals and the hierarchy."""

import numpy as np
import pandas as pd
import pytest
from hierarchy.shops import SHOPS, assert_adds_up, shops
from samples import autoregression, dated

import foresift

pytestmark = pytest.mark.filterwarnings("ignore::foresift.errors.ForesiftWarning")


@pytest.fixture(scope="module")
def result():
    rng, t = np.random.default_rng(0), np.arange(300)
    series = {
        "walk": 500 + rng.normal(0, 5, 300).cumsum(),
        "noise": rng.normal(100, 10, 300),
        "skewed": 100 * np.exp(0.3 * autoregression(1, 300, [0.6])),
        "closed": rng.normal(100, 10, 300) * (t % 7 != 3),
        "slow": 1.0 * rng.poisson(0.6, 300),
    }
    table = pd.concat([dated(y).assign(unique_id=name) for name, y in series.items()])
    return foresift.select(table, horizon=14, totals=[7, 14], quantiles=[0.1, 0.5, 0.95])


def test_quantiles_are_the_bounds_of_the_intervals_also_in_totals_and_refits(result):
    for table in (result.forecasts, result.totals, result.predict()):
        smooth = table[table.unique_id != "slow"]
        np.testing.assert_allclose(smooth["forecast-q-10"], smooth["forecast-lo-80"])
        assert (
            table["forecast-q-95"].between(table["forecast-hi-80"], table["forecast-hi-95"]).all()
        )
    smooth = result.forecasts.query("unique_id != 'slow'")
    np.testing.assert_allclose(smooth["forecast-q-50"], smooth.forecast)


def test_a_quantile_in_percent_is_refused():
    with pytest.raises(foresift.SettingsError, match="write 0.95, not 95"):
        foresift.select(np.arange(30.0), quantiles=[95])


def widths(values, by):
    bounds = values.groupby(by).value.quantile([0.1, 0.9]).unstack()
    return bounds[0.9] - bounds[0.1]


def stated_widths(table, by):
    table = table.set_index(by)
    return table["forecast-hi-80"] - table["forecast-lo-80"]


def test_paths_agree_with_the_intervals_and_the_totals(result):
    paths = result.simulate(2000)
    assert list(paths) == ["unique_id", "ds", "h", "path", "value"]
    assert (len(paths), paths.path.min(), paths.path.max()) == (5 * 14 * 2000, 1, 2000)
    rows = paths.merge(result.forecasts, on=["unique_id", "ds", "h"])
    above = (rows.value > rows["forecast-q-95"]).groupby([rows.unique_id, rows.h]).mean()
    assert above.max() <= 0.051 and above["walk"].min() >= 0.049
    assert set(paths.query("unique_id == 'slow'").value % 1) == {0}
    for steps in (7, 14):
        sums = paths[paths.h <= steps].groupby(["unique_id", "path"]).value.sum().reset_index()
        stated = result.totals[result.totals.steps == steps]
        ratios = widths(sums, "unique_id") / stated_widths(stated, "unique_id")
        assert ratios.drop("slow").between(0.92, 1.08).all() and 0.75 < ratios["slow"] < 1.3, ratios
        means = sums.groupby("unique_id").value.mean()
        np.testing.assert_allclose(means[stated.unique_id], stated.forecast, rtol=0.08)


def test_paths_are_seeded_also_from_a_record(result, tmp_path):
    loaded = foresift.load(result.save(tmp_path / "record"))
    pd.testing.assert_frame_equal(result.simulate(3), loaded.simulate(3))
    assert not result.simulate(3).equals(result.simulate(3, seed=1))
    with pytest.raises(foresift.SettingsError, match="whole number from 1"):
        result.simulate(0)


@pytest.mark.parametrize("shared", [0, 1])
def test_a_hierarchys_paths_add_up_and_have_each_nodes_spread(shared):
    result = foresift.select(shops(200, shared=shared), **SHOPS)
    paths = result.simulate(1000)
    assert_adds_up(paths[paths.path == 7].rename(columns={"value": "forecast"}))
    by = ["unique_id", "h"]
    ratios = widths(paths, by) / stated_widths(result.forecasts, by)
    assert ratios.between(0.8, 1.2).all(), ratios.describe()
