"""Limits that keep a forecast within what its series makes plausible."""

import numpy as np

from foresift.arrays import Flags, Floats, Ints

BASE_REACH, REACH_PER_LENGTH = 1.5, 3.0
"""A forecast may pass the range of the data by this many ranges, and by this many more for each
length of the series that it looks ahead. A straight line passes it by one for each length."""


def implausible(forecast: Floats, lengths: Ints, lows: Floats, highs: Floats) -> Flags:
    """By origin: whether the path is not finite, or leaves the plausible band."""
    lows, highs = lows[:, None], highs[:, None]
    ahead = np.arange(1, forecast.shape[1] + 1) / np.maximum(lengths, 1)[:, None]
    reach = (highs - lows) * (BASE_REACH + REACH_PER_LENGTH * ahead)
    return ~np.all((forecast >= lows - reach) & (forecast <= highs + reach), axis=1)
