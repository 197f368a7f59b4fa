"""Tables of forecasts whose true accuracy is known."""

import numpy as np
import pandas as pd


def contest(noise, series=3, cutoffs=range(40, 80), horizon=3, freq="D", common=0.0, seed=0):
    """A cross-validation table, and the history.

    Each forecaster misses the steps of a random walk of its own, whose size is its `noise`, so its
    errors overlap as far as errors can. `common` is the size of the steps that all series share.
    """
    generator, cutoffs = np.random.default_rng(seed), np.asarray(cutoffs)
    periods = cutoffs.max() + horizon + 1
    dates = pd.date_range("2020-01-01", periods=periods, freq=freq)
    ids = np.array([f"s{i}" for i in range(series)])
    values = 100 + generator.normal(size=(series, periods)).cumsum(axis=1)
    owner, made, step = (
        axis.ravel()
        for axis in np.meshgrid(range(series), cutoffs, range(1, horizon + 1), indexing="ij")
    )
    columns = {"unique_id": ids[owner], "ds": dates[made + step], "cutoff": dates[made]}
    columns["y"] = values[owner, made + step]
    for name, size in noise.items():
        shocks = generator.normal(size=(series, periods)) + common * generator.normal(size=periods)
        walk = size * shocks.cumsum(axis=1)
        columns[name] = columns["y"] + walk[owner, made + step] - walk[owner, made]
    history = {"unique_id": ids.repeat(periods), "ds": np.tile(dates, series), "y": values.ravel()}
    return pd.DataFrame(columns), pd.DataFrame(history)


SCHEDULES = {
    "every period": lambda generator: np.arange(60),
    "every third": lambda generator: 3 * np.arange(40),
    "at random": lambda generator: np.sort(generator.choice(150, 50, replace=False)),
    "in bursts": lambda generator: (40 * np.arange(10)[:, None] + np.arange(6)).ravel(),
    "dense, then sparse": lambda generator: np.append(np.arange(40), 50 + 20 * np.arange(20)),
}
