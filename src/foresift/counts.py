"""Demand in small whole units."""

import numpy as np

from foresift.arrays import Floats

SPARSE = 0.3
"""With this share of zeros, demand is intermittent, and a large value is no outlier."""
RECENT_DEMANDS = 200
FEW_UNITS = 2.5


def grain_of(values: Floats) -> float:
    """What all the values, which are not negative and not all zero, are multiples of; or 0."""
    levels = np.sort(values)
    gaps = levels[1:] - levels[:-1]
    grain = gaps.min(where=gaps > 0, initial=levels[0] or np.inf)
    multiples = levels / grain
    return float(grain * (multiples[-1] < 1e6 and abs(multiples - multiples.round()).max() < 1e-6))


def is_few_units(values: Floats) -> bool:
    """Whether they are small counts with some zeros, which behave as intermittent demand does."""
    recent = values[-RECENT_DEMANDS:]
    has_zeros = len(recent) > 0 and recent.min() == 0 < recent.max()
    return bool(
        has_zeros and len(np.unique(recent)) > 2 and recent.mean() < FEW_UNITS * grain_of(recent)
    )
