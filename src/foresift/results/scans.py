"""Reading a result's tables a piece at a time, whether they are in memory or on disk."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence

import pyarrow as pa

from foresift.results.table_files import ROWS_IN_PIECE, belonging
from foresift.tables import Tables
from foresift.tables import numbered as numbered
from foresift.tables import positions as positions


class TablesOnDisk(Mapping[str, pa.Table]):
    schemas: dict[str, pa.Schema]

    @abstractmethod
    def pieces(
        self, name: str, columns: Sequence[str] | None = None, ids: pa.Array | None = None
    ) -> Iterator[pa.RecordBatch]:
        """The table's rows. Pieces without any of the series `ids` may be skipped."""


def schema(tables: Mapping[str, pa.Table], name: str) -> pa.Schema:
    return tables.schemas[name] if isinstance(tables, TablesOnDisk) else tables[name].schema


def scan(
    tables: Mapping[str, pa.Table],
    name: str,
    columns: Sequence[str] | None = None,
    ids: pa.Array | None = None,
) -> Iterator[pa.RecordBatch]:
    """Some columns of a table, for all series or for `ids`, a bounded number of rows at a time.

    No row of a table about the whole panel belongs to a series.
    """
    if ids is not None and "unique_id" not in schema(tables, name).names:
        return iter(())
    if isinstance(tables, TablesOnDisk):
        pieces = tables.pieces(name, columns, ids)
    else:
        table = tables[name].select(columns) if columns else tables[name]
        pieces = table.to_batches(ROWS_IN_PIECE)
    if ids is not None:
        pieces = (piece.filter(belonging(piece["unique_id"], ids)) for piece in pieces)
    return (piece for piece in pieces if len(piece))


def rows_of(
    tables: Mapping[str, pa.Table], ids: Sequence[str], names: Sequence[str] | None = None
) -> Tables:
    """The rows of some series, from each table."""
    wanted = pa.array(ids, pa.string())
    return {
        name: pa.Table.from_batches(scan(tables, name, ids=wanted), schema(tables, name))
        for name in names or tables
    }
