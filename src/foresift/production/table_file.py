"""One whole table as a CSV or Parquet file, in the form that a record's tables have."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from foresift.production.issued import ISSUED_AT
from foresift.production.rows import instants
from foresift.results.table_files import TableFile, date_unit


def write_table(path: Path, table: pa.Table) -> None:
    # The time of issue, in whole seconds and with a zone, has no say in how dates are written.
    named = (table[name] for name in table.column_names if name != ISSUED_AT)
    dates = [instants(pc.unique(c)) for c in named if pa.types.is_timestamp(c.type)]
    file = TableFile(path, table.schema, date_unit(*dates))
    try:
        file.add(table)
    finally:
        file.close()
