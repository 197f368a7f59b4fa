"""Holidays as plain dates, so that nothing after the reading depends on a package's calendar."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foresift.arrays import Flags, Ints
from foresift.data.calendars import DAY, Calendar


@dataclass(frozen=True)
class Holidays:
    """They cover whole years, from the one before the first date to the one after the horizon."""

    names: tuple[str, ...]
    """Sorted."""
    region: Ints
    """By series: its place in `days` and `which`."""
    days: tuple[Ints, ...]
    """By region: local days since 1970, ascending. A day with two holidays is there twice."""
    which: tuple[Ints, ...]
    """By region, like `days`: the holiday's place in `names`."""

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
        return {
            "names": list(self.names),
            "days": [days.tolist() for days in self.days],
            "which": [which.tolist() for which in self.which],
        }

    @classmethod
    def from_dict(cls, shared: dict[str, Any], region: Ints) -> Holidays:
        days, which = (
            tuple(np.array(own, dtype=np.int64) for own in shared[key]) for key in ("days", "which")
        )
        return cls(tuple(shared["names"]), region, days, which)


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
