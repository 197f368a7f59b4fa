"""The values found in a table, whatever its layout, and their way into sorted rows."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Flags, Floats
from foresift.data.cells.dates import Dates
from foresift.data.cells.spellings import with_one_spelling
from foresift.data.drivers import Drivers
from foresift.data.layout import roles
from foresift.data.layout.dated_rows import one_grain
from foresift.data.layout.facts import Facts
from foresift.data.report import Notes, listed
from foresift.data.series.rows import Rows, sort_rows
from foresift.data.series.zones import place_in_zone
from foresift.data.table import Column, Table, compact, nearest
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings


@dataclass
class Found:
    """One entry for each value, in the order of the table, and the columns they came from."""

    ids: pa.Array
    codes: np.ndarray
    dates: Dates
    values: Floats
    time: list[str]
    target: list[str]
    id: list[str]
    facts: Facts
    drivers: Drivers = field(default_factory=dict)
    regressors: Floats | None = None
    explain_repeats: Callable[[str], DataError | None] | None = None
    """Given the fault of a repeated date: the error, if another column explains it."""

    def keep(self, wanted: Flags | None) -> None:
        if wanted is None or wanted.all():
            return
        used, self.codes = compact(self.codes[wanted], len(self.ids))
        self.ids, self.dates = self.ids.take(used), self.dates.take(wanted)
        self.values = self.values[wanted]
        self.regressors = None if self.regressors is None else self.regressors[wanted]


def sorted_rows(found: Found, settings: ReadSettings, notes: Notes) -> Rows:
    wanted, grain = one_grain(found.dates, settings, notes)
    found.keep(wanted)
    stamps, counter = found.dates.stamps, found.dates.counter
    rows = Rows([], np.array([0, len(stamps)]), stamps, found.values, found.regressors, counter)
    header = found.dates.written_zone or " ".join(found.time)
    rows, exists = place_in_zone(rows, found.codes, found.dates, header, settings, notes)
    if exists is not None:
        rows = rows.keep(exists)
        found.keep(exists)
    return sort_rows(replace(rows, grain=grain), found.ids, found.codes, notes)


def names_of(columns: list[Column]) -> list[str]:
    return [column.name for column in columns]


def _carried_down(column: Column, notes: Notes) -> Column:
    """A report names each series once, on its first row, or in a merged cell."""
    if column.codes is None or not roles.has_blanks(column):
        return column
    blank = column.codes == column.cells.index("").as_py()
    if blank[0] or (~blank).sum() != len(column.cells) - 1 or blank.mean() < 0.5:
        return column
    notes.count("ids carried down to the rows below", blank.sum())
    return column.take(np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank)))))


def id_texts(labels: list[Column], notes: Notes) -> list[Column]:
    return [with_one_spelling(_carried_down(label.as_text(), notes), notes) for label in labels]


def series_ids(table: Table, labels: list[Column], only: str) -> tuple[pa.Array, np.ndarray]:
    """The distinct ids, and each row's place among them. `labels` come from `id_texts`."""
    if not labels:
        return pa.array([only]), np.zeros(len(table), dtype=np.int32)
    column = roles.joined_ids(labels)
    assert column.codes is not None
    ids, codes = column.cells, column.codes
    if (blank := ids.index("").as_py()) >= 0:
        place = table.place(int(np.argmax(codes == blank)))
        raise DataError(
            f"The id in column '{column.name}' is empty on {place}. "
            "Fill it in, or set `id` to another column or to `none`."
        )
    return ids, codes


def other_labels(columns: list[Column], codes: np.ndarray) -> list[pa.Array]:
    """By id: its text in each column that keeps one text for each series."""
    rows = np.zeros(codes.max() + 1, dtype=np.int64)
    rows[codes] = np.arange(len(codes))
    return [
        column.cells.take(column.codes[rows])
        for column in columns
        if column.codes is not None and (column.codes[rows][codes] == column.codes).all()
    ]


def wanted_ids(ids: pa.Array, wanted: tuple[str, ...], others: list[pa.Array]) -> Flags:
    """By id: `series` names it, or else one of its other labels or a part of its key."""
    chosen = np.asarray(pc.is_in(ids, pa.array(wanted)))
    for name in sorted(set(wanted) - set(ids.filter(chosen).to_pylist())):
        labels = (pc.utf8_lower(texts) for texts in (ids, *others))
        matches = (np.asarray(pc.equal(texts, name.strip().lower())) for texts in labels)
        match = next((flags for flags in matches if flags.any()), None)
        if match is None and len(ids) <= 1_000_000:
            parts = (re.split("[,/]", text) for text in ids.to_pylist())
            in_key = np.array([name in own for own in parts])
            match = in_key if in_key.any() else None
        if match is None:
            known = ids[:5000].to_pylist()
            raise DataError(
                f"There is no series '{name}'. Set `series` to some of {listed(known)}."
                f"{nearest(name, known)}"
            )
        chosen = chosen | match
    return chosen
