"""Settle from a whole column whether its dates put the day, the month or the year first."""

import re

import numpy as np

from foresift.arrays import Ints
from foresift.data.calendars import DAY, NO_DATE, months_of, weekdays_of
from foresift.data.report import Notes
from foresift.errors import DataError

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def choose_order(
    texts: list[str], readings: dict[str, Ints], within_day: bool, notes: Notes
) -> str:
    """The order whose reading is a regular calendar. `within_day`: each date has several times."""
    unread = {order: int((days == NO_DATE).sum()) for order, days in readings.items()}
    fitting = [order for order in readings if unread[order] == min(unread.values())]
    reason = "no other order fits every date"
    if len(fitting) > 1:
        density = {order: _density(readings[order], within_day) for order in fitting}
        best = max(density.values())
        floor = best - 0.1 if best >= 0.7 else best / 3
        fitting = [order for order in fitting if density[order] >= floor]
        reason = "only this order gives evenly spaced dates"
    if len(fitting) > 1 and "ymd" in fitting:
        fitting.remove("ymd")
        reason = "a two-digit year is usually written last"
    if len(fitting) > 1:
        differing = np.flatnonzero(readings["dmy"] != readings["mdy"])
        if differing.size == 0:
            return "dmy"
        example = texts[differing[0]]
        if not re.match(r"\d+\.\s?\d+\.", example):
            days = (
                np.datetime64(int(readings[order][differing[0]]) // DAY, "D") for order in fitting
            )
            raise DataError(
                f"The dates are ambiguous: '{example}' may be {' or '.join(map(str, days))}, and "
                "the column fits day first as well as month first. Set `dayfirst` to true or "
                "false (--dayfirst or --no-dayfirst), or give `date_format`."
            )
        reason = "dates with dots put the day first"
    order = fitting[0]
    if order == "ymd":
        notes.guess("date_format", None, f"year first: {reason}")
    else:
        notes.guess("dayfirst", order == "dmy", f"{ORDER_NAMES[order]}: {reason}")
    return order


def _density(stamps: Ints, within_day: bool) -> float:
    """The share of its calendar that a set of dates fills, on the calendar that suits it best."""
    days = np.unique(stamps[stamps != NO_DATE]) // DAY
    if len(days) < 2:
        return 1.0
    if within_day:
        return len(days) / (np.ptp(days) + 1)
    months = months_of(days * DAY)
    counts = [days] if (np.diff(months) == 0).any() else [days, months]
    if weekdays_of(days).max() < 5:
        counts.append((days + 3) // 7 * 5 + weekdays_of(days))
    return max(len(days) / (np.ptp(count) / np.gcd.reduce(np.diff(count)) + 1) for count in counts)
