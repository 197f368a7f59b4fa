"""Linear filters with zero pre-sample values, from which the likelihood is built."""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel


@kernel
def fill(target: Floats, value: float) -> None:
    for t in range(len(target)):
        target[t] = value


@kernel
def add_lagged(target: Floats, source: Floats, weight: float, lag: int) -> None:
    """target_t += weight · source_{t-lag}"""
    later = target[lag:]
    for t in range(len(later)):
        later[t] += weight * source[t]


@kernel
def recurse(y: Floats, weights: Floats, lags: Ints) -> None:
    """y_t += Σ weights_j · y_{t-lags_j}, in time order and in place. The lags ascend."""
    if len(lags) == 0:
        return
    # The first five lags live in registers; each step then waits for one product and one sum.
    c1 = c2 = c3 = c4 = c5 = y1 = y2 = y3 = y4 = y5 = 0.0
    far = 0
    while far < len(lags) and lags[far] <= 5:
        lag, weight = lags[far], weights[far]
        c1, c2 = c1 + weight * (lag == 1), c2 + weight * (lag == 2)
        c3, c4, c5 = c3 + weight * (lag == 3), c4 + weight * (lag == 4), c5 + weight * (lag == 5)
        far += 1
    for t in range(len(y)):
        value = y[t]
        j = far
        while j < len(lags) and lags[j] <= t:
            value += weights[j] * y[t - lags[j]]
            j += 1
        value = value + c5 * y5 + c4 * y4 + c3 * y3 + c2 * y2 + c1 * y1
        y[t] = value
        y1, y2, y3, y4, y5 = value, y1, y2, y3, y4


@kernel
def to_partials(c: Floats) -> float:
    """Turn the coefficients of 1 - Σ c_j Bʲ into partial autocorrelations, in place.

    Returns the largest in size: below one exactly when every root is outside the unit circle.
    """
    largest = 0.0
    for order in range(len(c) - 1, -1, -1):
        last = c[order]
        if not abs(last) < 1.0:
            return np.inf
        largest = max(largest, abs(last))
        for j in range((order + 1) // 2):
            low, high = c[j], c[order - 1 - j]
            c[j] = (low + last * high) / (1.0 - last * last)
            c[order - 1 - j] = (high + last * low) / (1.0 - last * last)
    return largest


@kernel
def from_partials(c: Floats) -> None:
    """The inverse of `to_partials`: the Durbin-Levinson recursion."""
    for order in range(len(c)):
        for j in range((order + 1) // 2):
            low, high = c[j], c[order - 1 - j]
            c[j] = low - c[order] * high
            c[order - 1 - j] = high - c[order] * low
