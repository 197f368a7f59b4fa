"""Kinds of period that are closed: a weekday, an hour, a holiday or one value of a driver.

The evidence for a closure is its episodes: the separate runs of zeros that fall on such periods.
Each multiplies the odds by one over the chance of a zero there. So a stock-out counts once however
long it is, and a holiday in the middle of one counts for nothing.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.compiled import kernel
from foresift.data.calendars import weekdays_of
from foresift.timeline import Timeline
from foresift.windows import Regressors

LIKELY = 0.2
"""The prior odds that a holiday is closed, or a driver's value 0, or some point of a cycle."""
UNLIKELY = 3e-4
"""The same for any other value of a driver, such as a price."""
FIRST_EPISODE = 30.0
"""One episode can be a coincidence, so the clearest multiplies the odds by no more than this."""
EXCEPTION = 0.05
"""The chance of a sale in a closed period, such as a Sunday in December."""
HOLIDAYS = "(holidays)"
_WEEKDAYS = ("Mon", "Tues", "Wednes", "Thurs", "Fri", "Satur", "Sun")


class Cause(NamedTuple):
    """A way to sort a series' periods into kinds."""

    name: str
    kinds: Ints
    """By row of the series, past and coming: its kind, or -1."""
    keys: np.ndarray
    """By kind: a number or a text that means the same in every series."""
    priors: Floats
    """By kind: the odds that it is closed."""
    is_driver: bool = False


class Evidence(NamedTuple):
    """By kind."""

    chances: Floats
    since: Ints
    """The position from which it has been closed."""
    sales: Ints
    weight: float
    """Of the kinds that are likely closed: the sum of their log odds."""


class Causes:
    def __init__(self, timeline: Timeline, regressors: Regressors | None) -> None:
        self._timeline, self._regressors = timeline, regressors
        self._latest: tuple[int, list[Cause]] = (-1, [])

    def of(self, series: int) -> list[Cause]:
        """A series' origins come one after another, so only the latest answer is kept."""
        if self._latest[0] != series:
            timeline = self._timeline
            size = timeline.panel.lengths[series] + timeline.horizon
            rows = timeline.first_rows[series] + np.arange(size)
            self._latest = series, [*self._drivers(rows), *self._dated(series, rows)]
        return self._latest[1]

    def _drivers(self, rows: Ints) -> list[Cause]:
        causes, given = [], self._regressors
        for column in np.flatnonzero(given.known_ahead) if given else ():
            assert given is not None
            values, kinds = np.unique(given.values[rows, column], return_inverse=True)
            kinds[np.isnan(values[kinds])] = -1
            priors = np.where(values == 0, LIKELY, UNLIKELY)
            causes.append(Cause(given.names[column], kinds, values, priors, is_driver=True))
        return causes

    def _dated(self, series: int, rows: Ints) -> list[Cause]:
        timeline, causes = self._timeline, []
        # The points of a year are no kinds: an off season shifts, and `pauses` allows for that.
        for season in sorted(timeline.short_seasons) if self._has_cycles else ():
            priors = np.full(season, LIKELY / season)
            causes.append(
                Cause(
                    f"(season {season})", timeline.ticks[rows] % season, np.arange(season), priors
                )
            )
        if timeline.by_day and (holidays := timeline.panel.holidays) and holidays.names:
            keys, priors = np.array(holidays.keys), np.full(len(holidays.names), LIKELY)
            causes.append(Cause(HOLIDAYS, timeline.holidays_at(series, rows), keys, priors))
        return causes

    @cached_property
    def _has_cycles(self) -> bool:
        return self._timeline.by_day or not self._timeline.period

    def describe(self, cause: Cause, kinds: Ints, rows: Ints) -> str:
        """Such as "on Sundays". `rows` are the timeline's, of periods of these kinds."""
        timeline = self._timeline
        if cause.is_driver:
            return f"when {cause.name} is {_listed([f'{value:g}' for value in cause.keys[kinds]])}"
        if cause.name == HOLIDAYS and timeline.panel.holidays:
            return "on " + _listed([timeline.panel.holidays.names[kind] for kind in kinds])
        weekdays = np.unique(weekdays_of(timeline.days[rows]))
        if timeline.by_day and not timeline.within_day and len(weekdays) == len(kinds):
            return "on " + _listed([f"{_WEEKDAYS[day]}days" for day in weekdays])
        return f"in {len(kinds)} of every {len(cause.keys)} periods"


