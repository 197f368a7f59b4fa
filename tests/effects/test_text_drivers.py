"""A driver of text with many values."""

import numpy as np
import pandas as pd
import pytest
from samples import dated

import foresift

pytestmark = pytest.mark.filterwarnings("ignore:.*planned but never happened")


def campaigns(seed, blank, count=70, length=900):
    """Each of many campaigns lifts sales by about 40%, but a common one halves them."""
    rng = np.random.default_rng(seed)
    names = np.array([blank, "outage", *(f"campaign {n}" for n in range(count))])
    lifts = np.array([1, 0.5, *rng.normal(1.4, 0.02, count)])
    codes = rng.choice(len(names), length, p=[0.8, 0.05, *[0.15 / count] * count])
    mean = 500 * lifts[codes]
    return names[codes], mean, mean * np.exp(rng.normal(0, 0.15, length))


@pytest.mark.parametrize("blank", ["", "none at all"])
def test_rare_values_share_their_effect_and_a_common_one_keeps_its_own(blank):
    names, mean, y = campaigns(0, blank)
    names[-3:], mean[-3:] = ["never seen", "outage", blank], [700, 250, 500]
    table = dated(y[:-100], campaign=names)
    result = foresift.select(table, horizon=100, drivers="campaign", evaluation=False)
    assert len(result.panel.regressor_names) > 50
    # One value's own two or three days would miss by 10% on average.
    misses = np.abs(result.forecasts.forecast.to_numpy() / mean[-100:] - 1)
    assert misses[mean[-100:] > 500].mean() < 0.05 and misses[-3:].max() < 0.06


@pytest.mark.parametrize(("freq", "count"), [("D", 10), ("h", 1)])
def test_values_that_come_later_change_no_earlier_forecast(freq, count):
    def backtest(later):
        tables = []
        for seed in range(count):
            names, _, y = campaigns(seed, "", count=2, length=500 if count == 1 else 150)
            names[-8:] = [later.format(seed, n) for n in range(8)]
            price = np.random.default_rng(seed).uniform(1, 2, len(y))
            table = dated((y / price)[:-4], freq=freq, campaign=names, price=price)
            tables.append(table.assign(unique_id=seed))
        table = pd.concat(tables)
        rows = foresift.select(table, horizon=4, drivers=["campaign", "price"]).backtest
        last = table.ds.max() - 14 * pd.Timedelta(1, freq)
        return rows[rows.cutoff < last].reset_index(drop=True)

    few, many = backtest(""), backtest("a{}{}")
    assert {"trees", "by_step"} & set(few.selector)
    pd.testing.assert_frame_equal(few, many, rtol=1e-7)
