"""Terms that follow from the dates alone: seasons, the days of a month, and holidays."""

from collections.abc import Iterator

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.data.calendars import DAY, first_days, months_of, weekdays_of
from foresift.effects.terms import CALENDAR, HOLIDAY, SEASON, TermSet
from foresift.timeline import DAYS_IN_YEAR, Timeline

YEARLY = "year"
MOST_KNOTS, MOST_KNOTS_IN_FIRST_SEASON = 168, 60
"""A longer season is interpolated between this many of its phases."""
_AROUND_A_DAY = {
    "": (0, 0),
    ", day before": (-1, -1),
    ", day after": (1, 1),
    ", run-up": (-6, -2),
    ", aftermath": (2, 4),
}
_AROUND_A_WEEK = {"": (0, 0), ", week before": (-7, -7), ", week after": (7, 7)}
_AROUND_A_MONTH = {"": (0, 0), ", run-up": (-7, -1)}

Block = tuple[TermSet, Floats]


def calendar_terms(timeline: Timeline, series: int, rows: Ints) -> list[Block]:
    blocks = list(_holidays(timeline, series, rows))
    for season in reversed(timeline.short_seasons):
        blocks[:0] = _of_cycle(season, _season(timeline, season, rows))
    if 0 < timeline.period <= 14 and timeline.panel.seasons:
        blocks += _month(timeline, rows)
        # Within a day the rows cover a few weeks, which say nothing of the shape of a year.
        blocks += () if timeline.within_day else _of_cycle(timeline.year, _year(timeline, rows))
    return blocks


def knots(phases: Floats, count: int) -> Floats:
    """Columns that interpolate between `count` evenly spaced points of a cycle from 0 to 1."""
    below, share = np.divmod(np.round(phases * count, 9), 1)
    columns, rows = np.zeros((len(phases), count)), np.arange(len(phases))
    columns[rows, (below.astype(np.int64) + 1) % count] = share
    columns[rows, below.astype(np.int64) % count] += 1 - share
    return columns


def _harmonics(phases: Floats, first: int, last: int) -> Floats:
    angles = 2 * np.pi * phases[:, None] * np.arange(first, last + 1)
    return np.hstack([np.cos(angles), np.sin(angles)])


def _block(name: str, component: str, columns: Floats, minor: bool = False) -> Block:
    columns = columns.reshape(len(columns), -1)
    return TermSet(name, component, columns.shape[1], minor), columns


def _of_cycle(length: float, blocks: Iterator[Block]) -> list[Block]:
    return [(terms._replace(cycle=length), columns) for terms, columns in blocks]


def _season(timeline: Timeline, season: int, rows: Ints) -> Iterator[Block]:
    phases, is_first = timeline.ticks[rows] % season / season, season == min(timeline.short_seasons)
    if timeline.within_day and round(season * timeline.period) == 7:
        yield _block("weekday", SEASON, np.eye(7)[weekdays_of(timeline.days[rows])])
    if season >= 12:
        yield _block(f"season {season}, wave", SEASON, _harmonics(phases, 1, 1))
        yield _block(f"season {season}, second wave", SEASON, _harmonics(phases, 2, 2), True)
    count = min(season, MOST_KNOTS_IN_FIRST_SEASON if is_first else MOST_KNOTS)
    yield _block(f"season {season}", SEASON, knots(phases, count), season >= 12)


def _year(timeline: Timeline, rows: Ints) -> Iterator[Block]:
    phases = timeline.days[rows] / DAYS_IN_YEAR % 1
    yield _block(f"{YEARLY}, wave", SEASON, _harmonics(phases, 1, 1))
    yield _block(f"{YEARLY}, waves 2 to 4", SEASON, _harmonics(phases, 2, 4), True)
    yield _block(f"{YEARLY}, waves 5 to 10", SEASON, _harmonics(phases, 5, 10), True)
    if not timeline.by_day:
        yield _block(f"{YEARLY}, by week", SEASON, knots(phases, round(timeline.year)), True)


def _month(timeline: Timeline, rows: Ints) -> Iterator[Block]:
    days, months = timeline.days[rows], months_of(timeline.wall[rows])
    since, until = days - first_days(months), first_days(months + 1) - 1 - days
    if not timeline.within_day:
        yield _block("month, waves", CALENDAR, _harmonics(since / (since + until + 1), 1, 2), True)
    if timeline.by_day:
        step = np.maximum(timeline.days[np.maximum(rows, 1) - 1] + 1, first_days(months))
        # On a calendar that skips days, a month starts on its first open day.
        is_first = since == 0 if timeline.within_day else step == first_days(months)
        yield _block("month, first day", CALENDAR, 1.0 * (is_first | (since == 0)))
        yield _block("month, last day", CALENDAR, 1.0 * (until == 0))
        yield _block("month, last day but one", CALENDAR, 1.0 * (until == 1), True)
    if timeline.by_day and not timeline.within_day:
        yield _block("month, by day", CALENDAR, np.eye(31)[since], True)


def _holidays(timeline: Timeline, series: int, rows: Ints) -> Iterator[Block]:
    """How many days of each row's period lie at some distance from each holiday."""
    holidays = timeline.panel.holidays
    if holidays is None or not holidays.names:
        return
    days, which = holidays.days[holidays.region[series]], holidays.which[holidays.region[series]]
    firsts = timeline.days[rows]
    if timeline.by_day:
        around, stops = _AROUND_A_DAY, firsts + 1
    elif timeline.panel.calendar.kind == "months":
        months = months_of(timeline.wall[rows])
        around, firsts, stops = _AROUND_A_MONTH, first_days(months), first_days(months + 1)
    else:
        around, stops = _AROUND_A_WEEK, firsts + round(timeline.period)
    before = np.zeros((len(days) + 1, len(holidays.names)))
    before[np.arange(1, len(days) + 1), which] = 1
    before = before.cumsum(axis=0)
    for name, (low, high) in around.items():
        counts = np.zeros((len(rows), len(holidays.names)))
        for shift in range(low, high + 1):
            counts += before[np.searchsorted(days, stops - shift)]
            counts -= before[np.searchsorted(days, firsts - shift)]
        anyone = np.minimum(counts.sum(axis=1), stops - firsts)
        yield _block(f"any holiday{name}", HOLIDAY, anyone, bool(name))
        yield (
            TermSet(f"each holiday{name}", HOLIDAY, counts.shape[1], True, True, holidays.names),
            counts,
        )
        if timeline.within_day and not name:
            hours = knots(timeline.wall[rows] % DAY / DAY, 24)
            yield _block("any holiday, by hour", HOLIDAY, anyone[:, None] * hours, True)
