"""A plateau after a rise or fall, and the limits between which a series moves."""

from dataclasses import dataclass

import numpy as np

from foresift.arrays import Flags, Floats
from foresift.compiled import kernel
from foresift.robust import running_median

FEWEST_FLAT_POINTS = 6
BROKEN_TREND = 8.0
"""Over a plateau, the old trend would have added this many standard deviations."""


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


def is_seen(usable: Flags, flat: int) -> bool:
    """Whether a plateau is in the data, and not only in what stands in for closed periods."""
    return flat > 0 and bool(2 * usable[-flat:].sum() > flat)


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
