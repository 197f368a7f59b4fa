"""Observations sorted by series and date, between the table and the panel."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Flags, Floats, Ints, offsets_of, ranges
from foresift.data.calendars import DAY, Calendar, wall_clock
from foresift.data.report import Notes

_BLOCK = 1 << 17
_SAMPLE = 200_000


@dataclass(frozen=True)
class Rows:
    """Like a panel, but with gaps, duplicates and missing values still in it."""

    ids: list[str]
    offsets: Ints
    stamps: Ints
    values: Floats
    regressors: Floats | None = None
    counter: bool = False
    timezone: str | None = None
    instants: bool = False
    """The stamps count UTC rather than the wall clock."""
    grain: str = "day"
    events: bool = False
    """The rows are to be added up, and a period in which nothing happened has none."""

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    def series_of(self, rows: Ints) -> Ints:
        return np.searchsorted(self.offsets, rows, side="right") - 1

    def first_of_each(self, rows: Ints) -> list[tuple[int, int]]:
        """Each series that has any of the sorted `rows`, with the first of them."""
        series, firsts = np.unique(self.series_of(rows), return_index=True)
        return list(zip(series.tolist(), rows[firsts].tolist(), strict=True))

    def keep(self, wanted: Flags) -> Rows:
        if wanted.all():
            return self
        dropped = np.searchsorted(np.flatnonzero(~wanted), self.offsets)
        return self.take(wanted, self.offsets - dropped)

    def take(self, rows: np.ndarray, offsets: Ints) -> Rows:
        regressors = None if self.regressors is None else self.regressors[rows]
        stamps, values = self.stamps[rows], self.values[rows]
        return replace(self, offsets=offsets, stamps=stamps, values=values, regressors=regressors)

    def observed(self) -> Rows:
        return self.keep(~np.isnan(self.values))

    def follows(self) -> Flags:
        """By row: it has an earlier row in its series."""
        follows = np.ones(len(self.stamps) + 1, dtype=bool)
        follows[self.offsets] = False
        return follows[:-1]

    def on_wall_clock(self) -> Rows:
        if not self.instants:
            return self
        return replace(self, stamps=wall_clock(self.stamps, self.timezone), instants=False)

    def neighbours(self) -> tuple[Ints, Ints]:
        """Distinct consecutive stamps of one series, earlier and later: all, or a fair sample."""
        later = np.arange(1, min(len(self.stamps), _SAMPLE))
        if len(self.stamps) > _SAMPLE:
            later = np.sort(np.random.default_rng(0).integers(1, len(self.stamps), _SAMPLE))
        later = later[self.follows()[later] & (self.stamps[later] > self.stamps[later - 1])]
        return self.stamps[later - 1], self.stamps[later]

    def breaks(self, calendar: Calendar) -> tuple[Ints, Ints]:
        """The rows that are not one period after the row before, and their distance from it."""
        follows = self.follows()
        places, distances = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for start in range(1, len(self.stamps), _BLOCK):
            distance = np.diff(calendar.positions(self.stamps[start - 1 : start + _BLOCK]))
            broken = (distance != calendar.stride) & follows[start : start + _BLOCK]
            places.append(np.flatnonzero(broken) + start)
            distances.append(distance[broken])
        return np.concatenate(places), np.concatenate(distances)

    def label(self, row: int) -> str:
        stamp = int(self.stamps[row])
        if self.counter:
            return str(stamp)
        return Calendar("fixed", 1 if self.instants else DAY, self.timezone).label(stamp)


def sort_rows(unsorted: Rows, ids: pa.Array, codes: np.ndarray, notes: Notes) -> Rows:
    """Put series in the natural order of their ids (T2 before T10), and each by date.

    Rows of the same date keep their order.
    """
    parts = pc.extract_regex(ids, r"(?s)^(?P<stem>.*?)0*(?P<number>[0-9]*)$")
    number = pc.struct_field(parts, "number")
    keys = {"a": pc.struct_field(parts, "stem"), "b": pc.utf8_length(number), "c": number, "d": ids}
    order = pc.sort_indices(pa.table(keys), [(key, "ascending") for key in keys]).to_numpy()
    stamps = unsorted.stamps
    changes = codes[1:] != codes[:-1]
    rows: Ints | None = None
    if np.count_nonzero(changes) == len(ids) - 1 and ((stamps[1:] >= stamps[:-1]) | changes).all():
        starts = np.append(0, np.flatnonzero(changes) + 1)
        runs = np.argsort(codes[starts])[order]
        lengths = np.diff(starts, append=len(codes))[runs]
        if (np.diff(runs) < 0).any():
            rows = ranges(starts[runs], lengths)
    else:
        ranks = np.argsort(order).astype(np.min_scalar_type(len(ids)))[codes]
        lengths = np.bincount(ranks, minlength=len(ids))
        by_date = (stamps[1:] >= stamps[:-1]).all()
        rows = np.argsort(ranks, kind="stable") if by_date else np.lexsort((stamps, ranks))
        backwards = np.append(rows[1:] < rows[:-1], False)
        backwards[np.cumsum(lengths) - 1] = False
        notes.count("rows put in date order", np.count_nonzero(backwards))
    named = replace(unsorted, ids=ids.take(order).to_pylist(), offsets=offsets_of(lengths))
    return named if rows is None else named.take(rows, named.offsets)


def look_up(series: Ints, places: Ints, known_series: Ints, known_places: Ints) -> Ints:
    """For each pair of a series and a place, where it is among the known pairs, or -1."""
    if len(known_series) == 0:
        return np.full(len(series), -1)
    distinct, ranks = np.unique(np.concatenate([places, known_places]), return_inverse=True)
    keys = np.concatenate([series, known_series]) * len(distinct) + ranks
    wanted, known = keys[: len(series)], keys[len(series) :]
    order = np.argsort(known, kind="stable")
    found = order[np.minimum(np.searchsorted(known[order], wanted), len(known) - 1)]
    return np.where(known[found] == wanted, found, -1)
