"""What recurs on the same date each year, such as the days before Christmas."""

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.robust import median_of, running_median, spread_of

DATES = 372
DAYS_TO_EACH_SIDE = 21
EVEN_ODDS = 12.0
"""The squared t-statistic at which a date is as likely to be special as not."""


def daily_surprises(remainder: Floats, days: Ints, dates: Ints) -> tuple[Floats, Ints]:
    """Each day's mean less the median of the weeks around it, and the day's date."""
    since = days - days.min()
    counts = np.bincount(since)
    means = np.bincount(since, remainder) / np.where(counts > 0, counts, np.nan)
    own = np.zeros(len(counts), dtype=np.int64)
    own[since] = dates
    return (means - running_median(means, DAYS_TO_EACH_SIDE))[counts > 0], own[counts > 0]


def date_effects(remainder: Floats, days: Ints, dates: Ints) -> Floats:
    """By date: its mean surprise, times the odds that it is special. One year alone is no proof."""
    if days[-1] - days[0] < 365:
        return np.zeros(DATES)
    surprises, own = daily_surprises(remainder, days, dates)
    return _recurring(surprises, own, max(spread_of(surprises), 1e-12))


@kernel
def _recurring(surprises: Floats, dates: Ints, spread: float) -> Floats:
    most = len(surprises) // 150 + 8
    seen, counts = np.zeros((DATES, most + 1)), np.zeros(DATES, dtype=np.int64)
    for t, date in enumerate(dates):
        seen[date, counts[date] % most] = surprises[t]
        counts[date] += 1
    effects, scratch = np.zeros(DATES), np.empty(most + 1)
    for date in range(DATES):
        count = min(counts[date], most)
        if count >= 2:
            # A zero breaks the tie of an even count, so that most years must agree.
            middle = median_of(seen[date], 0, count + 1 - count % 2, 1, scratch)
            leeway, mean = 2 * spread + abs(middle) / 2, 0.0
            for k in range(count):
                mean += min(max(seen[date, k], middle - leeway), middle + leeway) / count
            effects[date] = mean / (1 + np.exp((EVEN_ODDS - count * (mean / spread) ** 2) / 2))
    return effects
