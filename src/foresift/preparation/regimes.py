"""The phases of a series' life: before its launch, on a plateau, near a limit, after its end.

A run of k zeros counts as a phase when p^k is tiny, p being the share of zeros in the rest.
"""

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Floats
from foresift.compiled import kernel
from foresift.robust import running_median

CHANCE = 1e-3
FEWEST_SALES = 3
FEWEST_FLAT_POINTS = 6
BROKEN_TREND = 8.0
"""Over a plateau, the old trend would have added this many standard deviations."""
SHARE_LIMITS = (1.0, 100.0)


def _unlikely(zeros: int, rest: Floats) -> bool:
    sales = np.count_nonzero(rest)
    share = (len(rest) - sales + 0.5) / (len(rest) + 1)
    return bool(zeros >= 2 and sales >= FEWEST_SALES and share**zeros < CHANCE)


def launch(values: Floats) -> int:
    """How many of the first points precede the launch."""
    seen = np.flatnonzero(~np.isnan(values))
    sold = np.flatnonzero(values[seen])
    if len(sold) == 0 or not _unlikely(sold[0], values[seen[sold[0] : sold[-1] + 1]]):
        return 0
    return int(seen[sold[0]])


def last_zeros(values: Floats) -> tuple[int, int]:
    """How many points the final run of zeros covers, or 0 if chance explains it; and the longest
    earlier run."""
    seen = np.flatnonzero(~np.isnan(values))
    sold = np.flatnonzero(values[seen])
    if len(sold) == 0 or values[seen].min() < 0:
        return 0, 0
    if not _unlikely(len(seen) - 1 - sold[-1], values[seen[: sold[-1] + 1]]):
        return 0, 0
    return int(len(values) - 1 - seen[sold[-1]]), int(np.diff(seen[sold]).max() - 1)


@kernel
def plateau(adjusted: Floats, season: int) -> int:
    """How many of the last points are flat noise after a rise or fall that has stopped, or 0."""
    size, flat, spread = len(adjusted), 0, 0.0
    total = squares = changes = level = 0.0
    for m in range(1, size - 1):
        value = adjusted[size - m] - adjusted[size - 1]
        near = m <= FEWEST_FLAT_POINTS or (
            (value - total / (m - 1)) ** 2 <= 9 * changes / (2 * (m - 2))
        )
        total, squares = total + value, squares + value * value
        changes += (adjusted[size - m] - adjusted[size - m + 1]) ** 2 if m > 1 else 0.0
        if m >= max(FEWEST_FLAT_POINTS, min(season, size // 2)):
            # Von Neumann's ratio: for flat noise, half the mean squared change is the variance.
            variance, noise = (squares - total**2 / m) / (m - 1), changes / (2 * (m - 1))
            if near and variance <= noise * min(1 + 2 / np.sqrt(m), 1.6):
                flat, spread, level = m, np.sqrt(variance), total / m + adjusted[size - 1]
            elif variance > 4 * noise:
                break
    start = (adjusted[0] + adjusted[1]) / 2 if size > 1 else 0.0
    missed = abs(level - start) * flat / size
    return flat if missed > BROKEN_TREND * max(spread, 1e-9 * abs(level)) else 0


@kernel
def share_limit(values: Floats) -> float:
    """1 or 100 if the series looks like a share that has risen toward it and is slowing; else 0."""
    quarter, low, high = len(values) // 4, np.inf, -np.inf
    for value in values:
        low, high = min(low, value), max(high, value)
    limit = SHARE_LIMITS[0] if high <= SHARE_LIMITS[0] else SHARE_LIMITS[1]
    if quarter < 3 or low < 0 or high > limit or values[-1] < 0.88 * limit:
        return 0.0
    fastest = roughness = 0.0
    for t in range(quarter, len(values)):
        fastest = max(fastest, values[t] - values[t - quarter])
        roughness += abs(values[t] - values[t - 1]) / (len(values) - quarter)
    risen, lately = values[-1] - values[0], values[-1] - values[-1 - quarter]
    return limit if risen > max(0.3 * limit, 6 * roughness) and lately < 0.6 * fastest else 0.0


@dataclass(frozen=True)
class Logit:
    """Stretches the range from `low` to `high` over the whole line, so that trends bend."""

    low: float
    high: float

    MARGIN, OFFSET = 0.005, 8.0
    """The margin keeps the limits finite, and the offset keeps the result positive."""

    def forward(self, values: Floats) -> Floats:
        share = np.clip((values - self.low) / (self.high - self.low), 0, 1)
        return self.OFFSET + np.log((share + self.MARGIN) / (1 - share + self.MARGIN))

    def invert(self, path: Floats) -> Floats:
        share = (1 + 2 * self.MARGIN) * (1 + np.tanh((path - self.OFFSET) / 2)) / 2 - self.MARGIN
        return self.low + (self.high - self.low) * np.clip(share, 0, 1)

    def spread(self, path: Floats, spread: Floats) -> Floats:
        return (self.invert(path + spread) - self.invert(path - spread)) / 2


def levelling(adjusted: Floats, flat: int) -> Floats:
    """What brings the points before a plateau to its level, and no further from it than its own."""
    head, tail = adjusted[:-flat], adjusted[-flat:]
    around = head - running_median(head, min(max(len(head) // 12, 1), 7))
    levelled = tail.mean() + np.clip(around, -3 * tail.std(), 3 * tail.std())
    return np.append(levelled - head, np.zeros(flat))
