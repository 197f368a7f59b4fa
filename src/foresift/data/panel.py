"""A panel: many series as flat arrays with offsets."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints, offsets_of, ranges
from foresift.data.calendars import Calendar
from foresift.data.holidays import Holidays, coming_stamps
from foresift.data.rivals import Rivals


class Borrowed(NamedTuple):
    """Of a new series, whose rows are its peers', or of a total that will hold one."""

    doubt: float
    """The standard deviation of the log of its level."""
    opens: int
    """The stamp of its first planned period."""


@dataclass(frozen=True)
class Panel:
    """Series `i` occupies rows `offsets[i]:offsets[i + 1]`: in time order, regular and finite."""

    ids: list[str]
    offsets: Ints
    stamps: Ints
    """By row: the date as the calendar counts it."""
    values: Floats
    observed: Flags
    """By row: False where a gap was filled from earlier values."""
    calendar: Calendar
    seasons: tuple[int, ...]
    """Seasonal periods above 1, the main one first."""
    problems: list[str]
    """By series: why it cannot be forecast (it then has no rows), or the empty string."""
    warnings: list[tuple[str, ...]]
    """By series: each repair or suspicion, as a sentence with its count."""
    regressor_names: tuple[str, ...] = ()
    regressors: Floats | None = None
    """Shape (rows, regressors), untransformed. NaN where not known."""
    future: Floats | None = None
    """Shape (series, horizon, regressors). NaN for regressors known only up to the origin."""
    categories: dict[str, str] = field(default_factory=dict)
    """For each 0/1 column of a regressor of text, such as `campaign=TV`: its declared name."""
    holidays: Holidays | None = None
    static: dict[str, list[str | float | None]] = field(default_factory=dict)
    """By column, then by series: a fact about it, or None where it is blank."""
    keys: dict[str, list[str]] = field(default_factory=dict)
    """By id column, then by series: that column's own part of the id."""
    borrowed: dict[str, Borrowed] = field(default_factory=dict)
    """By id."""
    rivals: Rivals = field(default_factory=dict)
    """Their forecasts, which a record keeps as a table of its own."""

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def is_new(self) -> Flags:
        """By series: it has no history, and all its rows are borrowed."""
        if not self.borrowed:
            return np.zeros(len(self), dtype=np.bool_)
        observed = np.diff(np.append(0, self.observed.cumsum())[self.offsets])
        return (observed == 0) & (self.lengths > 0)

    def driver_of(self, column: str) -> str:
        """The name under which one of `regressor_names` was declared."""
        return self.categories.get(column, column)

    @property
    def drivers(self) -> tuple[str, ...]:
        return tuple(map(self.driver_of, self.regressor_names))

    def take(self, series: Ints) -> Panel:
        """The panel of some series, in the order given."""
        ids, lengths = [self.ids[i] for i in series], self.lengths[series]
        rows = ranges(self.offsets[series], lengths)
        return replace(
            self,
            ids=ids,
            offsets=offsets_of(lengths),
            stamps=self.stamps[rows],
            values=self.values[rows],
            observed=self.observed[rows],
            problems=[self.problems[i] for i in series],
            warnings=[self.warnings[i] for i in series],
            regressors=None if self.regressors is None else self.regressors[rows],
            future=None if self.future is None else self.future[series],
            holidays=self.holidays and self.holidays.take(series),
            static={name: [facts[i] for i in series] for name, facts in self.static.items()},
            keys={name: [parts[i] for i in series] for name, parts in self.keys.items()},
            rivals={
                name: {one: offers[one] for one in ids if one in offers}
                for name, offers in self.rivals.items()
            },
        )

    def without(self, problems: dict[int, str]) -> Panel:
        """The panel in which these series have a problem, and so no rows."""
        kept = np.ones(len(self), dtype=np.bool_)
        kept[list(problems)] = False
        rows = np.repeat(kept, self.lengths)
        return replace(
            self,
            offsets=offsets_of(self.lengths * kept),
            stamps=self.stamps[rows],
            values=self.values[rows],
            observed=self.observed[rows],
            regressors=None if self.regressors is None else self.regressors[rows],
            problems=[problems.get(i, problem) for i, problem in enumerate(self.problems)],
        )

    def dates(self, stamps: Ints) -> pa.Array:
        """Stamps as the `ds` column of a table: timestamps, or integers for a counter."""
        return self.calendar.to_arrow(stamps)

    def future_stamps(self, horizon: int) -> Ints:
        """Shape (series, horizon): the stamps that continue each series. Any value if empty."""
        return coming_stamps(self.calendar, self.holidays, self.stamps, self.offsets, horizon)
