"""How a training window behaves, which decides the automatic pools that take part."""

from typing import get_args

import numpy as np

from foresift.arrays import Codes, Floats, Ints
from foresift.compiled import kernel
from foresift.settings.pools import Behaviour
from foresift.windows import Windows

BEHAVIOURS: tuple[str, ...] = (*get_args(Behaviour), "constant")
ORDINARY, STATIONARY, SHORT, INTERMITTENT, RETURNS, STRAIGHT, PERIODIC, YOUNG, ENDED, CONSTANT = (
    range(10)
)
EXPLANATIONS = {
    SHORT: "The series is too short to choose among models.",
    INTERMITTENT: "The series is intermittent: never negative, and often zero.",
    RETURNS: "The series looks like returns: uncorrelated, with a variance that clusters.",
    STRAIGHT: "The series is an exact straight line.",
    PERIODIC: "The series repeats its season exactly.",
    YOUNG: "The series is too young for a season of its own, and has the panel's.",
}

FEWEST_POINTS = 6
ZERO_SHARE = 0.3
FEWEST_FOR_UNIT_ROOT_TEST, UNIT_ROOT_CRITICAL_VALUE = 25, -3.43  # Dickey-Fuller at 1%
FEWEST_RETURNS = 250
CLUSTERING_LAGS, CLUSTERING_CRITICAL_VALUE = 5, 15.09  # χ²(5) at 1%
RECENT_POINTS = 5_000
"""Only this many of the latest points are looked at for zeros, clustering and a unit root."""


def classify(windows: Windows) -> Codes:
    return _classify(windows.values, windows.starts, windows.stops, windows.season)


@kernel
def _classify(values: Floats, starts: Ints, stops: Ints, season: int) -> Codes:
    kinds = np.zeros(len(starts), dtype=np.int8)
    for window in range(len(starts)):
        start, stop = starts[window], stops[window]
        n, recent = stop - start, max(start, stop - RECENT_POINTS)
        zeros = negatives = 0
        for t in range(recent, stop):
            zeros += values[t] == 0
            negatives += values[t] < 0
        steady = n >= 2 and _steady(values, start, stop, 1)
        if steady and abs(values[stop - 1] - values[start]) <= 1e-14 * abs(values[start]):
            kinds[window] = CONSTANT
        elif steady and n >= 4:
            kinds[window] = STRAIGHT
        elif n < FEWEST_POINTS:
            kinds[window] = SHORT
        elif season > 1 and n >= 2 * season and _steady(values, start, stop, season):
            kinds[window] = PERIODIC
        elif negatives == 0 and zeros >= ZERO_SHARE * (stop - recent):
            kinds[window] = INTERMITTENT
        elif n >= FEWEST_RETURNS and negatives and _like_returns(values, recent, stop):
            kinds[window] = RETURNS
        elif n >= FEWEST_FOR_UNIT_ROOT_TEST and _reverts_to_mean(values, recent, stop):
            kinds[window] = STATIONARY
    return kinds


@kernel
def _reverts_to_mean(values: Floats, start: int, stop: int) -> bool:
    """Dickey and Fuller's test with a constant, unless the variation is mostly a steady trend."""
    n = stop - start - 1
    level, drift = 0.0, (values[stop - 1] - values[start]) / n
    for t in range(start, stop - 1):
        level += values[t] / n
    xx = xy = yy = xt = 0.0
    for t in range(start, stop - 1):
        x, y = values[t] - level, values[t + 1] - values[t] - drift
        xx, xy, yy, xt = xx + x * x, xy + x * y, yy + y * y, xt + x * (t - start)
    trending = 12 * xt**2 > 0.3 * xx * float(n) ** 3
    return not trending and xy < UNIT_ROOT_CRITICAL_VALUE * np.sqrt((xx * yy - xy**2) / (n - 2))


@kernel
def _steady(values: Floats, start: int, stop: int, lag: int) -> bool:
    """Whether every change over `lag` is the same, but for rounding."""
    change = values[start + lag] - values[start]
    size = abs(values[start]) + abs(values[start + lag])
    for t in range(start + lag + 1, stop):
        if abs(values[t] - values[t - lag] - change) > 1e-14 * (size + abs(values[t])):
            return False
    return True


@kernel
def _like_returns(values: Floats, start: int, stop: int) -> bool:
    """A mean and an autocorrelation near zero, with autocorrelated absolute values."""
    n = stop - start
    mean = size = square = product = 0.0
    for t in range(start, stop):
        mean += values[t] / n
        size += abs(values[t]) / n
        square += values[t] ** 2 / n
        product += values[t] * values[max(t - 1, start)] / n
    if mean**2 > 0.04 * square or abs(product) > 0.2 * square:
        return False
    statistic = 0.0
    for lag in range(1, CLUSTERING_LAGS + 1):
        covariance = 0.0
        for t in range(start + lag, stop):
            covariance += (abs(values[t]) - size) * (abs(values[t - lag]) - size) / n
        statistic += n * (covariance / (square - size**2)) ** 2
    return statistic > CLUSTERING_CRITICAL_VALUE
