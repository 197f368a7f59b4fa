"""A polynomial trend in time."""

import numpy as np

from foresift.arrays import Flags, Floats, Ints, offsets_of
from foresift.compiled import summing_kernel
from foresift.transforms.step import Subtracted, with_own_values
from foresift.windows import Windows


def fit_trend(
    windows: Windows, degree: int, active: Flags, horizon: int
) -> tuple[Windows, Subtracted]:
    values, future = _without_trend(
        windows.values, windows.starts, offsets_of(windows.lengths), active, degree, horizon
    )
    return with_own_values(windows, values), Subtracted(active, future)


@summing_kernel
def _without_trend(
    values: Floats, starts: Ints, offsets: Ints, active: Flags, degree: int, horizon: int
) -> tuple[Floats, Floats]:
    """Project out Gram's polynomials, which are orthogonal on n evenly spaced points:

    P_(k+1) = (t - t̄) P_k - k²(n² - k²) / (4(4k² - 1)) · P_(k-1)
    """
    residuals, future = np.empty(offsets[-1]), np.zeros((len(starts), horizon))
    for window in range(len(starts)):
        own = residuals[offsets[window] : offsets[window + 1]]
        n = len(own)
        for t in range(n):
            own[t] = values[starts[window] + t]
        if not active[window]:
            continue
        current, previous = np.ones(n + horizon), np.zeros(n + horizon)
        for k in range(degree + 1):
            product = squares = 0.0
            for t in range(n):
                product += own[t] * current[t]
                squares += current[t] ** 2
            for t in range(n):
                own[t] -= product / squares * current[t]
            for step in range(horizon):
                future[window, step] += product / squares * current[n + step]
            weight = k * k * (float(n) ** 2 - k * k) / (4 * (4 * k * k - 1))
            for t in range(n + horizon):
                following = (t - (n - 1) / 2) * current[t] - weight * previous[t]
                previous[t], current[t] = current[t], following
    return residuals, future
