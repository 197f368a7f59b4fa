"""One whole table as a CSV or Parquet file, in the form that a record's tables have."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from foresift.production.rows import instants
from foresift.results.table_files import TableFile, date_unit


def write_table(path: Path, table: pa.Table) -> None:
    dates = [instants(pc.unique(c)) for c in table.columns if pa.types.is_timestamp(c.type)]
    file = TableFile(path, table.schema, date_unit(*dates))
    try:
        file.add(table)
    finally:
        file.close()
