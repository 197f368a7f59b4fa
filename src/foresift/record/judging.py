"""Write the record of a comparison."""

import json
import os
from contextlib import closing
from pathlib import Path

import pyarrow.parquet as pq

from foresift.judging.judge import TABLES, Judged
from foresift.record import layout
from foresift.record.layout import DATA, REPORT
from foresift.record.readme import README, readme_text
from foresift.record.signing import signing_key
from foresift.record.writing import RESERVED, heading, seal, staged
from foresift.results.table_files import TableFile
from foresift.settings.record import RecordSettings

MOST_ROWS_IN_CSV = 1_000_000
"""A spreadsheet opens no more."""
NAMES = RESERVED | {f"{name}.{suffix}" for name in TABLES for suffix in ("csv", "parquet")}


def write_comparison(
    comparison: Judged, folder: str | Path, run_id: str | None = None, **links: str | None
) -> str:
    """All or nothing. Returns the record's hash."""
    from foresift.report.judging_page import render_comparison

    key = signing_key(RecordSettings())
    with staged(folder, NAMES) as stage:
        entries = {}
        for name, table in comparison.tables.items():
            path = stage / f"{name}.{'parquet' if len(table) > MOST_ROWS_IN_CSV else 'csv'}"
            with closing(TableFile(path, table.schema, "us")) as file:
                file.add(table)
            entries[name] = {"file": path.name, "rows": file.rows, "columns": file.columns}
        pq.write_table(comparison.entries.to_arrow(), stage / DATA, compression="zstd")
        manifest = heading(key, run_id, None, links) | {"kind": layout.COMPARISON}
        manifest = json.loads(json.dumps(manifest | comparison.provenance | {"tables": entries}))
        manifest["data"]["file"] = DATA
        (stage / REPORT).write_text(
            render_comparison(manifest, comparison.tables), encoding="utf-8"
        )
        (stage / README).write_text(readme_text(manifest, os.listdir(stage)), encoding="utf-8")
        return seal(stage, manifest, key)
