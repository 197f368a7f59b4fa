"""The regression's rows and columns at one origin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.data.calendars import DAY, weekdays_of
from foresift.effects.calendar_terms import calendar_terms
from foresift.effects.driver_terms import DriverTerms
from foresift.effects.terms import BASELINE, Layout, TermSet
from foresift.timeline import DAYS_IN_YEAR, Timeline
from foresift.windows import Regressors

FEWEST_ROWS = 4
FEWEST_CYCLES_ALONE = 1.4
"""Until a part of it has come round again, one series cannot tell a season from its level."""
YEARS_USED, FEWEST_ROWS_USED = 5, 300
DAYS_USED_WITHIN_DAY, MOST_ROWS_WITHIN_DAY = 56, 5_400
DAYS_AROUND_DATE, DAYS_AROUND_HOLIDAY = 3, 2
_SHARED_ROWS = 4_000
"""Up to this many dates, the calendar's columns are made once for all origins and series."""
_MOST_CELLS_KEPT = 10_000_000


@dataclass(frozen=True)
class Design:
    """The last `horizon` rows are the periods to come."""

    layout: Layout
    horizon: int
    rows: Ints
    values: Floats
    """By past row: NaN where there is nothing to learn from."""
    columns: Floats
    days: Ints | None
    dates: Ints | None
    """By row, for data by the day: its day, and its place in the year."""
    half_life: float
    """In rows."""
    fewest_cycles: float

    @cached_property
    def _used(self) -> Floats:
        return self.columns[: len(self.values)][~np.isnan(self.values)]

    @cached_property
    def varies(self) -> Flags:
        """The columns that the rows with a value can say something about."""
        span = np.ptp(self.rows[: len(self.values)][~np.isnan(self.values)]) + 1
        enough = (span >= self.fewest_cycles * self.layout.cycles) & (
            len(self._used) >= FEWEST_ROWS
        )
        return (self._used != self._used[0]).any(axis=0) & enough

    @cached_property
    def varying(self) -> Floats:
        return self._used.compress(self.varies, axis=1)


class Designer:
    def __init__(self, timeline: Timeline, regressors: Regressors | None) -> None:
        self.timeline = timeline
        phases = 8 if timeline.within_day else 7 if timeline.by_day else 0
        self._drivers = DriverTerms(timeline, regressors, phases) if regressors else None
        driven = self._drivers.sets if self._drivers else []
        dated = [block[0] for block in calendar_terms(timeline, 0, np.zeros(1, dtype=np.int64))]
        self.layout = Layout([TermSet("trend", BASELINE, shared=False), *dated, *driven])
        self._dated = sum(one.size for one in dated)
        self._made: dict[tuple[int, bytes], Floats] = {}

    @property
    def reach(self) -> int:
        """How many of the latest rows are all used."""
        timeline = self.timeline
        if timeline.within_day:
            return min(round(DAYS_USED_WITHIN_DAY / timeline.period), MOST_ROWS_WITHIN_DAY)
        seasons = 6 * max(timeline.panel.seasons, default=1)
        return max(round(YEARS_USED * timeline.year), seasons, FEWEST_ROWS_USED)

    def design(self, series: int, stop: int, values: Floats, pooled: bool) -> Design:
        """`values` end at the row before `stop`."""
        timeline, first = self.timeline, stop - len(values)
        rows = np.arange(max(first, stop - self.reach), stop + timeline.horizon)
        if timeline.within_day and rows[0] > first:
            rows = np.concatenate([self._earlier_rows(series, first, rows[0], stop), rows])
        own = values[rows[: -timeline.horizon] - first]
        columns = np.zeros((len(rows), len(self.layout.set_of)))
        columns[:, 0] = (rows - stop + 1) / 100
        columns[:, 1 : 1 + self._dated] = self._calendar(series, rows)
        if self._drivers:
            used: Flags = np.append(~np.isnan(own), np.zeros(timeline.horizon, dtype=np.bool_))
            hours = timeline.wall[rows] % DAY * 8 // DAY
            phase = hours if timeline.within_day else weekdays_of(timeline.days[rows])
            start = timeline.first_rows[series]
            self._drivers.fill(start, rows, used, phase, columns[:, 1 + self._dated :])
        has_dates = timeline.by_day and timeline.panel.seasons
        days, dates = (timeline.days[rows], timeline.dates[rows]) if has_dates else (None, None)
        half_life = max(2 * timeline.year, 200)
        return Design(
            self.layout,
            timeline.horizon,
            rows,
            own,
            columns,
            days,
            dates,
            half_life,
            1.0 if pooled else FEWEST_CYCLES_ALONE,
        )

    def _earlier_rows(self, series: int, first: int, recent: int, stop: int) -> Ints:
        """Of the rows before the recent ones, those around the coming dates and occasions."""
        timeline = self.timeline
        rows = np.arange(max(first, recent - round(3.1 * timeline.year)), recent)
        days, (start, end) = timeline.days[rows], timeline.days[[stop, stop + timeline.horizon - 1]]
        wanted = (days - start + DAYS_AROUND_DATE) % DAYS_IN_YEAR <= (
            end - start + 2 * DAYS_AROUND_DATE
        )
        if holidays := timeline.panel.holidays:
            dates, which = (of[holidays.region[series]] for of in (holidays.days, holidays.which))
            coming = which[(dates >= start - 4) & (dates <= end + 6)]
            near = np.arange(-DAYS_AROUND_HOLIDAY, DAYS_AROUND_HOLIDAY + 1)
            wanted |= np.isin(days, dates[np.isin(which, coming), None] + near)
            for occasion in map(np.array, timeline.workdays(series).customs.occasions.values()):
                if ((occasion >= start - 4) & (occasion <= end + 6)).any():
                    wanted |= np.isin(days, occasion[:, None] + near)
        if timeline.has_event[stop : stop + timeline.horizon].any():
            wanted |= np.isin(days, days[timeline.has_event[rows], None] + np.arange(-1, 2))
        return rows[wanted][-MOST_ROWS_WITHIN_DAY:]

    @cached_property
    def _dates(self) -> tuple[Ints, Ints]:
        """A row for each distinct date of the batch, and each row's place among those."""
        _, rows, places = np.unique(self.timeline.stamps, return_index=True, return_inverse=True)
        return rows, places

    def _calendar(self, series: int, rows: Ints) -> Floats:
        """Series with the same dates and holidays share these columns."""
        timeline, panel, (made, places) = self.timeline, self.timeline.panel, self._dates
        places = places[rows]
        if panel.calendar.kind == "trading":
            # Its month starts on the first day that the series has.
            first = timeline.first_rows[series]
            made, places = first + np.arange(panel.lengths[series] + timeline.horizon), rows - first
        if len(made) > _SHARED_ROWS:
            made, places = rows, np.arange(len(rows))
        region = int(panel.holidays.region[series]) if panel.holidays else 0
        key = region, timeline.stamps[made].tobytes()
        if key not in self._made:
            if sum(columns.size for columns in self._made.values()) > _MOST_CELLS_KEPT:
                self._made.clear()
            blocks = [block[1] for block in calendar_terms(timeline, series, made)]
            self._made[key] = np.hstack([np.zeros((len(made), 0)), *blocks])
        return self._made[key][places]
