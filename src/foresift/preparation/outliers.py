"""Spikes, dips and blocks that leave the level and return to it, and a last value that leaves it.

Each point of the adjusted series is set against the median of the points before it. The unit is the
usual size of that difference, so a rough or heavy-tailed series needs a larger step to be marked.
"""

import numpy as np

from foresift.arrays import Codes, Floats, Ints
from foresift.compiled import kernel
from foresift.robust import MAD_TO_SIGMA, median_of, running_median

OUTLIER, UNFINISHED = 1, 2
FEWEST_POINTS = 8
THRESHOLD, THRESHOLD_POINTS = 4.5, 30.0
"""A point must be THRESHOLD + THRESHOLD_POINTS / n units away: few points give a rough unit."""
BLOCK_THRESHOLD = 3.0
"""For a block, in units of the series' usual change over as many periods."""
UNFINISHED_SHARE = 0.2
LONGEST_BLOCK = 0.2
"""As a share of the series."""


@kernel
def median_season(z: Floats, season: int) -> Floats:
    """By point: the median, over the last nine cycles, of its phase's distance from the trend."""
    size, pattern = len(z), np.zeros(len(z))
    if season < 2 or size < 2 * season:
        return pattern
    deviations, scratch = np.zeros(size + season), np.empty(12)
    for _ in range(2):
        trend = running_median(z - pattern, season // 2)
        for t in range(size):
            deviations[t] = z[t] - trend[t]
        for last in range(size - season, size):
            first = max(last % season, last - 8 * season)
            # A zero breaks the tie of two cycles, of which one may be the outlier.
            stop = last + 1 + season * (last - first == season)
            middle = median_of(deviations, first, stop, season, scratch)
            for t in range(last % season, size, season):
                pattern[t] = 0.0 if np.isnan(middle) else middle
    return pattern


@kernel
def _quantile(values: Floats, share: float) -> float:
    """Of the values, which it reorders (Hoare's selection)."""
    wanted, low, high = int(share * (len(values) - 1) + 0.5), 0, len(values) - 1
    while low < high:
        pivot, i, j = values[wanted], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = (i if j < wanted else low), (j if wanted < i else high)
    return values[wanted]


@kernel
def _usual_change(u: Floats, lag: int) -> float:
    changes = np.empty(len(u) - lag)
    for t in range(len(changes)):
        changes[t] = abs(u[t + lag] - u[t])
    return MAD_TO_SIGMA * _quantile(changes, 0.5)


@kernel
def find_outliers(adjusted: Floats, effects: Floats, year: float) -> tuple[Codes, Floats]:
    """Each point's mark, and the adjusted series with what was to be expected at the marked ones.

    NaN is skipped. `effects` were taken out of it: a point that only overshoots its own effect by
    half is no outlier. Nor is one with a like point about a `year` of periods away.
    """
    marks, expected = np.zeros(len(adjusted), dtype=np.int8), adjusted.copy()
    places, u, n = np.empty(len(adjusted), dtype=np.int64), np.empty(len(adjusted)), 0
    for t, value in enumerate(adjusted):
        if not np.isnan(value):
            places[n], u[n] = t, value
            n += 1
    if n < FEWEST_POINTS:
        return marks, expected
    u, sizes, scratch, width = u[:n], np.empty(n), np.empty(16), 3 if n < 150 else 7
    lag, magnitude = max(n // 4, 2), 0.0
    for t in range(n - lag):
        sizes[t] = (u[t + lag] - u[t]) / lag
    drift = _quantile(sizes[: n - lag], 0.5)
    for t in range(n):
        magnitude = max(magnitude, abs(u[t]))
        u[t] -= drift * t
    surprises = np.zeros(len(adjusted))
    for t in range(1, n):
        surprises[places[t]] = u[t] - median_of(u, max(t - width, 0), t, 1, scratch)
        sizes[t - 1] = abs(surprises[places[t]])
    unit = max(MAD_TO_SIGMA * _quantile(sizes[: n - 1], 0.5), 1e-9 * magnitude, 1e-300)
    for share, normal in ((0.8, 1.28), (0.9, 1.64), (0.98, 2.33)):
        if n * (1 - share) >= 4.5:
            unit = max(unit, _quantile(sizes[: n - 1], share) / normal)
    bar, t = (THRESHOLD + THRESHOLD_POINTS / n) * unit, 0
    while t < n:
        sides = (max(t - width, 0), t) if t else (1, 1 + width)
        before = median_of(u, sides[0], sides[1], 1, scratch)
        sign = 1.0 if u[t] > before else -1.0
        depth, stop = sign * (u[t] - before), t + 1
        if depth > bar + max(sign * effects[places[t]], 0) / 2 and (t or n > 2 * FEWEST_POINTS):
            total = depth
            while stop < n and sign * (u[stop] - before) > max(total / (stop - t) / 3, 2 * unit):
                total += sign * (u[stop] - before)
                stop += 1
            depth, length = total / (stop - t), stop - t
            after = median_of(u, stop, min(stop + width, n), 1, scratch) if stop < n else before
            depth -= max(sign * (after - before), 0)
            if stop == n or t == 0:
                # With one side alone, a rise or a first value needs to be further out.
                found = length == 1 and (t > 0 and sign < 0 or depth > 1.5 * bar)
            else:
                found = length <= max(LONGEST_BLOCK * n, 1) and depth > 0.8 * bar
                found = found and (length < 2 or depth > BLOCK_THRESHOLD * _usual_change(u, length))
            if found and not _recurs(surprises, places[t], sign * depth, year):
                for k in range(t, stop):
                    u[k] = before + (after - before) * (k - t + 1) / (length + 1)
                    marks[places[k]] = UNFINISHED if stop == n else OUTLIER
                    expected[places[k]] = u[k] + drift * k
            else:
                stop = t + 1
        t = stop
    return marks, expected


@kernel
def _recurs(surprises: Floats, place: int, depth: float, year: float) -> bool:
    """Feasts move by up to five weeks, and a peak before a weekend by a few days."""
    slack = max(int(year / 10), 1) if year < 100 else int(year / 45)
    for centre in (place - int(year + 0.5), place + int(year + 0.5)):
        for t in range(max(centre - slack, 0), min(centre + slack + 1, len(surprises))):
            if year > 2 * slack + 2 and 0.5 < surprises[t] / depth < 2:
                return True
    return False


@kernel
def plain_outliers(values: Floats, season: int, year: float) -> tuple[Codes, Floats]:
    """For a series with no regression: marks, and the values with the marked ones replaced.

    A series that is never negative must show the outlier in logs as well as in levels.
    """
    pattern = median_season(values, season)
    marks, expected = find_outliers(values - pattern, pattern, year)
    cleaned, marked, total, lowest = expected + pattern, False, 0.0, np.inf
    for t, value in enumerate(values):
        marked = marked or marks[t] > 0
        if not np.isnan(value):
            total, lowest = total + value, min(lowest, value)
    if marked and lowest >= 0:
        shift = 0.0 if lowest > 0 else 0.05 * total / len(values)
        logs = np.log(values + shift)
        pattern = median_season(logs, season)
        others, expected = find_outliers(logs - pattern, pattern, year)
        for t in range(len(values)):
            marks[t] *= others[t] > 0
            cleaned[t] = max(np.exp(expected[t] + pattern[t]) - shift, 0.0)
    for t in range(len(values)):
        cleaned[t] = cleaned[t] if marks[t] else values[t]
    return marks, cleaned


def clear_small_change(marks: Codes, values: Floats, expected: Floats) -> None:
    """A last value near its expected size is more likely a real change than a part of a period."""
    last = np.flatnonzero(marks == UNFINISHED)
    marks[
        last[np.abs(values[last] - expected[last]) < UNFINISHED_SHARE * np.abs(expected[last])]
    ] = 0


def runs(flags: np.ndarray) -> Ints:
    """The start and the stop of each run of set flags."""
    return np.flatnonzero(np.diff(flags > 0, prepend=False, append=False)).reshape(-1, 2)
