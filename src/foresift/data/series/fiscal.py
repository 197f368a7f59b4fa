"""Fiscal periods of whole weeks: 4, 4 and 5 to a quarter, or 13 of 4 weeks to a year."""

import numpy as np

from foresift.arrays import Ints
from foresift.data.calendars import DAY, WEEK, Calendar
from foresift.data.series.rows import Rows

_FEWEST_PERIODS = 7
_PERIODS_BETWEEN_LONG_YEARS = 48


def fiscal_calendar(rows: Rows, distances: Ints) -> Calendar | None:
    """None unless the dates keep to such a pattern, but for the 53rd week of a rare year."""
    if (distances % WEEK).any() or distances.min() < 4 * WEEK or np.median(distances) > 5 * WEEK:
        return None
    days = np.unique(rows.stamps // DAY)
    spans = np.diff(days)
    if len(days) < _FEWEST_PERIODS or (spans % 7).any() or (spans == 28).all():
        return None
    for pattern in ((28, 28, 35), (28, 35, 28), (35, 28, 28), (28, 28, 28)):
        if (every := _completed(days, pattern)) is not None:
            return Calendar("fiscal", sum(pattern) * DAY // 3, rows.timezone, days=every)
    return None


def _completed(days: Ints, pattern: tuple[int, int, int]) -> tuple[int, ...] | None:
    """The dates with those of missing periods between them, if they fit the pattern."""
    every, long_periods = [int(days[0])], []
    for day in days[1:].tolist():
        while every[-1] < day:
            every.append(every[-1] + pattern[(len(every) - 1) % 3])
            if every[-1] + 7 == day:
                every[-1] = day
                long_periods.append(len(every))
        if every[-1] != day:
            return None
    if (np.diff(long_periods) < _PERIODS_BETWEEN_LONG_YEARS).any():
        return None
    # Without a long period, four weeks are an ordinary fixed step.
    return tuple(every) if long_periods or 35 in pattern else None
