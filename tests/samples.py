"""Seeded series and panels that several test folders use."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def autoregression(seed, n, phi, warm_up=200):
    noise = np.random.default_rng(seed).standard_normal(n + warm_up)
    return lfilter([1], [1, *(-np.asarray(phi))], noise)[warm_up:]


def sales(seed, n=96, period=12):
    """Positive, growing and seasonal."""
    rng = np.random.default_rng(seed)
    level = np.cumsum(0.004 + 0.02 * rng.standard_normal(n))
    season = 0.2 * np.sin(2 * np.pi * np.arange(n) / period + seed)
    return 100 * np.exp(level + season + 0.03 * rng.standard_normal(n))


def monthly(**series):
    """A long table of series that all start in January 2000."""
    frames = [
        pd.DataFrame(
            {"unique_id": name, "ds": pd.date_range("2000-01", periods=len(y), freq="MS"), "y": y}
        )
        for name, y in series.items()
    ]
    return pd.concat(frames, ignore_index=True)


def numbered(rows):
    """A long table with a series for each row of an array, named in order, on a counter."""
    count, length = np.shape(rows)
    names = np.repeat([f"{i:05}" for i in range(count)], length)
    steps = np.tile(np.arange(length), count)
    return pd.DataFrame({"unique_id": names, "ds": steps, "y": np.ravel(rows)})


def dated(y, start="2021-01-01", freq="D", **drivers):
    """One series. Drivers may run on past the end of `y`."""
    length = max(map(len, [y, *drivers.values()]))
    columns = {"y": np.append(y, [np.nan] * (length - len(y))), **drivers}
    return pd.DataFrame({"ds": pd.date_range(start, periods=length, freq=freq), **columns})


def ahead(*names):
    return {"regressors": {name: {"known": "future"} for name in names}}
