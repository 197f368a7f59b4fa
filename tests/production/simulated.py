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
