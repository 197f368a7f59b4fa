"""Know a holiday by its dates, since the holidays package changes names between years and releases.

Days are counted since 1970. A holiday's dates go by its name, in ascending order.
"""

from datetime import date

import numpy as np

from foresift.arrays import Ints
from foresift.data.calendars import EPOCH

REFERENCE_YEARS = range(2020, 2026)
"""Always looked up, so that what is concluded about a holiday does not depend on the data."""
_FIRST, _MIDDLE, _STOP = (date(year, 1, 1).toordinal() - EPOCH for year in (2020, 2024, 2026))
_YEAR_LENGTHS = (350, 353, 354, 355, 356, 357, 364, 365, 366, 371, 378, 383, 384, 385)
"""The days until a holiday returns: by its date, its weekday, the moon or Easter."""
_LEAST_MOVE = 8
"""In days. A holiday on the nth Monday moves by less each year, and one by the moon by more."""
_SAME_FEAST = 4
"""Holidays that move together within this many days are one feast."""


def first_days_of(days: Ints) -> Ints:
    """The first day of each occurrence of a holiday, which may last several."""
    return days[np.diff(days, prepend=days[:1] - 2) > 1]


def joined_across_renames(dates: dict[str, Ints]) -> dict[str, Ints]:
    """A holiday that ends a year before another begins goes on under that one's name."""
    joined = dict(dates)
    for old in sorted(dates, key=lambda name: dates[name][-1]):
        last = first_days_of(joined[old])[-1]
        heirs = [name for name, days in joined.items() if days[0] - last in _YEAR_LENGTHS]
        if heirs:
            heir = min(heirs, key=lambda name: abs(joined[name][0] - last - 365))
            joined[heir] = np.append(joined.pop(old), joined[heir])
    return joined


def key_of(days: Ints) -> str:
    """The two occurrences nearest to a fixed date. Two holidays may share one, but hardly both."""
    firsts = first_days_of(days)
    nearest = np.sort(firsts[np.argsort(np.abs(firsts - _MIDDLE), kind="stable")[:2]])
    return " ".join(nearest.astype("M8[D]").astype(str))


def moving_feasts(dates: dict[str, Ints], easter: Ints) -> list[str]:
    """The holidays that move by weeks from year to year, but for those that move with Easter."""
    sundays, feasts = _in_reference_years(easter), dict[str, Ints]()
    starts = {name: _in_reference_years(first_days_of(days)) for name, days in dates.items()}
    # A year of twelve moons may hold a feast twice.
    yearly = [name for name in dates if len(starts[name]) - len(REFERENCE_YEARS) in (0, 1)]
    for name in sorted(yearly, key=lambda name: starts[name][0]):
        days = starts[name][: len(REFERENCE_YEARS)]
        moves = np.median(np.abs(np.diff(days) - 365)) >= _LEAST_MOVE
        is_new = all(np.abs(days - other).max() > _SAME_FEAST for other in feasts.values())
        if moves and is_new and np.ptp(days - sundays) > 0:
            feasts[name] = days
    return list(feasts)


def _in_reference_years(days: Ints) -> Ints:
    return days[(days >= _FIRST) & (days < _STOP)]
