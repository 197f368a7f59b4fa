"""A table as its source holds it, before any cell is given a meaning."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Flags, Ints
from foresift.data.report import listed
from foresift.errors import DataError, suggest

BLANKS = " \t\r\n\xa0\u2007\u2009\u202f\u200b\u200e\u200f\ufeff\x1a\x00"
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())


class TypedNumber(str):
    """The text of a cell that its source stored as a number, so its decimal mark is certain."""


def cell_text(cell: Any) -> str:
    """A cell of a workbook, a JSON record or a frame as text that reads back exactly."""
    if isinstance(cell, str):
        return cell.strip(BLANKS)
    if isinstance(cell, float | np.floating):
        whole = float(cell).is_integer() and abs(float(cell)) < 1e16
        return "" if cell != cell else TypedNumber(int(cell) if whole else float(cell))
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime.datetime) and cell.microsecond >= 999_000:
        # A spreadsheet's fraction of a day falls just short of the second that was typed.
        cell = cell.replace(microsecond=0) + datetime.timedelta(seconds=1)
    return "" if cell is None else str(cell)


def plain_name(name: str) -> str:
    """A name without case, accents or punctuation, its words separated by single spaces."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare))


def without_unit(name: str) -> str:
    """`Load [MW] - CH` without what follows its first bracket."""
    return re.split(r"(?<=\S)\s*[\[(]", name, maxsplit=1)[0]


@dataclass(eq=False)
class Column:
    """Typed cells, or distinct texts with a code for each row."""

    name: str
    cells: Any
    codes: np.ndarray | None = None
    exact: Flags | None = None
    """By distinct text: it was stored as a number."""
    aliases: tuple[str, ...] = ()
    """Other names that a setting may use, such as the cells of further header rows."""
    unnamed: bool = False

    @classmethod
    def of_texts(cls, name: str, texts: Sequence[str]) -> Column:
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(text, len(places)) for text in texts], dtype=np.int32)
        exact = np.array([isinstance(text, TypedNumber) for text in places], dtype=bool)
        return cls(name, pa.array(list(places), pa.string()), codes, exact if exact.any() else None)

    @classmethod
    def of_arrow(cls, name: str, cells: Any) -> Column:
        if isinstance(cells, pa.Array):
            cells = pa.chunked_array([cells])
        kind = cells.type
        if pa.types.is_dictionary(kind) and kind.value_type not in _TEXT_TYPES:
            return cls.of_arrow(name, cells.cast(kind.value_type))
        if pa.types.is_run_end_encoded(kind):
            runs = cls.of_arrow(name, pa.chunked_array([c.values for c in cells.chunks])).as_text()
            lengths = [np.diff(chunk.run_ends.to_numpy(), prepend=0) for chunk in cells.chunks]
            return replace(runs, codes=np.repeat(np.asarray(runs.codes), np.concatenate(lengths)))
        if pa.types.is_decimal(kind):
            return cls(name, cells.cast(pa.string()).cast(pa.float64()))
        if pa.types.is_date(kind):
            return cls(name, cells.cast(pa.timestamp("us")))
        typed = (pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp)
        if any(test(kind) for test in typed) or pa.types.is_boolean(kind):
            return cls(name, cells)
        if pa.types.is_nested(kind) and not pa.types.is_dictionary(kind):
            return cls.of_texts(name, ["a nested value"] * len(cells))
        if not pa.types.is_dictionary(kind):
            try:
                # Encoded together, every chunk would carry the whole dictionary.
                chunks = [
                    chunk.cast(pa.large_string()).dictionary_encode() for chunk in cells.chunks
                ]
                cells = pa.chunked_array(chunks, pa.dictionary(pa.int32(), pa.large_string()))
            except pa.ArrowException:
                return cls.of_texts(name, [cell_text(cell) for cell in cells.to_pylist()])
        return cls(name, *_distinct_texts(cells))

    def __len__(self) -> int:
        return len(self.cells if self.codes is None else self.codes)

    @property
    def is_timestamp(self) -> bool:
        return pa.types.is_timestamp(self.cells.type)

    def as_text(self) -> Column:
        if self.codes is not None:
            return self
        encoded = self.cells.combine_chunks().dictionary_encode()
        texts = [cell_text(cell) for cell in encoded.dictionary.to_pylist()]
        distinct = Column.of_texts(self.name, [*texts, ""])
        assert distinct.codes is not None
        codes = distinct.codes[encoded.indices.fill_null(len(texts)).to_numpy()]
        used, codes = compact(codes, len(distinct.cells))
        exact = None if distinct.exact is None else distinct.exact[used]
        return replace(self, cells=distinct.cells.take(used), codes=codes, exact=exact)

    def take(self, rows: Ints) -> Column:
        if self.codes is None:
            return replace(self, cells=self.cells.take(rows))
        used, codes = compact(self.codes[rows], len(self.cells))
        exact = None if self.exact is None else self.exact[used]
        return replace(self, cells=self.cells.take(used), codes=codes, exact=exact)

    def text(self, row: int) -> str:
        return cell_text(self.cells[int(row if self.codes is None else self.codes[row])].as_py())

    def sample(self, size: int = 60) -> list[str]:
        """Distinct texts from all over the column."""
        if len(self.cells) <= size:
            return self.cells.to_pylist()
        return self.cells.take(np.linspace(0, len(self.cells) - 1, size).astype(int)).to_pylist()


