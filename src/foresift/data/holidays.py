"""Holidays as plain dates, so that nothing after the reading depends on a package's calendar."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from foresift.arrays import Flags, Ints
from foresift.data.calendars import DAY, Calendar, months_of, weekdays_of

OBSERVED_DAY, EASTER, BLACK_FRIDAY = "Observed day", "Easter", "Black Friday"
OCCASIONS = (EASTER, BLACK_FRIDAY)
"""Days that move trade even where they are no public holiday."""


class Customs(NamedTuple):
    """What a region's businesses go by, besides its public holidays. Days count since 1970."""

    weekend: list[int]
    """Monday is 0."""
    worked: list[int]
    """The weekend days that are worked, in exchange for a day off."""
    occasions: dict[str, list[int]]
    """The days of each of `OCCASIONS`."""


class Workdays(NamedTuple):
    """Which days a region works."""

    holidays: Ints
    customs: Customs

    def are_weekend(self, days: Ints) -> Flags:
        usual = np.isin(weekdays_of(days), self.customs.weekend)
        return usual & ~np.isin(days, self.customs.worked)

    def are_worked(self, days: Ints) -> Flags:
        return ~self.are_weekend(days) & ~np.isin(days, self.holidays)

    def are_bridges(self, days: Ints) -> Flags:
        """A lone working day between days off. Black Friday is one too, but unlike any other."""
        is_lone = self.are_worked(days) & ~self.are_worked(days - 1) & ~self.are_worked(days + 1)
        return is_lone & ~np.isin(days, self.customs.occasions.get(BLACK_FRIDAY, []))

    def are_outermost(self, days: Ints, direction: int) -> Flags:
        """The last working day of a month; or its first, if `direction` is -1."""
        months = months_of(days * DAY)
        every = np.arange(days.min() - 31, days.max() + 32)
        worked = np.concatenate([every[:1], every[self.are_worked(every)], every[-1:]])
        neighbours = worked.take(np.searchsorted(worked, days) + direction, mode="clip")
        return self.are_worked(days) & (months_of(neighbours * DAY) != months)


@dataclass(frozen=True)
class Holidays:
    """They cover whole years, from the one before the first date to the one after the horizon."""

    names: tuple[str, ...]
    keys: tuple[str, ...]
    """Sorted, and like `names`: what a holiday's effect is stored under. Made from its dates, or
    under `calendar: plain` its name."""
    region: Ints
    """By series: its place in `days`, `which` and `customs`."""
    days: tuple[Ints, ...]
    """By region: local days since 1970, ascending. A day with two holidays is there twice."""
    which: tuple[Ints, ...]
    """By region, like `days`: the holiday's place in `names`."""
    customs: tuple[Customs, ...] = ()
    """Empty under `calendar: plain`."""
    feasts: tuple[int, ...] = ()
    """The places in `names` of the holidays that move by weeks, such as Chinese New Year."""

    def take(self, series: Ints) -> Holidays:
        return replace(self, region=self.region[series])

    def fall_on(self, series: Ints, stamps: Ints, calendar: Calendar) -> Flags:
        """By stamp: its day is a holiday of its series. `series` may leave out the last axes."""
        days, regions = calendar.wall(stamps) // DAY, self.region[series]
        found = np.zeros(days.shape, dtype=np.bool_)
        for region in np.unique(regions):
            own = regions == region
            found[own] = np.isin(days[own], self.days[region])
        return found

    def to_dict(self) -> dict[str, Any]:
        """What all series share, which is all but `region`."""
        shared = {
            "names": list(self.names),
            "days": [days.tolist() for days in self.days],
            "which": [which.tolist() for which in self.which],
        }
        business = {
            "keys": list(self.keys),
            "customs": [customs._asdict() for customs in self.customs],
            "feasts": list(self.feasts),
        }
        return {**shared, **business} if self.customs else shared

    @classmethod
    def from_dict(cls, shared: dict[str, Any], region: Ints) -> Holidays:
        days, which = (
            tuple(np.array(own, dtype=np.int64) for own in shared[key]) for key in ("days", "which")
        )
        names, keys = tuple(shared["names"]), tuple(shared.get("keys", shared["names"]))
        customs = tuple(Customs(**fields) for fields in shared.get("customs", ()))
        return cls(names, keys, region, days, which, customs, tuple(shared.get("feasts", ())))


def coming_stamps(
    calendar: Calendar, holidays: Holidays | None, stamps: Ints, offsets: Ints, horizon: int
) -> Ints:
    """Shape (series, horizon): the stamps that follow. Trading stops on holidays."""
    if holidays is None or calendar.kind != "trading":
        return calendar.continue_series(stamps, offsets, horizon)
    series, spare = np.arange(len(offsets) - 1), len(calendar.slots) + horizon // 10
    while True:
        coming = calendar.continue_series(stamps, offsets, horizon + spare)
        closed = holidays.fall_on(series, coming, calendar) & (np.diff(offsets) > 0)[:, None]
        if (closed.sum(axis=1) <= spare).all():
            open_first = np.argsort(closed, axis=1, kind="stable")
            return np.take_along_axis(coming, open_first[:, :horizon], axis=1)
        spare *= 4
