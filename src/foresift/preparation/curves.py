"""Shapes that a history clearly follows and that the models would not: a straight line under
proportional effects, a decline at the end of a life, and an S-curve. None depends on the units."""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.preparation.outliers import FEWEST_POINTS, THRESHOLD, median_season

FEWEST_FITTED = 24
"""A decline is looked for in the last year, or in this many points if that is more."""


def straight_line(logs: Floats, times: Ints, flat: int) -> Floats | None:
    """The log of a straight line at all `times`, the first of which have the `logs`; or None.

    It must leave little of them, and half of what steady growth leaves. In logs a line flattens,
    so the last `flat` points count against it only if they clearly leave it.
    """
    if len(logs) < 2 * FEWEST_POINTS or 2 * abs(logs[-1] - logs[0]) < np.log(2):
        return None
    past, values = times[: len(logs)], np.exp(logs)
    line = np.polyval(np.polyfit(past, values, 1, w=1 / values), times)
    if line.min() <= 0:
        return None
    misses = logs - np.log(line[: len(logs)])
    others = (
        np.var(logs - np.polyval(np.polyfit(past, logs, 1), past)) / 2,
        np.var(logs) / THRESHOLD**2,
    )
    has_stopped = flat and np.var(misses[-flat:]) > 2 * np.var(logs[-flat:])
    return np.log(line) if np.var(misses) < min(others) and not has_stopped else None


@kernel
def decline(values: Floats, season: int, year: float) -> tuple[int, float]:
    """For how many periods the series has been falling at a steady rate, and the log of that rate;
    or zeros. It must have halved, still be falling, and not have done so a year before."""
    size = len(values)
    window, latest, highest = min(max(int(year), FEWEST_FITTED), size), np.inf, 0.0
    for t in range(size - window, size):
        if values[t] > 0:
            highest, latest = max(highest, values[t]), values[t]
    if window < 2 * FEWEST_POINTS or 2 * latest > highest:
        return 0, 0.0
    logs = np.full(size, np.nan)
    for t, value in enumerate(values):
        logs[t] = np.log(value) if value > 0 else np.nan
    logs -= median_season(logs, season if size >= 3 * season else 1)
    count = mean = squares = 0.0
    for value in logs[size - window :]:
        if not np.isnan(value):
            count, mean, squares = count + 1, mean + value, squares + value**2
    mean /= count
    # Least squares on a ramp over the last m points, whose sums grow by running totals.
    n = total = ramp = ramp_squares = cross = best = slope = step = 0.0
    length = 0
    for m in range(1, window - FEWEST_POINTS // 2):
        if not np.isnan(logs[size - m]):
            n, total = n + 1, total + logs[size - m] - mean
        ramp_squares, ramp, cross = ramp_squares + 2 * ramp + n, ramp + n, cross + total
        if 0 < n < count:
            step = max(step, total**2 / (n - n * n / count))
            gain = cross**2 / (ramp_squares - ramp**2 / count)
            if gain > best:
                best, length, slope = gain, m, gain / cross
    noise = np.sqrt(max(squares - count * mean**2 - best, 0) / count)
    if (
        best < step
        or length <= FEWEST_POINTS // 2
        or -slope * length < max(np.log(2), THRESHOLD * noise)
    ):
        return 0, 0.0
    back = size - int(year + 0.5)
    for third in range(3):
        # Two steps down are no decline, and neither is one that has levelled off.
        stop = size - third * length // 3
        if not _slope(logs[stop - length // 3 - 1 : stop]) < slope / 3:
            return 0, 0.0
    if year > 1 and back > length and _slope(logs[back - length : back]) < slope / 2:
        return 0, 0.0
    return (length, slope) if _beats_line(logs[size - window :], length, slope) else (0, 0.0)


@kernel
def _beats_line(logs: Floats, length: int, slope: float) -> bool:
    """Whether the decline leaves less, in the series' own units, than one straight line does."""
    values, curve = np.exp(logs), np.ones(len(logs))
    line, n, t_mean, mean, cross, squares = _slope(values), 0.0, 0.0, 0.0, 0.0, 0.0
    for t, value in enumerate(values):
        curve[t] = np.exp(slope * max(t + 1 + length - len(logs), 0))
        if not np.isnan(value):
            n, t_mean, mean = n + 1, t_mean + t, mean + value
            cross, squares = cross + value * curve[t], squares + curve[t] ** 2
    gain = 0.0
    for t, value in enumerate(values):
        if not np.isnan(value):
            gain += (value - mean / n - line * (t - t_mean / n)) ** 2
            gain -= (value - cross / squares * curve[t]) ** 2
    return gain > 0


@kernel
def _slope(values: Floats) -> float:
    n = x = y = xx = xy = 0.0
    for t, value in enumerate(values):
        if not np.isnan(value):
            n, x, y, xx, xy = n + 1, x + t, y + value, xx + t * t, xy + t * value
    return (xy - x * y / n) / (xx - x * x / n)


@kernel
def ceiling(values: Floats) -> float:
    """The height of the logistic curve that a series follows down to its noise, if it has risen
    from below half of that to near it; else 0."""
    size, low, high, noise = len(values), np.inf, -np.inf, 0.0
    for t, value in enumerate(values):
        low, high = min(low, value), max(high, value)
        if t >= 2:
            noise += (value - 2 * values[t - 1] + values[t - 2]) ** 2 / (6 * (size - 2))
    still_rises = size >= 2 * FEWEST_POINTS and high - values[-1] < np.sqrt(noise) * 2
    if not (still_rises and 0 < 2 * low < high and noise * (4 * THRESHOLD) ** 2 < high**2):
        return 0.0
    least, best = THRESHOLD * noise * size, 0.0
    for power in range(4, 12):
        height = high * (1 + 2.0**-power)
        n = x = y = xx = xy = squares = 0.0
        for t, value in enumerate(values):
            weight, odds = (value * (height - value)) ** 2, np.log(value / (height - value))
            n, x, y = n + weight, x + weight * t, y + weight * odds
            xx, xy = xx + weight * t * t, xy + weight * t * odds
        slope = (xy - x * y / n) / (xx - x * x / n)
        for t, value in enumerate(values):
            squares += (value - height / (1 + np.exp(-y / n - slope * (t - x / n)))) ** 2
        if squares < least:
            least, best = squares, height * (power > 4)
    return best
