"""Infer the calendar that a set of series follows."""

from dataclasses import replace

import numpy as np

from foresift.arrays import Ints
from foresift.data.calendars import (
    DAY,
    HOUR,
    WEEK,
    WORKING_WEEK,
    Anchor,
    Calendar,
    days_of_month,
    has_one_time_of_day,
    months_of,
    weekdays_of,
)
from foresift.data.cells.date_words import GRAIN_MONTHS
from foresift.data.report import Notes, counted
from foresift.data.series.fiscal import fiscal_calendar
from foresift.data.series.rows import Rows


def commonest(numbers: Ints) -> int:
    values, counts = np.unique(numbers, return_counts=True)
    return int(values[np.argmax(counts)])


def _step(distances: Ints) -> int:
    """The commonest distance, or a fairly common one that divides it when there are many gaps."""
    values, counts = np.unique(distances, return_counts=True)
    usual = values[np.argmax(counts)]
    return int(values[(usual % values == 0) & (counts >= 0.2 * counts.max())][0])


def align_days(rows: Rows, notes: Notes) -> Rows:
    """Put series with a day or more between their dates on the wall clock, at one time of day."""
    if rows.counter:
        return rows
    earlier, later = rows.neighbours()
    if len(later) and np.quantile(later - earlier, 0.1) < 12 * HOUR + 1:
        return rows
    if len(later) and np.median(later - earlier) < 20 * HOUR:
        return rows
    rows = rows.on_wall_clock()
    if has_one_time_of_day(rows.stamps):
        return rows
    times = rows.stamps % DAY
    usual = commonest(times[:100_000])
    moved = (times - usual + 12 * HOUR) % DAY - 12 * HOUR
    if len(later) and _step(later - earlier) % DAY > 2 * HOUR and _is_even(later - earlier):
        return rows
    # Local midnight written in UTC falls on either side of the date line as the clocks change.
    near_midnight = np.abs(moved).max() <= HOUR and min(usual, DAY - usual) <= HOUR
    days = (rows.stamps + HOUR * near_midnight) // DAY
    notes.count("times of day dropped from daily dates", np.count_nonzero(times))
    return replace(rows, stamps=days * DAY)


def _is_even(distances: Ints) -> bool:
    return len(distances) > 1 and bool((distances == commonest(distances)).mean() > 0.9)


def infer_calendar(rows: Rows) -> Calendar:
    """The likeliest calendar. Whether every series keeps to it is judged afterwards."""
    earlier, later = rows.neighbours()
    distances = later - earlier
    if rows.counter:
        return Calendar("counter", _step(distances) if len(distances) else 1)
    if len(distances) == 0:
        monthly = np.isin(days_of_month(np.append(rows.stamps, rows.stamps + DAY)), 1).mean() >= 0.5
        if rows.grain in GRAIN_MONTHS or (rows.grain == "day" and monthly):
            return monthly_calendar(rows, GRAIN_MONTHS.get(rows.grain, 1))
        return Calendar("fixed", WEEK if rows.grain == "week" else DAY, rows.timezone)
    step = _step(distances)
    if step % DAY:
        return trading_calendar(rows, step) or Calendar("fixed", step, rows.timezone)
    if fiscal := fiscal_calendar(rows, distances):
        return fiscal
    typical = np.median(distances) / DAY
    months = months_of(later) - months_of(earlier)
    same_day = days_of_month(later) == days_of_month(earlier)
    same_day |= (days_of_month(later + DAY) == 1) & (days_of_month(earlier + DAY) == 1)
    if len(months) == 1 and 0 < months[0] <= 3 * GRAIN_MONTHS.get(rows.grain, 0):
        return monthly_calendar(rows, GRAIN_MONTHS[rows.grain])  # two dates show no spacing
    share = (distances == step).mean()
    is_fixed = share >= 0.9 and len(distances) > 3 and same_day.mean() < 0.6
    is_fixed = is_fixed or (step == 4 * WEEK and share == 1 and not same_day.all())
    if typical >= 26 and not is_fixed and (months > 0).mean() > 0.7:
        return monthly_calendar(rows, _step(months[months > 0]))
    if 9 <= typical <= 17 and share < 0.9 and len(distances) > 3:
        written = np.where(days_of_month(later + DAY) == 1, 31, days_of_month(later))
        days = np.unique(written)
        if len(days) == round(30.4 / typical) and days[-2] < 28 and distances.min() >= 7 * DAY:
            return Calendar("month_days", 1, rows.timezone, days=tuple(map(int, days)))
    if step % WEEK and (distances % step).any():
        step = DAY
    weekdays = trading_calendar(rows, DAY) if step == DAY else None
    return weekdays or Calendar("fixed", step, rows.timezone)


