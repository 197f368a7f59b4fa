"""A recorded table against its replay, series by series."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Flags, Floats, Ints
from foresift.results.scans import numbered, positions
from foresift.results.table_files import type_name

FLOOR = 1e-3
"""A number near zero is judged as if it were this share of its column's mean size."""
_PLACES = ("h", "selector", "cutoff", "first", "second", "test", "name")


@dataclass(frozen=True)
class Difference:
    table: str
    series: str
    sentence: str
    """About the first cell that differs."""


class Cursor:
    """Hands out a table's rows batch by batch. They are in the order of the series."""

    def __init__(self, pieces: Iterator[pa.RecordBatch], order: Mapping[str, int]) -> None:
        self._pieces, self._order = pieces, order
        self._waiting: pa.RecordBatch | None = None

    def until(self, end: int) -> list[pa.RecordBatch]:
        """The rows before the first one of a series from position `end` on."""
        taken: list[pa.RecordBatch] = []
        while (piece := self._waiting or next(self._pieces, None)) is not None:
            later = np.flatnonzero(positions(piece["unique_id"], self._order) >= end)
            if len(later):
                self._waiting = piece.slice(later[0])
                return [*taken, piece.slice(0, later[0])]
            taken.append(piece)
            self._waiting = None
        return taken


def compare_table(
    name: str, recorded: pa.Table, replayed: pa.Table, ids: Sequence[str], tolerance: float
) -> list[Difference]:
    """One difference for each series that has any, over the columns that both tables have."""
    known = numbered(ids)
    before, after = (positions(table["unique_id"], known) for table in (recorded, replayed))
    strangers = recorded["unique_id"].filter(before < 0).cast(pa.string()).unique().to_pylist()
    found = [Difference(name, series, "has rows that the replay lacks") for series in strangers]
    counts = [np.bincount(places[places >= 0], minlength=len(ids)) for places in (before, after)]
    found += [
        Difference(name, ids[i], f"has {counts[0][i]:,} rows, and the replay {counts[1][i]:,}")
        for i in np.flatnonzero(counts[0] != counts[1]).tolist()
    ]
    aligned = np.append(counts[0] == counts[1], False)
    recorded, replayed = recorded.filter(aligned[before]), replayed.filter(aligned[after])
    series = after[aligned[after]]
    if not len(series):
        return found
    differing = {
        column: _differing(recorded[column], replayed[column], series, tolerance)
        for column in recorded.column_names
        if column in replayed.column_names
    }
    rows = np.flatnonzero(np.logical_or.reduce(list(differing.values())))
    _, firsts, totals = np.unique(series[rows], return_index=True, return_counts=True)
    for row, total in zip(rows[firsts], totals, strict=True):
        column = next(column for column, flags in differing.items() if flags[row])
        old, new = (table.slice(row, 1).to_pylist()[0] for table in (recorded, replayed))
        places = (*_PLACES, "model") if name == "scores" else _PLACES
        place = [f"{key} {_shown(new[key])}" for key in places if key in new and key != column]
        sentence = f"at {', '.join(place)}: " if place else ""
        sentence += f"{column} is {_shown(old[column])}, and {_shown(new[column])} in the replay"
        more = f" ({total:,} rows differ)" if total > 1 else ""
        found.append(Difference(name, ids[series[row]], sentence + more))
    return found


def _differing(old: pa.ChunkedArray, new: pa.ChunkedArray, series: Ints, tolerance: float) -> Flags:
    kind = type_name(new.type)
    if type_name(old.type) != kind:
        return np.ones(len(series), dtype=np.bool_)
    if kind == "number":
        return _apart(old.to_numpy(), new.to_numpy(), series, tolerance)
    common = pa.large_string() if kind == "text" else old.type
    differ = pc.not_equal(old.cast(common), new.cast(common))
    return pc.coalesce(differ, pc.xor(old.is_null(), new.is_null())).to_numpy()


def _apart(old: Floats, new: Floats, series: Ints, tolerance: float) -> Flags:
    with np.errstate(all="ignore"):
        sizes = np.where(np.isfinite(new), np.abs(new), 0.0)
        typical = np.bincount(series, sizes) / np.bincount(series)
        close = np.abs(old - new) <= tolerance * np.maximum(sizes, FLOOR * typical[series])
    return ~(close | (old == new) | (np.isnan(old) & np.isnan(new)))


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return f"{value!r:.80}" if isinstance(value, str) else str(value).removesuffix(" 00:00:00")


def mismatches(recorded: Any, computed: Any, place: str) -> Iterator[str]:
    if isinstance(recorded, dict) and isinstance(computed, dict):
        for key in (key for key in computed if key in recorded):
            yield from mismatches(recorded[key], computed[key], f"{place}.{key}")
    elif isinstance(recorded, list) and isinstance(computed, list):
        if len(recorded) != len(computed):
            yield place
        for index, pair in enumerate(zip(recorded, computed, strict=False)):
            yield from mismatches(*pair, f"{place}[{index}]")
    elif isinstance(recorded, float) and isinstance(computed, float):
        if not math.isclose(recorded, computed, rel_tol=1e-9):
            yield place
    elif json.dumps(recorded) != json.dumps(computed):
        yield place
