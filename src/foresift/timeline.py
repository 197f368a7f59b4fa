"""When each row of a batch falls, by the local clock."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foresift.arrays import Flags, Floats, Ints, ranges
from foresift.data.calendars import DAY
from foresift.data.holidays import Customs, Workdays
from foresift.data.panel import Panel
from foresift.settings.reading import CLOSURE, EVENTS

DAYS_IN_YEAR = 365.2425


def period_days(panel: Panel) -> float:
    """The mean length of a period in days; 0 for a counter."""
    calendar = panel.calendar
    if calendar.kind == "months":
        return calendar.step * DAYS_IN_YEAR / 12
    if calendar.kind == "month_days":
        return DAYS_IN_YEAR / 12 / len(calendar.days)
    if calendar.kind == "trading":
        return 7 / (len(calendar.days) * len(calendar.slots))
    return calendar.step / DAY if calendar.kind in ("fixed", "fiscal") else 0.0


@dataclass(frozen=True)
class Timeline:
    """Each series has its own rows, then `horizon` rows for the periods to come."""

    panel: Panel
    horizon: int
    business: bool = False
    """Whether the effects follow `calendar: business`."""
    shrinks_categories: bool = False
    week_dates: str | None = None

    @cached_property
    def first_rows(self) -> Ints:
        return self.panel.offsets[:-1] + self.horizon * np.arange(len(self.panel))

    @cached_property
    def stamps(self) -> Ints:
        places = np.repeat(self.panel.offsets[1:], self.horizon)
        return np.insert(self.panel.stamps, places, self.panel.future_stamps(self.horizon).ravel())

    @cached_property
    def wall(self) -> Ints:
        return self.panel.calendar.wall(self.stamps)

    @cached_property
    def days(self) -> Ints:
        return self.wall // DAY

    @cached_property
    def ticks(self) -> Ints:
        """A count of periods, whose remainder by a season is the phase that the clock shows. It
        skips or repeats where the clock does, and skips a trading calendar's holidays."""
        calendar = self.panel.calendar
        counted = self.wall if calendar.kind == "fixed" else calendar.positions(self.stamps)
        return counted // calendar.stride

    @cached_property
    def period(self) -> float:
        return period_days(self.panel)

    @property
    def within_day(self) -> bool:
        return self.panel.calendar.within_day

    @property
    def by_day(self) -> bool:
        """Whether a period lies inside one day, so that it has a weekday and a date."""
        return self.within_day or 0 < self.period < 2

    @property
    def year(self) -> float:
        """Periods in a year; 0 for a counter."""
        return DAYS_IN_YEAR / self.period if self.period else 0.0

    @cached_property
    def short_seasons(self) -> tuple[int, ...]:
        """The seasons, but for a year of weeks or less: that one drifts, and goes by the date."""
        dated = 0 < self.period <= 14
        return tuple(m for m in self.panel.seasons if not (dated and m > 0.9 * self.year))

    def holidays_at(self, series: int, rows: Ints) -> Ints:
        """The position among the holidays' names of each row's day, or -1."""
        holidays = self.panel.holidays
        if holidays is None or not len(days := holidays.days[holidays.region[series]]):
            return np.full(len(rows), -1)
        at = np.minimum(np.searchsorted(days, self.days[rows]), len(days) - 1)
        return np.where(
            days[at] == self.days[rows], holidays.which[holidays.region[series]][at], -1
        )

    def days_covered(self, rows: Ints) -> tuple[Ints, Ints]:
        """The first day of each row's period, and the day after its last."""
        if self.by_day:
            return self.days[rows], self.days[rows] + 1
        if self.business or self.panel.calendar.kind == "months":
            return self.panel.calendar.days_covered(self.stamps[rows], self.week_dates)
        return self.days[rows], self.days[rows] + round(self.period)

    def workdays(self, series: int) -> Workdays:
        holidays = self.panel.holidays
        if holidays is None or not holidays.customs:
            return Workdays(np.zeros(0, dtype=np.int64), Customs([5, 6], [], {}))
        region = holidays.region[series]
        return Workdays(holidays.days[region], holidays.customs[region])

    def working_days(self, series: int, rows: Ints) -> Flags:
        return self.workdays(series).are_worked(self.days[rows])

    def bridge_days(self, series: int, rows: Ints) -> Flags:
        return self.workdays(series).are_bridges(self.days[rows])

    def at_occasion(self, series: int, rows: Ints) -> Flags:
        """Whether each row's period has an event, or is at most a day from a holiday, Easter or
        Black Friday."""
        workdays, (firsts, stops) = self.workdays(series), self.days_covered(rows)
        days = np.sort(np.concatenate([workdays.holidays, *workdays.customs.occasions.values()]))
        is_near = np.searchsorted(days, stops + 1) > np.searchsorted(days, firsts - 1)
        return is_near | self.has_event[rows]

    @cached_property
    def closed_shares(self) -> Floats:
        """By row: the share of the period that `events` closes."""
        return self._by_row(CLOSURE)

    @cached_property
    def declared_closed(self) -> Flags:
        """By row: whether `events` closes the whole period, or a new series has yet to open."""
        closed, panel = self.closed_shares >= 1, self.panel
        for series in np.flatnonzero(panel.is_new):
            coming = self.first_rows[series] + panel.lengths[series] + np.arange(self.horizon)
            closed[coming] |= self.stamps[coming] < panel.borrowed[panel.ids[series]].opens
        return closed

    @cached_property
    def has_event(self) -> Flags:
        return self._by_row(EVENTS) > 0

    def _by_row(self, driver: str) -> Floats:
        """The sum of a driver's columns."""
        panel, sums = self.panel, np.zeros(len(self.stamps))
        columns = [place for place, name in enumerate(panel.drivers) if name == driver]
        if columns and panel.regressors is not None:
            sums[ranges(self.first_rows, panel.lengths)] = panel.regressors[:, columns].sum(axis=1)
        if columns and panel.future is not None:
            coming = (self.first_rows + panel.lengths)[:, None] + np.arange(self.horizon)
            sums[coming] = panel.future[:, : self.horizon, columns].sum(axis=2)
        return sums

    @cached_property
    def dates(self) -> Ints:
        """By row: 31 times the month, plus the day of the month, both from 0."""
        days, first = self.days - self.days.min(), self.days.min()
        known = np.arange(first, first + days.max() + 1).astype("M8[D]")
        months = known.astype("M8[M]")
        return (months.view(np.int64) % 12 * 31 + (known - months).view(np.int64))[days]
