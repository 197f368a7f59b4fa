"""Limits that keep a forecast within what its series makes plausible."""

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.chain.training import Training

BASE_REACH, REACH_PER_LENGTH = 1.5, 3.0
"""A forecast may pass the range of the data by this many ranges, and by this many more for each
length of the series that it looks ahead. A straight line passes it by one for each length."""


def implausible(forecast: Floats, training: Training) -> Flags:
    """By origin: whether the path is not finite, or leaves the plausible band."""
    lengths = np.maximum(training.windows.lengths, 1)[:, None]
    lows, highs = training.lows[:, None], training.highs[:, None]
    ahead = np.arange(1, forecast.shape[1] + 1) / lengths
    reach = (highs - lows) * (BASE_REACH + REACH_PER_LENGTH * ahead)
    return ~np.all((forecast >= lows - reach) & (forecast <= highs + reach), axis=1)


def floors(training: Training, nonnegative: bool) -> Floats:
    """Shape (origins, 1): zero where forecasts may not be negative, else minus infinity."""
    return np.where(nonnegative & (training.lows >= 0), 0.0, -np.inf)[:, None]
