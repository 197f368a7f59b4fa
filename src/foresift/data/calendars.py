"""Calendars: how the dates of a series are spaced, and which dates come next."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from foresift.arrays import Ints

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
NO_DATE = np.iinfo(np.int64).min
WORKING_WEEK = (0, 1, 2, 3, 4)
EPOCH = 719_163
"""The ordinal of 1 January 1970."""

Kind = Literal["counter", "fixed", "months", "month_days", "trading", "fiscal"]
Anchor = Literal["day", "end", "first_weekday", "last_weekday"]

_MONTH_NAMES = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "yearly"}
_UNITS = (
    (WEEK, "weekly", "weeks"),
    (DAY, "daily", "days"),
    (HOUR, "hourly", "hours"),
    (MINUTE, "every minute", "minutes"),
    (SECOND, "every second", "seconds"),
    (1, "every microsecond", "microseconds"),
)


def months_of(stamps: Ints) -> Ints:
    """Months since January 1970."""
    days = stamps // DAY
    if days.size > 100_000 and np.ptp(days) < days.size:
        # A panel repeats few days many times, and looking one up is faster than converting it.
        first = days.min()
        table = np.arange(first, days.max() + 1).astype("M8[D]").astype("M8[M]").view(np.int64)
        days -= first
        return table[days]
    return days.astype("M8[D]").astype("M8[M]").view(np.int64)


def first_days(months: Ints) -> Ints:
    """The first day of each month, in days since 1970."""
    return months.astype("M8[M]").astype("M8[D]").view(np.int64)


def days_of_month(stamps: Ints) -> Ints:
    return stamps // DAY - first_days(months_of(stamps)) + 1


def weekdays_of(days: Ints) -> Ints:
    """Monday is 0."""
    return (days + 3) % 7


def has_one_time_of_day(stamps: Ints) -> bool:
    blocks = (stamps[start : start + 65_536] - stamps[0] for start in range(0, len(stamps), 65_536))
    return all((block // DAY * DAY == block).all() for block in blocks)


def wall_clock(stamps: Ints, timezone: str | None) -> Ints:
    """What a clock in the zone shows at each instant."""
    if timezone in (None, "UTC"):
        return stamps
    import pandas as pd

    instants = pd.DatetimeIndex(stamps.ravel().view("M8[us]")).tz_localize("UTC")
    return instants.tz_convert(timezone).tz_localize(None).asi8.reshape(stamps.shape)


def instants_of(wall: Ints, timezone: str | None, summer: bool = True) -> Ints:
    """The instants at which a clock in the zone shows these times.

    A time shown twice is the first if `summer`. One that the clock skips moves forward.
    """
    if timezone in (None, "UTC"):
        return wall
    import pandas as pd

    local = pd.DatetimeIndex(wall.ravel().view("M8[us]")).tz_localize(
        timezone, ambiguous=np.full(wall.size, summer), nonexistent="shift_forward"
    )
    return local.as_unit("us").asi8.reshape(wall.shape)


@dataclass(frozen=True)
class Calendar:
    """The spacing of dates.

    A stamp is the number itself for a counter, and otherwise microseconds since 1970: of UTC when
    a zoned calendar steps by less than a day, and of the wall clock in every other case.
    """

    kind: Kind = "counter"
    step: int = 1
    """In months for `months`, in units for `counter`, and otherwise in microseconds."""
    timezone: str | None = None
    anchor: Anchor = "day"
    """For `months`: the day of the month on which a period is dated."""
    days: tuple[int, ...] = ()
    """For `trading`: the open weekdays, Monday being 0. For `month_days`: the days of a month.
    For `fiscal`, whose `step` is an average: the dates of all its periods, in days since 1970."""
    slots: tuple[int, ...] = (0,)
    """For `trading`: the times of day, in microseconds."""

    @property
    def name(self) -> str:
        if self.kind == "counter":
            return "counter" if self.step == 1 else f"counter in steps of {self.step}"
        if self.kind == "months":
            return _MONTH_NAMES.get(self.step) or (
                f"every {self.step} months" if self.step % 12 else f"every {self.step // 12} years"
            )
        if self.kind == "month_days":
            return f"{len(self.days)} times a month"
        if self.kind == "fiscal" and self.step % WEEK:
            return "monthly"
        size, single, plural = next(unit for unit in _UNITS if self.step % unit[0] == 0)
        spacing = single if self.step == size else f"every {self.step // size} {plural}"
        if self.kind == "trading":
            return f"{spacing} in trading hours" if self.within_day else "trading days"
        return spacing

    @property
    def within_day(self) -> bool:
        return self.kind in ("fixed", "trading") and self.step % DAY != 0

    def default_seasons(self, longest: int) -> tuple[int, ...]:
        """The usual seasonal periods, given the length of the longest series."""
        periods: tuple[int, ...] = ()
        if self.kind == "months":
            periods = (12 // self.step,) if 12 % self.step == 0 else ()
        elif self.kind == "month_days":
            periods = (12 * len(self.days),)
        elif self.kind == "fiscal":
            periods = (round(52 * WEEK / self.step),)
        elif self.kind == "trading":
            periods = (len(self.slots), len(self.slots) * len(self.days))
        elif self.kind == "fixed" and self.step == DAY:
            periods = (7, 365) if longest >= 730 else (7,)
        elif self.kind == "fixed" and DAY % self.step == 0:
            periods = (DAY // self.step, WEEK // self.step)
        elif self.kind == "fixed" and 52 * WEEK % self.step == 0 and self.step % WEEK == 0:
            periods = (52 * WEEK // self.step,)
        return tuple(dict.fromkeys(period for period in periods if period > 1))

    def to_arrow(self, stamps: Ints) -> pa.Array:
        """Stamps as timestamps, or as integers for a counter."""
        flat = np.ascontiguousarray(stamps, dtype=np.int64).ravel()
        if self.kind == "counter":
            return pa.array(flat)
        if not self.within_day:
            flat = instants_of(flat, self.timezone)
        return pa.array(flat).view(pa.timestamp("us", self.timezone))

    def label(self, stamp: int) -> str:
        """One stamp as a message shows it."""
        if self.kind == "counter":
            return str(int(stamp))
        wall = self.wall(np.array([stamp], dtype=np.int64))[0]
        text = str(np.datetime64(int(wall), "us").astype("M8[s]")).replace("T", " ")
        return text[:-9] if wall % DAY == 0 and not self.within_day else text.removesuffix(":00")

    def wall(self, stamps: Ints) -> Ints:
        return wall_clock(stamps, self.timezone) if self.within_day else stamps

    def days_covered(self, stamps: Ints, week_dates: str | None) -> tuple[Ints, Ints]:
        """The first day of each period, and the day after its last, for monthly and finer data.

        `week_dates` says if a week has the date of its `start` or its `end`. If None, a week
        that is dated from Friday to Sunday ends on its date.
        """
        days = self.wall(stamps) // DAY
        if self.kind == "months":
            return first_days(months_of(stamps)), first_days(months_of(stamps) + 1)
        if self.within_day or self.kind == "trading":
            return days, days + 1
        if self.kind == "fixed" and self.step % WEEK == 0:
            ends = weekdays_of(days) >= 4 if week_dates is None else week_dates == "end"
            days = days - ends * (self.step // DAY - 1)
            return days, days + self.step // DAY
        return days, self.advance(stamps, np.array(1)) // DAY

    def positions(self, stamps: Ints) -> Ints:
        """A count that rises by `stride` from each period to the next."""
        if self.kind == "months":
            return months_of(stamps)
        if self.kind == "month_days":
            # The last listed day stands for the end of a short month.
            starts = np.minimum(self.days, 28)
            passed = np.searchsorted(starts, days_of_month(stamps), side="right")
            return months_of(stamps) * len(self.days) + passed - 1
        if self.kind == "trading":
            days, times = np.divmod(self.wall(stamps), DAY)
            weeks, weekdays = np.divmod(days + 3, 7)
            earlier_days = np.searchsorted(self.days, np.arange(7))[weekdays]
            is_open = np.isin(np.arange(7), self.days)[weekdays]
            passed = np.searchsorted(self.slots, times, side="right") * is_open
            return (weeks * len(self.days) + earlier_days) * len(self.slots) + passed - 1
        if self.kind == "fiscal":
            days = stamps // DAY
            beyond = max(int(days.max(initial=0)) - self.days[-1], 0) // 28 + 1
            return np.searchsorted(self._fiscal_days(len(self.days) + beyond), days, "right") - 1
        return stamps

    def _fiscal_days(self, count: int) -> Ints:
        """The dates of at least the first `count` periods. No coming year is given a 53rd week."""
        lengths = np.diff(self.days)
        usual = np.array([lengths[turn::3].min() for turn in range(3)])
        coming = usual[np.arange(len(lengths), count) % 3]
        return np.append(self.days, self.days[-1] + np.cumsum(coming))

    @property
    def stride(self) -> int:
        return 1 if self.kind in ("month_days", "trading", "fiscal") else self.step

    def advance(self, stamps: Ints, steps: Ints, day: Ints | None = None) -> Ints:
        """The stamps `steps` periods later. `day` is the day of the month, if not the stamp's."""
        reached = self.positions(stamps) + steps * self.stride
        if self.kind == "months":
            wanted = days_of_month(stamps) if day is None else day
            return self.day_in(reached, wanted) * DAY + stamps % DAY
        if self.kind == "month_days":
            months, turn = np.divmod(reached, len(self.days))
            return self.day_in(months, np.array(self.days)[turn]) * DAY + stamps % DAY
        if self.kind == "trading":
            open_days, slot = np.divmod(reached, len(self.slots))
            weeks, turn = np.divmod(open_days, len(self.days))
            wall = (weeks * 7 + np.array(self.days)[turn] - 3) * DAY + np.array(self.slots)[slot]
            return instants_of(wall, self.timezone) if self.within_day else wall
        if self.kind == "fiscal":
            known = self._fiscal_days(int(reached.max(initial=0)) + 1)
            # Only the period before the first is ever asked for, to see if that one is whole.
            days = np.where(reached < 0, known[0] + 28 * reached, known[reached.clip(0)])
            return days * DAY + stamps % DAY
        return reached

    def day_in(self, months: Ints, day: Ints) -> Ints:
        """The day that dates each month, in days since 1970."""
        first, last = first_days(months), first_days(months + 1) - 1
        if self.anchor == "end":
            return last
        if self.anchor == "last_weekday":
            return last - np.maximum(weekdays_of(last) - 4, 0)
        if self.anchor == "first_weekday":
            return first + np.where(weekdays_of(first) > 4, 7 - weekdays_of(first), 0)
        return np.minimum(first + day - 1, last)

    def usual_day(self, stamps: Ints, rows: Ints, first_rows: Ints) -> Ints | None:
        """The day of the month at `rows`, looking one row back when a short month has cut it."""
        if self.kind != "months":
            return None
        day = days_of_month(stamps[rows])
        before = days_of_month(stamps[np.maximum(rows - 1, first_rows)])
        return np.where(day >= 28, np.maximum(day, before), day)

    def continue_series(self, stamps: Ints, offsets: Ints, horizon: int) -> Ints:
        """Shape (series, horizon): the stamps that follow each series. Any value if it is empty."""
        if len(stamps) == 0:
            return np.zeros((len(offsets) - 1, horizon), dtype=np.int64)
        last = np.maximum(offsets[1:] - 1, 0)[:, None]
        day = self.usual_day(stamps, last, np.minimum(offsets[:-1, None], last))
        return self.advance(stamps[last], np.arange(1, horizon + 1), day)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"days": list(self.days), "slots": list(self.slots)}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Calendar:
        return cls(**fields | {"days": tuple(fields["days"]), "slots": tuple(fields["slots"])})
