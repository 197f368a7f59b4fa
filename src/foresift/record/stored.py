"""Tables that stay on disk until they are asked for."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from foresift.record.layout import DamagedRecord, RecordError, locate
from foresift.results.scans import TablesOnDisk
from foresift.results.table_files import read_pieces, schema_of
from foresift.tables import complete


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


class StoredTables(TablesOnDisk):
    def __init__(self, folder: Path, entries: Mapping[str, Any]) -> None:
        self.schemas = {name: schema_of(entry["columns"]) for name, entry in entries.items()}
        self._files = {name: StoredFile(folder, entry["file"]) for name, entry in entries.items()}
        # A table that was added after the record was written is empty.
        if "forecasts" in self.schemas:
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
