"""Tables that stay on disk until they are asked for, and scans that work on either kind."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from foresift.arrays import Ints
from foresift.record.layout import DamagedRecord, RecordError, locate
from foresift.record.table_files import ROWS_IN_PIECE, belonging, read_pieces, schema_of
from foresift.tables import Tables, complete


class StoredFile:
    """A file of a record that is read later, by when another run may have replaced it."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self.name = folder, name
        self._identity = self._identify()

    def path(self) -> Path:
        now = self._identify()
        if now is None:
            raise DamagedRecord(f"{self.name} is missing from {self._folder}. Restore the record.")
        if now != self._identity:
            raise RecordError(f"{self._folder} was rewritten after it was loaded. Load it again.")
        return locate(self._folder, self.name)

    def unreadable(self, error: Exception) -> DamagedRecord:
        return DamagedRecord(f"{self.name} cannot be read ({error!s:.200}). Restore the record.")

    def _identify(self) -> tuple[int, int] | None:
        try:
            found = locate(self._folder, self.name).stat()
        except OSError:
            return None
        return found.st_mtime_ns, found.st_size


class StoredTables(Mapping[str, pa.Table]):
    def __init__(self, folder: Path, entries: Mapping[str, Any]) -> None:
        self.schemas = {name: schema_of(entry["columns"]) for name, entry in entries.items()}
        self._files = {name: StoredFile(folder, entry["file"]) for name, entry in entries.items()}
        # A table that was added after the record was written is empty.
        for name, table in complete({}, self.schemas["forecasts"].field("ds").type).items():
            self.schemas.setdefault(name, table.schema)

    def pieces(
        self, name: str, columns: Sequence[str] | None = None, ids: pa.Array | None = None
    ) -> Iterator[pa.RecordBatch]:
        if name in self._files:
            file, schema = self._files[name], self.schemas[name]
            try:
                yield from read_pieces(file.path(), schema, columns or schema.names, ids)
            except (pa.ArrowException, OSError, ValueError, KeyError) as error:
                raise file.unreadable(error) from None

    def __getitem__(self, name: str) -> pa.Table:
        return pa.Table.from_batches(list(self.pieces(name)), self.schemas[name])

    def __contains__(self, name: object) -> bool:
        return name in self.schemas

    def __iter__(self) -> Iterator[str]:
        return iter(self.schemas)

    def __len__(self) -> int:
        return len(self.schemas)


def schema(tables: Mapping[str, pa.Table], name: str) -> pa.Schema:
    return tables.schemas[name] if isinstance(tables, StoredTables) else tables[name].schema


def scan(
    tables: Mapping[str, pa.Table],
    name: str,
    columns: Sequence[str] | None = None,
    ids: pa.Array | None = None,
) -> Iterator[pa.RecordBatch]:
    """Some columns of a table, for all series or for `ids`, a bounded number of rows at a time."""
    if isinstance(tables, StoredTables):
        pieces = tables.pieces(name, columns, ids)
    else:
        table = tables[name].select(columns) if columns else tables[name]
        pieces = table.to_batches(ROWS_IN_PIECE)
    if ids is not None:
        pieces = (piece.filter(belonging(piece["unique_id"], ids)) for piece in pieces)
    return (piece for piece in pieces if len(piece))


def positions(column: pa.Array | pa.ChunkedArray, known: Mapping[str, int]) -> Ints:
    """What each cell of a text column maps to, or -1. Only its distinct words are looked up."""
    if isinstance(column, pa.ChunkedArray):
        parts = [positions(chunk, known) for chunk in column.chunks]
        return np.concatenate([np.zeros(0, dtype=np.int64), *parts])
    if not pa.types.is_dictionary(column.type):
        column = column.dictionary_encode()
    words = column.dictionary.to_pylist()
    return np.array([known.get(word, -1) for word in words], np.int64)[column.indices.to_numpy()]


def numbered(names: Sequence[str]) -> dict[str, int]:
    return {name: position for position, name in enumerate(names)}


def rows_of(
    tables: Mapping[str, pa.Table], ids: Sequence[str], names: Sequence[str] | None = None
) -> Tables:
    """The rows of some series, from each table."""
    wanted = pa.array(ids, pa.string())
    return {
        name: pa.Table.from_batches(scan(tables, name, ids=wanted), schema(tables, name))
        for name in names or tables
    }