def monthly_calendar(rows: Rows, step: int) -> Calendar:
    stamps = rows.stamps[:: len(rows.stamps) // 50_000 * 2 + 1]
    months, days = months_of(stamps), stamps // DAY

    def share(anchor: Anchor, day: int = 1) -> float:
        return (Calendar(anchor=anchor).day_in(months, np.array(day)) == days).mean()

    anchor: Anchor = "end" if share("end") == 1 else "day"
    usual = max(share("day", commonest(days_of_month(stamps))), 0.75)
    for working in ("last_weekday", "first_weekday"):
        if anchor == "day" and share(working) > usual:
            anchor = working
    return Calendar("months", step, rows.timezone, anchor)


def trading_calendar(rows: Rows, step: int) -> Calendar | None:
    """A calendar of open days and hours, if some weekdays or times of day never have a value."""
    rows = rows.observed()
    if len(rows.stamps) < 2 or (step < DAY and DAY % step):
        return None
    longest = int(np.argmax(rows.lengths))
    own = rows.stamps[rows.offsets[longest] : rows.offsets[longest + 1]][-500_000:]
    wall = Calendar("fixed", step, rows.timezone).wall
    if step == DAY:
        days = _open_weekdays(np.unique(np.append(rows.stamps[:200_000], own) // DAY))
        slots: tuple[int, ...] = (int(own[0] % DAY),)
    else:
        dates, times = np.divmod(wall(own), DAY)
        distinct, counts = np.unique(dates, return_counts=True)
        # A market that opens late on Sunday is still closed at the weekend.
        days = _open_weekdays(distinct[counts > np.median(counts) / 4])
        slots = _open_times(dates, times, step)
    if len(days) == 7 and len(slots) == DAY // step:
        return None
    return Calendar("trading", step, rows.timezone, days=days, slots=slots)


def _open_weekdays(days: Ints) -> tuple[int, ...]:
    counts = np.bincount(weekdays_of(days), minlength=7)
    closed = counts <= counts.max() / 20
    if counts.max() >= 4 and closed.sum() <= 5:
        return tuple(map(int, np.flatnonzero(~closed)))
    spans_weekend = (days[0] + 3) // 7 < (days[-1] + 3) // 7
    return WORKING_WEEK if closed[5:].all() and spans_weekend else tuple(range(7))


def _open_times(dates: Ints, times: Ints, step: int) -> tuple[int, ...]:
    """The times of the latest full day, if hours of every day lie outside them."""
    distinct, counts = np.unique(dates, return_counts=True)
    usual = np.quantile(counts, 0.75, method="higher")
    latest = np.unique(times[dates == distinct[counts == usual][-1]])
    ever = len(np.unique(times // step)) * step
    same_day = np.diff(times)[np.diff(dates) == 0]
    is_regular = len(same_day) and (same_day == step).mean() > 0.6
    overnight = DAY - np.ptp(latest) - step
    closes = (ever <= DAY - 2 * HOUR and len(distinct) >= 3) or (ever < DAY and len(distinct) >= 10)
    if is_regular and (
        closes or (overnight >= 8 * HOUR and (counts >= usual).sum() >= 2 and ever <= 16 * HOUR)
    ):
        return tuple(map(int, latest))
    return tuple(range(int(times[0] % step), DAY, step))


def align_weeks(rows: Rows, calendar: Calendar, notes: Notes) -> Rows:
    """Move a weekly date that a holiday has shifted back to the weekday of its series."""
    if calendar.kind != "fixed" or calendar.step % WEEK:
        return rows
    places, distances = rows.breaks(calendar)
    uneven = np.unique(rows.series_of(places[distances % WEEK != 0]))
    stamps, moved = rows.stamps.copy() if uneven.size else rows.stamps, 0
    for series in uneven:
        own = stamps[rows.offsets[series] : rows.offsets[series + 1]]
        shifts = (own - commonest(own % WEEK) + 3 * DAY) % WEEK - 3 * DAY
        if (shifts != 0).mean() <= 0.2 and (np.diff(own - shifts) > 0).all():
            own -= shifts
            moved += int(np.count_nonzero(shifts))
    if moved:
        notes.count("weekly dates moved to their usual weekday", moved)
        notes.warn(f"Moved {counted(moved, 'weekly date')} to the usual weekday of the series.")
    return replace(rows, stamps=stamps)
