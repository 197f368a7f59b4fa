"""One whole table as a CSV or Parquet file, in the form that a record's tables have."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from foresift.data.calendars import DAY, SECOND
from foresift.production.rows import instants
from foresift.record.table_files import TableFile


def write_table(path: Path, table: pa.Table) -> None:
    file = TableFile(path, table.schema, _date_unit(table))
    try:
        file.add(table)
    finally:
        file.close()


def _date_unit(table: pa.Table) -> str:
    dates = [instants(pc.unique(c)) for c in table.columns if pa.types.is_timestamp(c.type)]
    for unit, size in (("D", DAY), ("s", SECOND)):
        if not any((column % size).any() for column in dates):
            return unit
    return "us"
