"""Small series for the production tests."""

import numpy as np
import pandas as pd
import samples

AR_POOL = {"candidates": {"family": "ar", "order": "0..4"}, "criteria": "aic", "transform": []}


def autoregression(length, phi=(0.6,), seed=0, level=50.0):
    return level + samples.autoregression(seed, length, phi, warm_up=50)


def frame(start="2000-01-01", freq="MS", **series):
    parts = [
        pd.DataFrame(
            {"unique_id": name, "ds": pd.date_range(start, periods=len(y), freq=freq)}
        ).assign(y=y)
        for name, y in series.items()
    ]
    return pd.concat(parts, ignore_index=True)


def head(table, length):
    return table.groupby("unique_id").head(length)


def mixed_panel(length=96):
    """A seasonal, a growing, a wandering, a sparse, a constant and a very short series."""
    rng, time = np.random.default_rng(1), np.arange(length)
    season = np.sin(2 * np.pi * time / 12)
    return frame(
        seasonal=autoregression(length) + 6 * season,
        growing=np.exp(2 + 0.02 * time + 0.2 * season + 0.03 * rng.normal(size=length)),
        wandering=100 + rng.normal(size=length).cumsum(),
        sparse=rng.poisson(0.4, length) * 3.0,
        constant=np.full(length, 7.0),
        short=[3.0, 5.0, 4.0],
    )


class Stores:
    """Daily sales of stores in three regions, which answer to a price and a campaign."""

    HORIZON = 7
    DRIVERS = {"price": {"known": "future"}, "campaign": {"known": "future"}}
    HIERARCHY = {"hierarchy": ["region", "store"], "id": ["region", "store"]}
    JOB = {
        "horizon": HORIZON,
        "regressors": DRIVERS,
        "id": ["region", "store"],
        "target": "y",
        "transform": [],
        "candidates": {
            "family": "regression_ar",
            "order": "1",
            "regressors": ["price", "campaign"],
            "subsets": False,
        },
        "criteria": ["bic"],
        "evaluation": {"origins": 12},
        "record": {"report": False},
    }

    def __init__(self, count=12, days=200, seed=0, start="2023-01-02"):
        rng, self.dates = np.random.default_rng(seed), pd.date_range(start, periods=days)
        time, tables = np.arange(days), []
        for store in range(count):
            price = rng.choice([4.0, 4.5, 5.0, 5.5], days // 4 + 1).repeat(4)[:days]
            is_on = (time + store) % 11 < 3
            level = rng.uniform(300, 900) * np.exp(0.006 * rng.normal(size=days).cumsum())
            week = 1 + 0.08 * np.sin(2 * np.pi * time / 7)
            y = level * week * (1 + 0.3 * is_on) * (2 - price / 5) * rng.lognormal(0, 0.05, days)
            keys = {"region": ("east", "north", "west")[store % 3], "store": f"s{store:02}"}
            drivers = {"price": price, "campaign": np.where(is_on, "TV", "")}
            tables.append(pd.DataFrame({**keys, "ds": self.dates, "y": y.round(), **drivers}))
        self.table = pd.concat(tables, ignore_index=True)

    def on(self, day):
        """The sales up to a day, counted from 0, and the plan from there."""
        table, ahead = self.table, (self.table["ds"] - self.dates[day]).dt.days
        plan = table[ahead.between(1, self.HORIZON)].drop(columns="y")
        return table[ahead <= 0].copy(), plan
