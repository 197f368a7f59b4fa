"""Simulated daily sales with promotions, in which each of some stores has one trouble."""

import numpy as np
import pandas as pd

DAYS, HORIZON, LIFT = 500, 14, 0.4
STORES = {
    "name": "stores",
    "target": "y",
    "horizon": HORIZON,
    "regressors": {"promo": {"known": "future"}},
    "pooled": False,
    "totals": [7],
    "evaluation": {"origins": 4, "step": 7},
    "record": {"details": 1},
}
TROUBLES = {"refitted": "gap", "new": "young", "doubled": "change", "late": "stale"}


def stores():
    """The last rows have no sales: they are the plan."""
    random, frames = np.random.default_rng(0), []
    day = np.arange(DAYS + HORIZON)
    promo = (random.random(len(day) // 3 + 1) < 0.3).repeat(3)[: len(day)]
    for size, name in enumerate(["=1+1", "7", "plain", "blip", *TROUBLES], 3):
        y = 100 * size * (1 + 0.2 * (day % 7 == 5)) * (1 + LIFT * promo)
        y *= random.lognormal(0, 0.04, len(day)) * np.where((name == "doubled") & (day > 300), 2, 1)
        y[DAYS - 20 * (name == "late") :] = np.nan
        missing = {"refitted": slice(120, 180), "blip": slice(200, 202), "new": slice(DAYS - 60)}
        y[missing.get(name, slice(0))] = np.nan
        dates = pd.date_range("2023-01-02", periods=len(day))
        frames.append(pd.DataFrame({"unique_id": name, "ds": dates, "y": y, "promo": promo * 1}))
    return pd.concat(frames, ignore_index=True)