def compact(codes: np.ndarray, size: int) -> tuple[Ints, np.ndarray]:
    """The codes in use, and the rows renumbered among them."""
    in_use = np.zeros(size, dtype=bool)
    in_use[codes] = True
    if in_use.all():
        return np.arange(size), codes
    return np.flatnonzero(in_use), (np.cumsum(in_use, dtype=np.int32) - 1)[codes]


def _distinct_texts(cells: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    """Merge the dictionaries of the chunks, trimming each text. Null becomes the empty text."""
    parts = [chunk.dictionary.cast(pa.string()) for chunk in cells.chunks]
    texts = pa.concat_arrays([*parts, pa.array([""])]).fill_null("")
    merged = pc.utf8_trim(texts, BLANKS).dictionary_encode()
    renumbered = merged.indices.to_numpy()
    codes = np.empty(len(cells), dtype=np.int32)
    row = base = 0
    for chunk, part in zip(cells.chunks, parts, strict=True):
        indices = chunk.indices.cast(pa.int32()).fill_null(len(texts) - 1 - base).to_numpy()
        codes[row : row + len(chunk)] = renumbered[base:][indices]
        row, base = row + len(chunk), base + len(part)
    used, codes = compact(codes, len(merged.dictionary))
    return merged.dictionary.take(used), codes


@dataclass
class Table:
    columns: list[Column]
    lines: Ints | None = None
    """By row: its line in the file or sheet, where that is known."""
    separator: str | None = None
    comments: list[str] = field(default_factory=list)
    """Titles and comments, which may declare a mark for missing values."""
    sections: Column | None = None
    """By row: the title above it, where titled sections repeat the same dates or labels."""

    def __post_init__(self) -> None:
        for number, column in enumerate(self.columns, start=1):
            if re.fullmatch(r"|Unnamed: \d+|__index_level_\d+__", column.name):
                column.name, column.unnamed = f"column_{number}", True

    @classmethod
    def of_arrow(cls, table: pa.Table) -> Table:
        pairs = zip(table.column_names, table.columns, strict=True)
        return cls([Column.of_arrow(name.strip(BLANKS), cells) for name, cells in pairs])

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def take(self, rows: Ints) -> Table:
        lines = None if self.lines is None else self.lines[rows]
        sections = None if self.sections is None else self.sections.take(rows)
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=lines, sections=sections)

    def place(self, row: int) -> str:
        return f"row {row + 1:,}" if self.lines is None else f"line {self.lines[row]}"

    def matches(self, wanted: str) -> list[Column]:
        """The columns that answer to a name: exactly, or else more and more loosely."""
        plain = plain_name(wanted) or wanted
        for answers in (
            lambda column: column.name == wanted,
            lambda column: column.name.casefold() == wanted.strip().casefold(),
            lambda column: plain_name(column.name) == plain,
            lambda column: plain_name(without_unit(column.name)) == plain,
            lambda column: plain in map(plain_name, column.aliases),
        ):
            if found := [column for column in self.columns if answers(column)]:
                return found
        number = re.fullmatch(r"(?:column )?([1-9]\d{0,5})", plain)
        return self.columns[int(number[1]) - 1 : int(number[1])] if number else []

    def find(self, wanted: str, setting: str) -> Column:
        found = self.matches(wanted)
        if len(found) > 1:
            numbers = " or ".join(str(self.columns.index(column) + 1) for column in found[:8])
            raise DataError(
                f"`{setting}` is '{wanted}', which fits the columns "
                f"{listed(column.name for column in found)}. Give the number of one: {numbers}."
            )
        if not found:
            raise DataError(
                f"`{setting}` is '{wanted}', but there is no such column. The columns are "
                f"{listed(self.names, 12)}.{nearest(wanted, self.names)}"
            )
        return found[0]


def nearest(wanted: str, names: Sequence[str]) -> str:
    """A sentence that suggests the nearest name, or nothing when none is near."""
    spelled = {name.lower(): name for name in names[:5000]}
    near = re.fullmatch(r"Did you mean '(.*)'\?", suggest(wanted, spelled), re.DOTALL)
    return f" Did you mean '{spelled[near[1]]}'?" if near else ""


def stack(tables: list[Table], origins: list[str]) -> Table:
    """Several tables with the same columns, one below another."""
    for table, origin in zip(tables, origins, strict=True):
        if sorted(table.names) != sorted(tables[0].names):
            raise DataError(
                f"{origin} has the columns {listed(table.names)}, but {origins[0]} has "
                f"{listed(tables[0].names)}. Name only files with the same columns in `data`."
            )
    columns = []
    for name in tables[0].names:
        parts = [table.find(name, "data") for table in tables]
        if all(part.codes is None and part.cells.type == parts[0].cells.type for part in parts):
            chunks = [chunk for part in parts for chunk in part.cells.chunks]
            columns.append(Column(name, pa.chunked_array(chunks, parts[0].cells.type)))
            continue
        parts = [part.as_text() for part in parts]
        chunks = [pa.DictionaryArray.from_arrays(part.codes, part.cells) for part in parts]
        column = Column.of_arrow(name, pa.chunked_array(chunks))
        if exact := [part.cells.filter(part.exact) for part in parts if part.exact is not None]:
            column.exact = np.asarray(pc.is_in(column.cells, pa.concat_arrays(exact)))
        columns.append(column)
    return replace(tables[0], columns=columns, lines=None, sections=None)
