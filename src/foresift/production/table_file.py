"""One whole table as a CSV or Parquet file, in the form that a record's tables have."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from foresift.production.issued import FLAG, ISSUED_AT, KEY, MOMENT, is_optional
from foresift.production.rows import instants
from foresift.results.table_files import TableFile, date_unit, read_pieces, schema_of, type_name


def write_table(path: Path, table: pa.Table) -> None:
    # The time of issue, in whole seconds and with a zone, has no say in how dates are written.
    named = (table[name] for name in table.column_names if name != ISSUED_AT)
    dates = [instants(pc.unique(c)) for c in named if pa.types.is_timestamp(c.type)]
    file = TableFile(path, table.schema, date_unit(*dates))
    try:
        file.add(table)
    finally:
        file.close()


def read_issued(path: Path, dates: pa.DataType) -> pa.Table:
    """A file of issued forecasts, with any interval levels. Any other file is a `ValueError`."""
    if path.suffix == ".parquet":
        with pq.ParquetFile(path) as file:
            stored = file.schema_arrow
        names = stored.names
        if "ds" in names and stored.field("ds").type != dates:
            raise ValueError("its dates are of another kind")
    else:
        with path.open(encoding="utf-8-sig") as file:
            names = file.readline(1 << 16).strip().split(",")
    kinds = dict.fromkeys(("job", "unique_id", "model", FLAG), "text") | {"forecast": "number"}
    kinds |= dict.fromkeys(("cutoff", "ds"), type_name(dates))
    kinds |= dict.fromkeys(("h", "version"), "integer")
    if any(n not in kinds and not is_optional(n) for n in names) or not {*KEY, "ds"} <= set(names):
        raise ValueError("it has other columns")
    # As text, because the rows that 0.1.0 wrote have an empty cell there.
    kinds[ISSUED_AT] = type_name(MOMENT) if path.suffix == ".parquet" else "text"
    schema = schema_of({name: kinds.get(name, "number") for name in names})
    table = pa.Table.from_batches(list(read_pieces(path, schema, names)), schema)
    if ISSUED_AT not in names or path.suffix == ".parquet":
        return table
    texts = table[ISSUED_AT].cast(pa.string())
    moments = pc.if_else(pc.equal(texts, ""), None, texts).cast(MOMENT)
    return table.set_column(names.index(ISSUED_AT), ISSUED_AT, moments)
