"""Result tables as CSV or Parquet files that come back with the same values and types."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv
import pyarrow.parquet as pq

from foresift.arrays import Ints
from foresift.data.calendars import DAY, SECOND
from foresift.tables import TEXT

ROWS_IN_PIECE = 1 << 17
_BLOCK_BYTES = 1 << 22
_TYPES = {"text": TEXT, "integer": pa.int64(), "number": pa.float64(), "boolean": pa.bool_()}
_FORMULA = r"'* *[=+\-@\t\r]"
_NEGATIVE_NUMBER = r"^-\d+(\.\d+)?$"


def date_unit(*instants: Ints) -> str:
    """The coarsest unit in which all these times, or spans of time, can be written."""
    for unit, size in (("D", DAY), ("s", SECOND)):
        if not any((values % size).any() for values in instants):
            return unit
    return "us"


def type_name(kind: pa.DataType) -> str:
    if pa.types.is_timestamp(kind):
        return f"time[{kind.tz}]" if kind.tz else "time"
    tests = {
        "integer": pa.types.is_integer,
        "number": pa.types.is_floating,
        "boolean": pa.types.is_boolean,
    }
    return next((name for name, test in tests.items() if test(kind)), "text")


def schema_of(columns: dict[str, str]) -> pa.Schema:
    def kind(name: str) -> pa.DataType:
        return pa.timestamp("us", name[5:-1] or None) if name.startswith("time") else _TYPES[name]

    return pa.schema({column: kind(name) for column, name in columns.items()})


class TableFile:
    """One table, written piece by piece. `unit` is the coarsest that holds every date exactly."""

    def __init__(self, path: Path, schema: pa.Schema, unit: str) -> None:
        self.path, self.rows, self._unit = path, 0, unit
        self.columns = {field.name: type_name(field.type) for field in schema}
        self._schema = schema_of(self.columns)
        self._sink = pa.OSFile(str(path), "wb")
        self._parquet = None
        if path.suffix == ".parquet":
            repeating = [name for name, kind in self.columns.items() if kind != "number"]
            self._parquet = pq.ParquetWriter(
                self._sink,
                self._schema,
                compression="snappy",
                use_dictionary=repeating,
                write_statistics=False,
            )
        else:
            self._sink.write(f"{','.join(map(_heading, self.columns))}\n".encode())

    def add(self, table: pa.Table) -> None:
        self.rows += len(table)
        for piece in table.cast(self._schema).to_batches(ROWS_IN_PIECE):
            if self._parquet:
                self._parquet.write_batch(piece)
            else:
                cells = pa.table([self._cells(c) for c in piece.columns], names=piece.schema.names)
                options = csv.WriteOptions(include_header=False, batch_size=8192)
                csv.write_csv(cells, self._sink, options)

    def close(self) -> None:
        try:
            if self._parquet:
                self._parquet.close()
        finally:
            self._sink.close()

    def _cells(self, column: pa.Array) -> pa.Array:
        if pa.types.is_floating(column.type):
            return pa.array(column.to_numpy(zero_copy_only=False), from_pandas=True)
        if pa.types.is_timestamp(column.type):
            return _by_word(column.dictionary_encode(), lambda d: date_texts(d, self._unit))
        return _by_word(column, defuse) if pa.types.is_dictionary(column.type) else column


def _heading(name: str) -> str:
    """`nodes` has the user's own names for columns."""
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',"\r\n') else name


