"""Terms of holidays: how many days of each period lie at some distance from one."""

from collections.abc import Iterator

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.data.calendars import DAY, weekdays_of
from foresift.data.holidays import EASTER, OCCASIONS, Holidays
from foresift.data.series.holiday_keys import first_days_of
from foresift.effects.terms import HOLIDAY, Block, TermSet, block, knots
from foresift.timeline import Timeline

Spans = dict[str, tuple[int, int]]
"""By name: the first and the last day, counted from a holiday."""

_AROUND_A_DAY = {
    "day before": (-1, -1),
    "day after": (1, 1),
    "run-up": (-6, -2),
    "aftermath": (2, 4),
}
_AROUND_A_WEEK = {"week before": (-7, -7), "week after": (7, 7)}
_AROUND_A_MONTH = {"run-up": (-7, -1)}
_AROUND_AN_OCCASION = _AROUND_A_DAY | {"two days before": (-2, -2), "three days after": (3, 3)}
"""With Good Friday and Cyber Monday."""
_AROUND_A_FEAST = {
    "month before": (-30, -1),
    "two weeks before": (-14, -1),
    "week before": (-7, -1),
    "first week": (0, 6),
    "first two weeks": (0, 13),
    "first three weeks": (0, 20),
}
"""They are nested, so that an effect may last a whole fast or build up. Only a feast that moves
has them: the weeks around a fixed date are a part of the year's season."""


class _Counter:
    """Counts the days of each period that lie in a span around any of some dates."""

    def __init__(self, firsts: Ints, stops: Ints, days: Ints, which: Ints | int = 0, size: int = 1):
        """`days` ascend, and `which` is the column that each counts in."""
        self._firsts, self._stops, self._days = firsts, stops, days
        marks = np.zeros((len(days) + 1, size))
        marks[np.arange(1, len(days) + 1), which] = 1
        self._counts = marks.cumsum(axis=0)
        self._sums = (marks * np.append(0, days)[:, None]).cumsum(axis=0)

    def within(self, low: int = 0, high: int = 0) -> Floats:
        ends = self._elapsed(self._stops - low) - self._elapsed(self._stops - high - 1)
        return ends - self._elapsed(self._firsts - low) + self._elapsed(self._firsts - high - 1)

    def _elapsed(self, days: Ints) -> Floats:
        """The sum, over the earlier dates, of the days since then."""
        earlier = np.searchsorted(self._days, days)
        return self._counts[earlier] * days[:, None] - self._sums[earlier]


def holiday_terms(timeline: Timeline, series: int, rows: Ints) -> Iterator[Block]:
    holidays = timeline.panel.holidays
    if holidays is None or not holidays.names:
        return
    region, (firsts, stops) = holidays.region[series], timeline.days_covered(rows)
    size, names, keys = len(holidays.names), holidays.names, holidays.keys
    counter = _Counter(firsts, stops, holidays.days[region], holidays.which[region], size)
    for name, span in ({"": (0, 0)} | _around(timeline)).items():
        counts, suffix = counter.within(*span), name and f", {name}"
        anyone = np.minimum(counts.sum(axis=1), stops - firsts)
        if holidays.customs and not name:
            yield from _days_off(timeline, series, rows)
        else:
            yield block(f"any holiday{suffix}", HOLIDAY, anyone, bool(name))
        yield TermSet(f"each holiday{suffix}", HOLIDAY, size, True, labels=names, keys=keys), counts
        if timeline.within_day and not name:
            hours = knots(timeline.wall[rows] % DAY / DAY, 24)
            yield block("any holiday, by hour", HOLIDAY, anyone[:, None] * hours, True)
    if holidays.customs:
        yield from _occasions(timeline, holidays, region, firsts, stops)


def _around(timeline: Timeline) -> Spans:
    if timeline.by_day:
        return _AROUND_A_DAY
    if timeline.panel.calendar.kind == "months":
        return _AROUND_A_MONTH
    return _AROUND_A_WEEK | ({"two weeks before": (-14, -14)} if timeline.business else {})


def _days_off(timeline: Timeline, series: int, rows: Ints) -> Iterator[Block]:
    """A holiday takes no work from a weekend, so there it has an effect of its own."""
    workdays, (firsts, stops) = timeline.workdays(series), timeline.days_covered(rows)
    days = np.unique(workdays.holidays)
    counts = _Counter(firsts, stops, days, 1 * workdays.are_weekend(days), 2).within()
    yield block("any holiday", HOLIDAY, counts[:, 0])
    yield block("any holiday on a weekend", HOLIDAY, counts[:, 1])
    if timeline.by_day:
        by_weekday = counts.sum(axis=1, keepdims=True) * np.eye(7)[weekdays_of(firsts)]
        yield block("any holiday, by weekday", HOLIDAY, by_weekday, True)
        yield block("Bridge day", HOLIDAY, workdays.are_bridges(firsts))
        yield block("Working weekend day", HOLIDAY, np.isin(firsts, workdays.customs.worked))


def _occasions(
    timeline: Timeline, holidays: Holidays, region: int, firsts: Ints, stops: Ints
) -> Iterator[Block]:
    """Each has sets of its own, so that one large effect does not free those of all holidays."""

    def spanned(name: str, what: str, days: Ints, spans: Spans, key: str = "") -> Block:
        counter = _Counter(firsts, stops, days)
        terms = TermSet(f"{name}, {what}", HOLIDAY, len(spans), True, labels=tuple(spans))
        columns = np.hstack([counter.within(*span) for span in spans.values()])
        return terms._replace(alias=key and f"{key}, {what}"), columns

    dates = {name: np.array(holidays.customs[region].occasions[name]) for name in OCCASIONS}
    around = _AROUND_AN_OCCASION if timeline.by_day else _around(timeline)
    # Black Friday never leaves November, so in monthly data it is a part of the season.
    for name in (EASTER,) if timeline.panel.calendar.kind == "months" else OCCASIONS:
        days = dates[name]
        yield block(name, HOLIDAY, _Counter(firsts, stops, days).within())
        yield spanned(name, "before and after", days, around)
    # Within a day the rows cover a few weeks, and the days around earlier holidays.
    if not timeline.within_day:
        # Until Easter has moved, the weeks around it cannot be told from the spring.
        terms, columns = spanned(EASTER, "weeks around", dates[EASTER], _AROUND_A_FEAST)
        yield terms._replace(cycle=2 * timeline.year), columns
        for feast in holidays.feasts:
            days = first_days_of(holidays.days[region][holidays.which[region] == feast])
            name, key = holidays.names[feast], holidays.keys[feast]
            yield spanned(name, "weeks around", days, _AROUND_A_FEAST, key)
