"""Write a record: batch by batch, in bounded memory, and all or nothing."""

import json
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from foresift.chain.ingest import Ingested
from foresift.chain.plan import make_plan
from foresift.data.panel import Panel
from foresift.data.storage import panel_to_arrow
from foresift.environment import user_name
from foresift.record import layout
from foresift.record.corrections import CORRECTIONS
from foresift.record.layout import Manifest, RecordError, file_hash, read_manifest, record_hash
from foresift.record.readme import README, readme_text
from foresift.record.signing import public_text, signing_key
from foresift.record.staging import Staging
from foresift.record.stored import StoredTables
from foresift.report.attention import ATTENTION, attention_of
from foresift.results.contents import Contents
from foresift.results.errors import BacktestErrors
from foresift.results.outlook import outlook_of
from foresift.results.overview import overview
from foresift.results.provenance import describe
from foresift.results.table_files import TableFile, date_unit
from foresift.tables import COLUMNS

ALWAYS_CSV = ("forecasts", "series")
MAIN_TABLES = (
    *ALWAYS_CSV,
    *("scores", "parameters", "backtest", "accuracy", "comparisons", "diagnostics"),
)
MOST_SERIES_IN_CSV = 2_000
MOST_ROWS_IN_CSV = 5_000_000
RESERVED = frozenset(
    {layout.MANIFEST, layout.CHECKSUMS, layout.SIGNATURE, layout.DATA, layout.REPORT}
    | {README, f"{ATTENTION}.csv"}
    | {f"{name}.{suffix}" for name in COLUMNS for suffix in ("csv", "parquet")}
)
"""Every name that a record may use."""


class RecordWriter:
    """Call `add` with each batch's tables in order, then `finish`.

    A folder or key that cannot be used is refused here, before any work. Until `finish`, the
    folder's earlier record stays whole. `abandon`, or leaving a `with` block, removes the rest.
    """

    sha256: str
    """The record's hash, once it is finished."""

    def __init__(
        self,
        folder: str | Path,
        ingested: Ingested,
        key: str | Path | None = None,
        exported: bool = True,
    ) -> None:
        """`exported` is for a folder that the user asked for, whose main tables are CSV at any
        size. A record that only MLflow keeps may be all Parquet, which is smaller and faster."""
        self._kept_as_csv = MAIN_TABLES if exported else ()
        self.folder, self._ingested = Path(folder).expanduser().absolute(), ingested
        self._options = ingested.plan.settings.record
        self._key = signing_key(self._options, key)
        self._files: dict[str, TableFile] = {}
        self._schemas: dict[str, pa.Schema] = {}
        self._series_written = 0
        self._errors = BacktestErrors(ingested.panel.ids, ingested.plan.decision)
        self._unit = _date_unit(ingested.panel)
        with _disk_errors(self.folder):
            self._staging = Staging(self.folder, RESERVED)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self.abandon()

    def add(self, tables: Mapping[str, pa.Table]) -> None:
        with self._all_or_nothing():
            self._series_written += len(tables.get("series", ()))
            for piece in tables["backtest"].to_batches() if "backtest" in tables else ():
                self._errors.add(piece)
            for name, table in tables.items():
                self._schemas.setdefault(name, table.schema)
                if len(table) and (self._options.data or name not in layout.COPIES_OF_DATA):
                    if name not in self._files:
                        self._open(name, table.schema, len(table))
                    self._files[name].add(table)

    def finish(
        self,
        run_id: str | None = None,
        previous: Mapping[str, Any] | str | None = None,
        **links: str | None,
    ) -> Manifest:
        """Commit the record and return its manifest.

        `previous` is the same job's record before this one: its hash, or a mapping with its
        `sha256` and `run_id`. `links` are further identifiers to keep, such as `flow_run_id`.
        """
        with self._all_or_nothing():
            if self._series_written != len(self._ingested.panel):
                raise ValueError(
                    f"{self._series_written} of {len(self._ingested.panel)} series were added"
                )
            manifest = {
                **heading(self._key, run_id, previous, links),
                **describe(self._ingested),
                "tables": self._close_tables(),
            }
            # From here on it is what a reader will see: JSON has no tuples.
            manifest = json.loads(json.dumps(manifest, default=str))
            self._write_data_and_report(manifest)
            self.sha256 = seal(self._staging.path, manifest, self._key)
            self._staging.commit()
        return manifest

    def abandon(self) -> None:
        for file in self._files.values():
            with suppress(OSError, pa.ArrowException):
                file.close()
        self._staging.discard()

    def is_csv(self, first: Mapping[str, pa.Table]) -> dict[str, bool]:
        """Which of the first batch's tables will be written as CSV."""
        done = len(first["series"])
        return {
            name: self._format(name, len(table), done) == "csv" for name, table in first.items()
        }

    def _format(self, name: str, rows: int, series: int) -> str:
        count, wanted = len(self._ingested.panel), self._options.tables
        if name in ALWAYS_CSV:
            return "csv"
        if name == "pooled" and rows:
            return "parquet"  # a model's text has megabytes and line breaks
        if wanted != "auto":
            return wanted
        large = count > MOST_SERIES_IN_CSV or rows * count / max(series, 1) > MOST_ROWS_IN_CSV
        return "parquet" if large and name not in self._kept_as_csv else "csv"

    def _open(self, name: str, schema: pa.Schema, rows: int) -> None:
        path = self._staging.path / f"{name}.{self._format(name, rows, self._series_written)}"
        self._files[name] = TableFile(path, schema, self._unit)

    def _close_tables(self) -> dict[str, Any]:
        entries = {}
        for name, schema in self._schemas.items():
            if name not in self._files:
                self._open(name, schema, 0)
            entries[name] = _closed(self._files[name])
        return entries

    def _write_data_and_report(self, manifest: Manifest) -> None:
        stage, panel = self._staging.path, self._ingested.panel
        manifest["data"]["file"] = layout.DATA if self._options.data else None
        tables, plan = StoredTables(stage, manifest["tables"]), self._ingested.plan
        result = Contents(
            plan.settings, tables, plan.decision, self._ingested.source, panel, manifest
        )
        if self._options.data:
            pq.write_table(panel_to_arrow(panel), stage / layout.DATA, compression="zstd")
        else:
            result.panel = None
        outlook_of(result, self._errors)
        overview(result)
        attention = attention_of(result)
        file = TableFile(stage / f"{ATTENTION}.csv", attention.schema, self._unit)
        file.add(attention)
        manifest["tables"][ATTENTION] = _closed(file)
        if self._options.report:
            from foresift.report.page import render_report

            (stage / layout.REPORT).write_text(render_report(result), encoding="utf-8")
        (stage / README).write_text(readme_text(manifest, os.listdir(stage)), encoding="utf-8")

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        try:
            with _disk_errors(self.folder):
                yield
        except BaseException:
            self.abandon()
            raise