def _listed(names: list[str]) -> str:
    if len(names) > 3:
        return f"{', '.join(names[:2])} and {len(names) - 2} more"
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]


def shared_odds(closed: Any, sold: int) -> Any:
    """That a kind is closed, when so many like it were closed and so many were not."""
    return closed**2 / (closed * sold + 1)


def weigh(
    cause: Cause, kinds: Ints, values: Floats, from_panel: Mapping[str, float], strict: bool
) -> Evidence:
    """`kinds` go with `values`, in which NaN is skipped. If `strict`, a sale ends a closure."""
    known = np.zeros(len(cause.keys))
    for key, odds in from_panel.items():
        known[cause.keys == (key if cause.name == HOLIDAYS else float(key))] = odds
    logs, since, sales, earlier = _episodes(values, kinds, len(known), strict)
    ratios = np.exp(np.minimum(logs, 50))
    if cause.name == HOLIDAYS:
        # A shop that has closed on every holiday so far will close on the next one.
        is_closed = cause.priors * (ratios - 1) > 1 + earlier
        closed, sold = is_closed.sum() - is_closed, int(np.count_nonzero(sales[~is_closed]))
        known += shared_odds(closed, sold)
    # Each earlier sale makes it less likely that the closure began just when it seems to have.
    odds = cause.priors * np.maximum(ratios - 1, 0) / (1 + earlier) + known * ratios * (sales == 0)
    return Evidence(odds / (1 + odds), since, sales, float(logs[odds > 1].sum()))


@kernel
def _episodes(
    values: Floats, kinds: Ints, count: int, strict: bool
) -> tuple[Floats, Ints, Ints, Ints]:
    """By kind: its log Bayes factor, where its closure starts, its sales, and those before."""
    size, penalty = len(values), np.inf if strict else -np.log(EXCEPTION)
    since, score, best = np.full(count, size), np.zeros(count), np.zeros(count)
    sales, exceptions = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    for t in range(size - 1, -1, -1):
        kind = kinds[t]
        if kind >= 0 and not np.isnan(values[t]):
            score[kind] += 1 if values[t] == 0 else -penalty
            sales[kind] += values[t] != 0
            if score[kind] > best[kind]:
                since[kind], best[kind], exceptions[kind] = t, score[kind], sales[kind]
    seen, inside, n = np.empty(size, dtype=np.int64), np.zeros(size + 1, dtype=np.bool_), 0
    starts, chances = 0.5, 1.0
    for t in range(size):
        if not np.isnan(values[t]):
            claimed = kinds[t] >= 0 and t >= since[kinds[t]]
            if n and not claimed and values[seen[n - 1]] != 0:
                starts, chances = starts + (values[t] == 0), chances + 1
            seen[n], inside[n] = t, claimed and values[t] == 0
            n += 1
    logs, clearest = exceptions * np.log(EXCEPTION), np.zeros(count)
    counted, first = np.full(count, -1), 0
    for last in range(n):
        first = first if last and inside[last - 1] else last
        # Zeros before a launch are no evidence, whatever the drivers were then.
        if inside[last] and not inside[last + 1] and (first > 0 or last == 0):
            beside = (first > 0 and values[seen[first - 1]] == 0) + 0.0
            beside += last + 1 < n and values[seen[last + 1]] == 0
            surprise = -np.log(max(starts / chances, beside / 2))
            for k in range(first, last + 1):
                kind = kinds[seen[k]]
                if counted[kind] != last:
                    logs[kind] += surprise
                    counted[kind], clearest[kind] = last, max(clearest[kind], surprise)
    for kind in range(count):
        logs[kind] -= max(clearest[kind] - np.log(FIRST_EPISODE), 0)
    return logs, since, sales, sales - exceptions
