"""Find a table's series and dates in a panel."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints, offsets_of, ranges
from foresift.data.panel import Panel
from foresift.data.series.rows import look_up
from foresift.results.scans import numbered, positions

NEVER = np.iinfo(np.int64).min
"""Earlier than every date."""


def instants(dates: pa.Array | pa.ChunkedArray) -> Ints:
    """A date column as integers that compare across runs."""
    return dates.cast(pa.int64()).to_numpy()


def series_in(ids: Sequence[str], table: pa.Table) -> Ints:
    """Where each row's series stands among `ids`, or -1."""
    return positions(table["unique_id"], numbered(ids))


def by_series(ids: Sequence[str], table: pa.Table) -> Ints:
    """For each of `ids`, its row in a table that has one for each series, or -1."""
    series, rows = series_in(ids, table), np.full(len(ids), -1)
    rows[series[series >= 0]] = np.flatnonzero(series >= 0)
    return rows


def rows_at(table: pa.Table, ids: Sequence[str], series: Ints, dates: Ints) -> Ints:
    """The table's row for each series, given by its place in `ids`, and `ds`; or -1."""
    return look_up(series, dates, series_in(ids, table), instants(table["ds"]))


def without(table: pa.Table, ids: Collection[str]) -> pa.Table:
    return table.filter(series_in(list(ids), table) < 0)


def only(table: pa.Table, ids: Collection[str]) -> pa.Table:
    return table.filter(series_in(list(ids), table) >= 0)


def shortened(panel: Panel, lengths: Ints) -> Panel:
    """The first rows of each series. Its `future` is left as it is."""
    if (lengths == panel.lengths).all():
        return panel
    rows = ranges(panel.offsets[:-1], lengths)
    return replace(
        panel,
        offsets=offsets_of(lengths),
        stamps=panel.stamps[rows],
        values=panel.values[rows],
        observed=panel.observed[rows],
        regressors=None if panel.regressors is None else panel.regressors[rows],
    )


def over_series(reduce: np.ufunc, panel: Panel, values: np.ndarray) -> Floats:
    """A reduction, such as `np.fmax`, of a value for each row. NaN for a series without rows."""
    reduced, live = np.full(len(panel), np.nan), panel.lengths > 0
    reduced[live] = reduce.reduceat(values, panel.offsets[:-1][live])
    return reduced


def among_last(series: Ints, count: int) -> Flags:
    """Which entries of a sorted array are among the last `count` with their value."""
    return np.searchsorted(series, series, "right") - np.arange(len(series)) <= count


def means(series: Ints, values: Floats, count: int) -> Floats:
    """By series; NaN for one without values."""
    with np.errstate(all="ignore"):
        return np.bincount(series, values, count) / np.bincount(series, minlength=count)


class Dates:
    """The dates of a panel's rows, as `instants`."""

    def __init__(self, panel: Panel) -> None:
        self.of_rows, self._offsets = instants(panel.dates(panel.stamps)), panel.offsets
        self.last = np.where(panel.lengths > 0, self.of_rows[panel.offsets[1:] - 1], NEVER)
        """By series."""

    def first_from(self, series: Ints, dates: Ints) -> Ints:
        """The first row of each series that is not before its date, or the row after its last."""
        low, high = self._offsets[series], self._offsets[series + 1]
        while (searching := low < high).any():
            middle = (low + high) // 2
            early = searching & (self.of_rows.take(middle, mode="clip") < dates)
            low, high = np.where(early, middle + 1, low), np.where(early, high, middle)
        return low

    def rows(self, series: Ints, dates: Ints) -> Ints:
        """The row of each series at its date, or -1. The series -1 has no rows."""
        rows = self.first_from(np.maximum(series, 0), dates)
        inside = (series >= 0) & (rows < self._offsets[series + 1])
        return np.where(inside & (self.of_rows.take(rows, mode="clip") == dates), rows, -1)
