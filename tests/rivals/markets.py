"""Series that are hard to forecast from their history, and rivals that know more or less."""

import numpy as np
import pandas as pd

HORIZON = 3
POOLS = [{"name": name, "transform": [], "candidates": name} for name in ("theta", "mean")]
QUICK = {"horizon": HORIZON, "pools": POOLS, "evaluation": {"origins": 20}}


def market(ids=("a", "b"), months=84, seed=0):
    values = 100 + 10 * np.random.default_rng(seed).normal(size=(len(ids), months))
    dates = pd.date_range("2015-01-01", periods=months, freq="MS")
    return pd.DataFrame(
        {"unique_id": np.repeat(ids, months), "ds": np.tile(dates, len(ids)), "y": values.ravel()}
    )


def until(table, last="2020-12-01"):
    return table[table.ds <= last]


def insider(table, noise=2.0, first="2019-01-01", horizon=HORIZON, seed=1):
    """Dated forecasts that miss each value by a little noise."""
    parts = [table.assign(cutoff=table.ds - pd.DateOffset(months=h + 1)) for h in range(horizon)]
    rows = pd.concat(parts, ignore_index=True)
    misses = noise * np.random.default_rng(seed).normal(size=len(rows))
    return rows.assign(forecast=rows.y + misses).drop(columns="y")[rows.cutoff >= first]


def as_function(forecasts):
    def look_up(history, future, horizon):
        return forecasts[forecasts.cutoff == history.ds.max()]

    return look_up


def weights(result, name):
    members = result.members[result.members.selector == name]
    return members.groupby("unique_id").weight.mean().reindex(result.series.unique_id, fill_value=0)
