"""What holds for a whole series: its ids, its static columns and its country."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Flags, Floats, Ints
from foresift.data.cells.categories import words_and_numbers
from foresift.data.cells.numbers import NumberReader
from foresift.data.cells.spellings import with_one_spelling
from foresift.data.report import Notes, listed
from foresift.data.table import Column, Table
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings


@dataclass(frozen=True)
class Facts:
    """Arrays that go by series, like `ids`."""

    ids: pa.Array
    keys: dict[str, pa.Array] = field(default_factory=dict)
    columns: dict[str, pa.Array] = field(default_factory=dict)
    """By the name that `static` or `holidays` gives."""

    def repeated(self, ids: pa.Array) -> Facts:
        """For `ids` that go through these series once for each target."""
        return self._take(np.arange(len(ids)) % len(self.ids), ids)

    def of(self, ids: list[str]) -> Facts:
        wanted = pa.array(ids, self.ids.type)
        return self._take(pc.index_in(wanted, self.ids), wanted)

    def _take(self, places: Any, ids: pa.Array) -> Facts:
        keys = {name: cells.take(places) for name, cells in self.keys.items()}
        return Facts(ids, keys, {name: cells.take(places) for name, cells in self.columns.items()})


def fact_columns(table: Table, settings: ReadSettings) -> dict[str, Column]:
    columns = {name: table.find(name, "static") for name in settings.static}
    country = settings.holidays and settings.holidays.column
    # A wide table has no column of ids, but its series may still be named for countries.
    if country and (country != "unique_id" or table.matches(country)):
        columns[country] = table.find(country, "holidays")
    return columns


def read_facts(
    table: Table,
    labels: list[Column],
    ids: pa.Array,
    codes: np.ndarray,
    wanted: Flags | None,
    settings: ReadSettings,
    notes: Notes,
) -> Facts:
    """`labels` are the id columns as text, `codes` go by row, and `wanted` by series."""
    keys = {label.name: ids for label in labels}
    if len(labels) > 1:
        rows = np.zeros(len(ids), dtype=np.int64)
        rows[codes] = np.arange(len(codes))
        keys = {label.name: label.cells.take(np.asarray(label.codes)[rows]) for label in labels}
    columns = {}
    for name, column in fact_columns(table, settings).items():
        if column.name in keys:
            columns[name] = keys[column.name]
            continue
        numbers, texts = _cells(table, column, settings, notes)
        if wanted is not None:
            numbers[~wanted[codes]] = np.nan
        rows, strays = _first_and_stray_rows(numbers, codes, len(ids))
        if strays.size:
            row, first = int(strays[0]), int(rows[codes[strays[0]]])
            remedy = "move it from `static` to `regressors`"
            raise DataError(
                f"The column '{column.name}' must hold one value for each series, but series "
                f"'{ids[int(codes[row])].as_py() or 'y'}' has {listed([column.text(first)])} on "
                f"{table.place(first)} and {listed([column.text(row)])} on {table.place(row)}. "
                f"Correct the data, or {remedy if name in settings.static else 'add it to `id`'}."
            )
        own = pa.array(numbers[rows], mask=rows < 0)
        columns[name] = own if texts is None else texts.take(own.cast(pa.int64()))
    return Facts(ids, keys, columns)


def _cells(
    table: Table, column: Column, settings: ReadSettings, notes: Notes
) -> tuple[Floats, pa.Array | None]:
    """By row: its number, or its place among the texts that are returned too. A blank is NaN."""
    is_text = column.is_timestamp or column.name not in _static_names(table, settings)
    if column.codes is not None:
        words, numbers = words_and_numbers(column, settings.missing)
        if 0 < len(words) < len(numbers):
            notes.warn(
                f"The static column '{column.name}' is read as text, because {listed(words, 3)} "
                "stands among its numbers. If that is a mistake, correct it or set `missing`."
            )
        is_text = is_text or bool(words) or any(n[0] == "0" and n[1:].isdigit() for n in numbers)
    if not is_text:
        return NumberReader(table, [column], settings, notes).read(column), None
    column = with_one_spelling(column.as_text(), notes)
    # Only these are blank, since NA is also Namibia and North America.
    blank = np.asarray(pc.is_in(column.cells, pa.array(["", *settings.missing])))
    return np.where(blank, np.nan, np.arange(len(blank)))[column.codes], column.cells


def _static_names(table: Table, settings: ReadSettings) -> list[str]:
    return [table.find(name, "static").name for name in settings.static]


def _first_and_stray_rows(numbers: Floats, codes: np.ndarray, count: int) -> tuple[Ints, Ints]:
    """By series, its first row with a value or -1; and the rows that differ from that one."""
    known = np.flatnonzero(~np.isnan(numbers))
    rows = np.full(count, -1)
    rows[codes[known[::-1]]] = known[::-1]
    return rows, known[numbers[known] != numbers[rows][codes[known]]]
