"""Forecasts that were made elsewhere, each with its series, cutoff and date."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Index, Ints
from foresift.data.calendars import Calendar, wall_clock
from foresift.data.layout.forecast_columns import split_bound
from foresift.data.panel import Panel
from foresift.data.series.rows import look_up
from foresift.tables import numbered, positions, text

UNNAMED = "y"
"""The id of the one series of a table without ids."""
_CALENDAR, _SCALE = b"foresift.calendar", "(mase scale)"


@dataclass(frozen=True)
class DatedForecasts:
    """One row for each series, cutoff and date, in that order. NaN where a value is missing."""

    ids: list[str]
    calendar: Calendar
    series: Ints
    cutoffs: Ints
    stamps: Ints
    steps: Ints
    actuals: Floats
    columns: dict[str, Floats]
    """Each forecaster's, and its bounds as `name-lo-80`, `name-hi-80` or `name-q-5`."""
    scales: Floats | None = None
    """MASE's, from the history up to the cutoff."""

    @property
    def names(self) -> list[str]:
        return [name for name in self.columns if not split_bound(name)[1]]

    def take(self, rows: Index) -> DatedForecasts:
        arrays = {key: cells[rows] for key, cells in vars(self).items() if hasattr(cells, "shape")}
        columns = {name: cells[rows] for name, cells in self.columns.items()}
        return replace(self, **arrays, columns=columns)

    def first_rows(self) -> Ints:
        """Where the rows of each origin, which is a series and a cutoff, start."""
        changes = (np.diff(self.series) != 0) | (np.diff(self.cutoffs) != 0)
        return np.append(0, np.flatnonzero(changes) + 1)

    def origin_positions(self) -> Ints:
        """By row: the calendar's position of the last period that was known."""
        return self.calendar.positions(self.stamps) - self.steps * self.calendar.stride

    def rows_in(self, panel: Panel, places: Ints) -> Ints:
        """By row: the panel's row of its series at a position of the calendar, or -1."""
        known = numbered(panel.ids)
        # A table without ids is about the only series, whatever that is called.
        lone = 0 if len(panel) == 1 and self.ids == [UNNAMED] else -1
        series = np.array([known.get(name, lone) for name in self.ids])[self.series]
        owners = np.repeat(np.arange(len(panel)), panel.lengths)
        return look_up(series, places, owners, panel.calendar.positions(panel.stamps))

    def describe(self, row: int) -> str:
        date, cutoff = (self.calendar.label(stamps[row]) for stamps in (self.stamps, self.cutoffs))
        return f"series '{self.ids[self.series[row]]}', date {date} and cutoff {cutoff}"

    def fingerprint(self) -> str:
        digest = hashlib.sha256(json.dumps([self.ids, list(self.columns)]).encode())
        for cells in (self.series, self.cutoffs, self.stamps, self.steps):
            digest.update(np.ascontiguousarray(cells, "<i8").data)
        for values in (self.actuals, *self.columns.values(), self.scales):
            digest.update(b"" if values is None else np.ascontiguousarray(values, "<f8").data)
        return digest.hexdigest()

    def to_arrow(self) -> pa.Table:
        columns = {
            "unique_id": text(self.series, self.ids),
            "ds": self.calendar.to_arrow(self.stamps),
            "cutoff": self.calendar.to_arrow(self.cutoffs),
            "h": self.steps,
            "y": self.actuals,
        }
        columns |= self.columns | ({} if self.scales is None else {_SCALE: self.scales})
        return pa.table(columns, metadata={_CALENDAR: json.dumps(self.calendar.to_dict())})

    @classmethod
    def from_arrow(cls, table: pa.Table) -> DatedForecasts:
        calendar = Calendar.from_dict(json.loads(table.schema.metadata[_CALENDAR]))
        zone = None if calendar.within_day else calendar.timezone
        cutoffs, stamps = (
            wall_clock(table[name].cast(pa.int64()).to_numpy(), zone) for name in ("cutoff", "ds")
        )
        ids = table["unique_id"].cast(pa.large_string()).unique().to_pylist()
        series = positions(table["unique_id"], numbered(ids))
        columns = {name: table[name].to_numpy() for name in table.column_names[3:]}
        steps, actuals, scales = columns.pop("h"), columns.pop("y"), columns.pop(_SCALE, None)
        return cls(ids, calendar, series, cutoffs, stamps, steps, actuals, columns, scales)
