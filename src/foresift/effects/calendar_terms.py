"""Terms that follow from the dates alone: seasons and the days of a month."""

from collections.abc import Iterator

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.data.calendars import first_days, months_of, weekdays_of
from foresift.effects.holiday_terms import holiday_terms
from foresift.effects.terms import CALENDAR, SEASON, Block, block, knots
from foresift.timeline import DAYS_IN_YEAR, Timeline

YEARLY = "year"
MOST_KNOTS, MOST_KNOTS_IN_FIRST_SEASON = 168, 60
"""A longer season is interpolated between this many of its phases."""


def calendar_terms(timeline: Timeline, series: int, rows: Ints) -> list[Block]:
    blocks = list(holiday_terms(timeline, series, rows))
    for season in reversed(timeline.short_seasons):
        blocks[:0] = _of_cycle(season, _season(timeline, season, rows))
    if 0 < timeline.period <= 14 and timeline.panel.seasons:
        # A part of one month cannot tell the month's shape from noise.
        month = timeline.year / 12 * timeline.business
        blocks += _of_cycle(month, _month(timeline, series, rows))
        # Within a day the rows cover a few weeks, which say nothing of the shape of a year.
        blocks += () if timeline.within_day else _of_cycle(timeline.year, _year(timeline, rows))
    elif timeline.business and timeline.panel.holidays and timeline.panel.calendar.kind == "months":
        firsts, stops = (days.astype("M8[D]") for days in timeline.days_covered(rows))
        week = ~np.isin(np.arange(7), timeline.workdays(series).customs.weekend)
        surplus = np.busday_count(firsts, stops, week) - week.mean() * (stops - firsts).astype(int)
        blocks.append(block("weekdays in the month", CALENDAR, surplus))
    return blocks


def _harmonics(phases: Floats, first: int, last: int) -> Floats:
    angles = 2 * np.pi * phases[:, None] * np.arange(first, last + 1)
    return np.hstack([np.cos(angles), np.sin(angles)])


def _of_cycle(length: float, blocks: Iterator[Block]) -> list[Block]:
    return [(terms._replace(cycle=length), columns) for terms, columns in blocks]


def _season(timeline: Timeline, season: int, rows: Ints) -> Iterator[Block]:
    phases, is_first = timeline.ticks[rows] % season / season, season == min(timeline.short_seasons)
    if timeline.within_day and round(season * timeline.period) == 7:
        yield block("weekday", SEASON, np.eye(7)[weekdays_of(timeline.days[rows])])
    if season >= 12:
        yield block(f"season {season}, wave", SEASON, _harmonics(phases, 1, 1))
        yield block(f"season {season}, second wave", SEASON, _harmonics(phases, 2, 2), True)
    count = min(season, MOST_KNOTS_IN_FIRST_SEASON if is_first else MOST_KNOTS)
    yield block(f"season {season}", SEASON, knots(phases, count), season >= 12)


def _year(timeline: Timeline, rows: Ints) -> Iterator[Block]:
    phases = timeline.days[rows] / DAYS_IN_YEAR % 1
    yield block(f"{YEARLY}, wave", SEASON, _harmonics(phases, 1, 1))
    yield block(f"{YEARLY}, waves 2 to 4", SEASON, _harmonics(phases, 2, 4), True)
    yield block(f"{YEARLY}, waves 5 to 10", SEASON, _harmonics(phases, 5, 10), True)
    if not timeline.by_day:
        yield block(f"{YEARLY}, by week", SEASON, knots(phases, round(timeline.year)), True)


def _month(timeline: Timeline, series: int, rows: Ints) -> Iterator[Block]:
    days, months = timeline.days[rows], months_of(timeline.wall[rows])
    since, until = days - first_days(months), first_days(months + 1) - 1 - days
    if not timeline.within_day:
        yield block("month, waves", CALENDAR, _harmonics(since / (since + until + 1), 1, 2), True)
    if timeline.by_day:
        is_first = since == 0
        if timeline.panel.calendar.kind == "trading" and not timeline.within_day:
            # On a calendar that skips days, a month starts on its first open day.
            before = timeline.days[np.maximum(rows - 1, timeline.first_rows[series])]
            is_first |= before < first_days(months)
        yield block("month, first day", CALENDAR, is_first)
        yield block("month, last day", CALENDAR, (until == 0))
        yield block("month, last day but one", CALENDAR, (until == 1), True)
    if timeline.by_day and timeline.business:
        for name, direction in (("first", -1), ("last", 1)):
            outermost = timeline.workdays(series).are_outermost(days, direction)
            yield block(f"month, {name} working day", CALENDAR, outermost)
    if timeline.by_day and not timeline.within_day:
        yield block("month, by day", CALENDAR, np.eye(31)[since], True)