def defuse(texts: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would run, in a way that can be undone."""
    formula = pc.match_substring_regex(texts, f"^{_FORMULA}")
    risky = pc.and_not(formula, pc.match_substring_regex(texts, _NEGATIVE_NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def _restore(texts: pa.Array) -> pa.Array:
    marked = pc.match_substring_regex(texts, f"^'{_FORMULA}")
    return pc.if_else(marked, pc.utf8_replace_slice(texts, 0, 1, ""), texts)


def date_texts(dates: pa.Array, unit: Any) -> pa.Array:
    """ISO 8601: local time with its offset where there is a zone."""
    if dates.type.tz is None:
        texts = np.datetime_as_string(dates.to_numpy(zero_copy_only=False), unit=unit)
        return pc.replace_substring(pa.array(texts, pa.string()), "T", " ")
    coarse = dates.cast(pa.timestamp("us" if unit == "us" else "s", dates.type.tz))
    texts = coarse.cast(pa.string())
    if texts.cast(dates.type).equals(dates):
        return texts
    # Before standard time, offsets had seconds, which the text would lose.
    return coarse.cast(pa.timestamp(coarse.type.unit, "UTC")).cast(pa.string())


def _by_word(column: pa.DictionaryArray, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    return change(column.dictionary).take(column.indices)


def belonging(column: pa.Array, ids: pa.Array) -> pa.Array:
    """Whether each cell is one of `ids`. Only the column's distinct words are looked up."""
    if pa.types.is_dictionary(column.type):
        return pc.is_in(column.dictionary, ids).take(column.indices)
    return pc.is_in(column, ids)


def read_pieces(
    path: Path, schema: pa.Schema, columns: Sequence[str], ids: pa.Array | None = None
) -> Iterator[pa.RecordBatch]:
    """The table's rows in order, a bounded number at a time. Pieces that hold none of `ids` may
    be skipped."""
    wanted = pa.schema([schema.field(name) for name in columns])
    if path.suffix == ".parquet":
        with pq.ParquetFile(path, pre_buffer=False) as file:
            for group in range(file.num_row_groups):
                if ids is not None:
                    own = file.read_row_group(group, ["unique_id"], use_threads=False)[0]
                    if not any(belonging(chunk, ids).true_count for chunk in own.chunks):
                        continue
                table = file.read_row_group(group, columns=list(columns), use_threads=False)
                yield from table.cast(wanted).to_batches()
        return
    conversion = csv.ConvertOptions(
        column_types={f.name: TEXT if pa.types.is_timestamp(f.type) else f.type for f in wanted},
        include_columns=list(columns),
        null_values=[""],
        strings_can_be_null=False,
    )
    reading = csv.ReadOptions(block_size=4 * _BLOCK_BYTES, use_threads=False)
    parsing = csv.ParseOptions(newlines_in_values=True)
    names = [] if ids is None else [name.replace('"', '""').encode() for name in ids.to_pylist()]
    with path.open("rb") as file:
        heading = file.readline()
        while heading.count(b'"') % 2 and (rest := file.readline()):
            heading += rest
        for block in _blocks(file):
            if ids is None or any(name in block for name in names):
                table = csv.read_csv(pa.py_buffer(heading + block), reading, parsing, conversion)
                for piece in table.to_batches():
                    cells = [_values(piece[field.name], field.type) for field in wanted]
                    yield pa.record_batch(cells, schema=wanted)


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    """Whole rows of a CSV file. A line that ends inside quotes does not end a row."""
    while block := file.read(_BLOCK_BYTES):
        parts = [block, file.readline()]
        quotes = np.count_nonzero(np.frombuffer(block, np.uint8) == ord('"'))
        while (quotes := quotes + parts[-1].count(b'"')) % 2 and parts[-1]:
            parts.append(file.readline())
        yield b"".join(parts)


def _values(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.types.is_floating(kind):
        return cells.fill_null(np.nan)
    if pa.types.is_timestamp(kind) and kind.tz:
        return _by_word(
            cells, lambda texts: pc.if_else(pc.equal(texts, ""), None, texts).cast(kind)
        )
    if pa.types.is_timestamp(kind):
        return _by_word(cells, lambda texts: pa.array(np.array(texts.to_pylist(), "M8[us]"), kind))
    if pa.types.is_dictionary(kind):
        return pa.DictionaryArray.from_arrays(cells.indices, _restore(cells.dictionary))
    return cells
