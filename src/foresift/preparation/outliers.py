"""Spikes, dips and blocks that leave the level and return to it, and last values that leave it.

Each point of the adjusted series is set against the median of the points before it. The unit is the
usual size of that difference, so a rough or heavy-tailed series needs a larger step to be marked.
"""

import numpy as np

from foresift.arrays import Codes, Floats, Ints
from foresift.compiled import kernel
from foresift.preparation.persistence import NEGLIGIBLE, permanence
from foresift.robust import MAD_TO_SIGMA, median_of, running_median

OUTLIER, UNFINISHED = 1, 2
FEWEST_POINTS = 8
THRESHOLD, THRESHOLD_POINTS = 4.5, 30.0
"""A point must be THRESHOLD + THRESHOLD_POINTS / n units away: few points give a rough unit."""
BLOCK_THRESHOLD = 3.0
"""For a block, in units of the series' usual change over as many periods."""
LONGEST_BLOCK = 0.2
"""As a share of the series."""
_TAILS = ((0.8, 1.28), (0.9, 1.64), (0.98, 2.33))
"""Shares of the sizes of a Gaussian, and the quantile at each."""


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
def find_outliers(
    adjusted: Floats, effects: Floats, year: float, period: float
) -> tuple[Codes, Floats]:
    """Each point's mark, and the adjusted series with what was to be expected at the marked ones.

    NaN is skipped. `effects` were taken out of it: a point that only overshoots its own effect by
    half is no outlier. Nor is one with a like point about a `year` of periods away. Each
    `period` has that many days.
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
    unit = max(_unit(sizes[: n - 1], len(_TAILS)), 1e-9 * magnitude, 1e-300)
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
                # With one side alone, a first value needs to be further out.
                found = length == 1 and (t > 0 or depth > 1.5 * bar)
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
    u[n - 1] = adjusted[places[n - 1]] - drift * (n - 1) if marks[places[n - 1]] else u[n - 1]
    length, depth = _last_jump(u, width, period)
    if length and not _recurs(surprises, places[n - length], depth, year):
        for k in range(n - length, n):
            marks[places[k]], expected[places[k]] = UNFINISHED, u[k] - depth + drift * k
    return marks, expected


@kernel
def _last_jump(u: Floats, width: int, period: float) -> tuple[int, float]:
    """How many of the last points, if several, lie at a new level, and how far away; or zeros.

    A jump that is old enough to be permanent is left to the models. The unit is the usual size of
    the same contrast between two means, earlier in the series.
    """
    n, longest = len(u), 1
    while longest < LONGEST_BLOCK * n and permanence(longest, period) < 1 - NEGLIGIBLE:
        longest += 1
    sums = np.zeros(n + 1)
    for t, value in enumerate(u):
        sums[t + 1] = sums[t] + value
    length, best, window = 0, 0.0, 2 * longest + width
    for m in range(1, longest + width):
        gain = _contrast(sums, n - m, window - m, m) ** 2 * m * (window - m)
        length, best = (m, gain) if gain > best else (length, best)
    if not 1 < length <= longest or length * period < 1 or window > n:
        return 0, 0.0
    before = max(length, 2 * width)
    depth, count = _contrast(sums, n - length, before, length), n - 2 * length - before + 1
    if count < FEWEST_POINTS:
        return 0, 0.0
    sizes = np.empty(count)
    for t in range(count):
        sizes[t] = abs(_contrast(sums, before + t, before, length))
    unit, half = _unit(sizes, 2), length // 2
    # A series that is still moving, away or back, has reached no level.
    slide = abs(_contrast(sums, n - half, length - half, half)) - 2 * unit
    slide = max(slide, abs(u[n - 1] - (sums[n] - sums[n - length]) / length) - unit * length**0.5)
    bar = max((THRESHOLD + THRESHOLD_POINTS / count) * unit, BLOCK_THRESHOLD * slide)
    return (length, depth) if abs(depth) > bar else (0, 0.0)


@kernel
def _contrast(sums: Floats, at: int, before: int, after: int) -> float:
    return (sums[at + after] - sums[at]) / after - (sums[at] - sums[max(at - before, 0)]) / before


@kernel
def _unit(sizes: Floats, tails: int) -> float:
    """A standard deviation from the median size, or from a high quantile if that gives more."""
    unit = MAD_TO_SIGMA * _quantile(sizes, 0.5)
    for k in range(tails):
        share, normal = _TAILS[k]
        if (len(sizes) + 1) * (1 - share) >= 4.5:
            unit = max(unit, _quantile(sizes, share) / normal)
    return unit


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
def plain_outliers(values: Floats, season: int, year: float, period: float) -> tuple[Codes, Floats]:
    """For a series with no regression: marks, and the values with the marked ones replaced.

    A series that is never negative must show the outlier in logs as well as in levels.
    """
    pattern = median_season(values, season)
    marks, expected = find_outliers(values - pattern, pattern, year, period)
    cleaned, marked, total, lowest = expected + pattern, False, 0.0, np.inf
    for t, value in enumerate(values):
        marked = marked or marks[t] > 0
        if not np.isnan(value):
            total, lowest = total + value, min(lowest, value)
    if marked and lowest >= 0:
        shift = 0.0 if lowest > 0 else 0.05 * total / len(values)
        logs = np.log(values + shift)
        pattern = median_season(logs, season)
        others, expected = find_outliers(logs - pattern, pattern, year, period)
        for t in range(len(values)):
            marks[t] *= others[t] > 0
            cleaned[t] = max(np.exp(expected[t] + pattern[t]) - shift, 0.0)
    for t in range(len(values)):
        cleaned[t] = cleaned[t] if marks[t] else values[t]
    return marks, cleaned


def runs(flags: np.ndarray) -> Ints:
    """The start and the stop of each run of set flags."""
    padded = np.zeros(len(flags) + 2, dtype=np.bool_)
    padded[1:-1] = flags
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