def heading(
    key: Any,
    run_id: str | None,
    previous: Mapping[str, Any] | str | None,
    links: Mapping[str, str | None],
) -> Manifest:
    """The first part of a manifest. The arguments are those of `RecordWriter.finish`."""
    before = {"sha256": previous} if isinstance(previous, str) else previous
    return {
        "kind": layout.KIND,
        "format": layout.FORMAT,
        "corrections": [correction.name for correction in CORRECTIONS],
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "author": user_name(),
        "run_id": run_id,
        "links": {name: value for name, value in links.items() if value},
        "previous": before and {part: before.get(part) for part in ("sha256", "run_id")},
        "signature": key and {"algorithm": "ed25519", "public_key": public_text(key)},
    }


def _closed(file: TableFile) -> dict[str, Any]:
    """The file's entry in the manifest."""
    file.close()
    return {"file": file.path.name, "rows": file.rows, "columns": file.columns}


def seal(folder: Path, manifest: Manifest, key: Any = None) -> str:
    """Hash the folder's files, write the manifest and its checksums, and return its hash."""
    seals = (layout.MANIFEST, layout.CHECKSUMS, layout.SIGNATURE)
    manifest["files"] = {
        path.name: {"sha256": file_hash(path), "bytes": path.stat().st_size}
        for path in sorted(folder.iterdir())
        if path.name not in seals
    }
    content = (json.dumps(manifest, indent=1, allow_nan=False) + "\n").encode()
    (folder / layout.MANIFEST).write_bytes(content)
    if key:
        (folder / layout.SIGNATURE).write_bytes(key.sign(content))
    hashes = {name: entry["sha256"] for name, entry in manifest["files"].items()}
    for name in layout.own_files(manifest) - {*hashes, layout.CHECKSUMS}:
        hashes[name] = file_hash(folder / name)
    (folder / layout.CHECKSUMS).write_bytes(layout.checksum_text(hashes).encode())
    return hashes[layout.MANIFEST]


def save_result(result: Contents, folder: str | Path, key: str | Path | None = None) -> Path:
    if result.panel is None:
        raise RecordError("This result has lost its data, so it cannot be recorded. Select again.")
    plan = make_plan(result.settings, result.panel, result.recipe)
    ingested = Ingested(plan, result.panel, result.source)
    with RecordWriter(folder, ingested, key) as writer:
        writer.add(result.tables)
        writer.finish(previous=_replaced(writer.folder, plan.settings.name))
    return Path(folder)


def copy_record(source: str | Path, folder: str | Path) -> Path:
    """Copy a record byte for byte, as safely as one is written."""
    names = layout.own_files(read_manifest(source))
    with staged(folder, RESERVED | names) as stage:
        for name in names:
            shutil.copyfile(layout.locate(Path(source), name), stage / name)
    return Path(folder)


@contextmanager
def staged(folder: str | Path, names: Collection[str]) -> Iterator[Path]:
    """A hidden folder, whose files become the record if the block ends well."""
    target = Path(folder).expanduser().absolute()
    with _disk_errors(target):
        staging = Staging(target, names)
        try:
            yield staging.path
            staging.commit()
        finally:
            staging.discard()


def _replaced(folder: Path, name: str | None) -> dict[str, Any] | None:
    """The link to the same job's record that is about to be replaced."""
    try:
        manifest = read_manifest(folder)
    except RecordError:
        return None
    link = {"sha256": record_hash(folder), "run_id": manifest.get("run_id")}
    return link if manifest["settings"].get("name") == name else None


def _date_unit(panel: Panel) -> str:
    spacing = [panel.calendar.step, *panel.calendar.slots] if panel.calendar.within_day else []
    return date_unit(np.array(spacing, dtype=np.int64), panel.stamps)


@contextmanager
def _disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise RecordError(
            f"The record cannot be written to {folder}: {cause}. Any earlier record there is "
            "whole. Free some space or check the permissions, or name another folder."
        ) from error
