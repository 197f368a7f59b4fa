"""Autoregressions on many stretches of one series, from running sums of lagged products.

A stretch's Gram matrix is a difference of two sums, so its cost does not grow with its length.
Where that difference or the Cholesky factor loses too many digits, the stretch is left to QR.
"""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel

WELL_CONDITIONED = 1e-6
"""The least that a pivot may be, as a share of the running sum of squares that it comes from."""


@kernel
def moving_forecasts(
    x: Floats,
    firsts: Ints,
    lengths: Ints,
    means: Floats,
    lags: Ints,
    fewest_rows: int,
    direct: bool,
    horizon: int,
) -> Floats:
    """Centred forecasts, shape (stretches, horizon), of one equation fitted on all its own rows.

    Minus infinity where it has too few rows, and NaN where the fit would be inaccurate.
    """
    size, depth = len(lags), 0
    for lag in lags:
        depth = max(depth, lag + 1)
    sums, products = np.zeros(len(x) + 1), np.zeros((depth + horizon, len(x) + 1))
    for t in range(len(x)):
        sums[t + 1] = sums[t] + x[t]
        for gap in range(min(depth + horizon, len(x) - t)):
            products[gap, t + 1] = products[gap, t] + x[t] * x[t + gap]
    forecast, path = np.empty((len(firsts), horizon)), np.empty(horizon)
    gram, phi = np.empty((size, size + 1)), np.empty(size)
    places = np.empty(size + 1, dtype=np.int64)
    for stretch in range(len(firsts)):
        first, stop, mean = firsts[stretch], firsts[stretch] + lengths[stretch], means[stretch]
        floor, verdict = WELL_CONDITIONED * products[0, stop], 0.0
        for step in range(horizon):
            if direct or step == 0:
                rows = lengths[stretch] - depth - step
                verdict = 0.0 if rows >= fewest_rows else -np.inf
                for j in range(size):
                    places[j] = first + depth - 1 - lags[j]
                places[size] = first + depth + step
                for i in range(size if verdict == 0 else 0):
                    for j in range(i, size + 1):
                        a, b = min(places[i], places[j]), max(places[i], places[j])
                        linear = sums[a + rows] - sums[a] + sums[b + rows] - sums[b]
                        entry = products[b - a, a + rows] - products[b - a, a]
                        entry += mean * (rows * mean - linear)
                        for k in range(i):
                            entry -= gram[k, i] * gram[k, j] * phi[k]
                        gram[i, j] = entry
                    if not gram[i, i] > floor:
                        verdict = np.nan
                    phi[i] = 1 / gram[i, i]
                for i in range(size - 1, -1, -1):
                    value = gram[i, size]
                    for j in range(i + 1, size):
                        value -= gram[i, j] * phi[j]
                    phi[i] *= value
            value, origin = 0.0, -1 if direct else step - 1
            for j in range(size if verdict == 0 else 0):
                at = origin - lags[j]
                value += phi[j] * (path[at] if at >= 0 else x[stop + at] - mean)
            path[step], forecast[stretch, step] = value, value + verdict
    return forecast
