"""Errors can be added only if the forecasts were made on the same dates."""

import numpy as np

from foresift.arrays import Ints
from foresift.evaluation.origins import FEWEST_TRAINING_POINTS, Origins


def on_same_dates(earlier: Origins, final: Origins, lengths: Ints) -> tuple[Origins, Origins]:
    """The origins of the longest node, for nodes of these `lengths` that end when it does."""

    def shared(origins: Origins) -> Origins:
        series = np.repeat(np.arange(len(lengths)), len(origins))
        late = (final.ends[0] - lengths)[:, None]
        firsts = np.maximum(origins.firsts - late, 0)
        return Origins(series, (origins.ends - late).ravel(), firsts.ravel())

    tested = shared(earlier)
    return tested.take(tested.ends >= FEWEST_TRAINING_POINTS), shared(final)
