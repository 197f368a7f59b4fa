"""A polynomial trend in time."""

import numpy as np
from numpy.polynomial import Legendre

from foresift.arrays import Flags, offsets_of
from foresift.transforms.step import Subtracted, with_own_values
from foresift.windows import Windows


def fit_trend(
    windows: Windows, degree: int, active: Flags, horizon: int
) -> tuple[Windows, Subtracted]:
    offsets = offsets_of(windows.lengths)
    values, future = np.empty(offsets[-1]), np.zeros((len(windows), horizon))
    for window in range(len(windows)):
        sample = windows.sample(window)
        if active[window]:
            times = np.arange(len(sample) + horizon)
            trend = Legendre.fit(times[:-horizon], sample, degree)(times)
            sample, future[window] = sample - trend[:-horizon], trend[-horizon:]
        values[offsets[window] : offsets[window + 1]] = sample
    return with_own_values(windows, values), Subtracted(active, future)
