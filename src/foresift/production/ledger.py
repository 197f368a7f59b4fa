"""What monitoring remembers from one forecast run to the next.

It is kept on this disk. A store that other machines can reach also gets it with each run, so that
a worker with an empty disk carries on where another left off.
"""

from __future__ import annotations

import json
import logging
import shutil
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from foresift.data.panel import Panel
from foresift.files import replacing
from foresift.production.issued import same_cutoff
from foresift.production.rows import by_series, instants
from foresift.tables import TEXT, with_zeros
from foresift.tracking.secrets import reason_of
from foresift.tracking.spool import TrackedRun, now
from foresift.tracking.store import Store, file_name, having

if TYPE_CHECKING:
    from mlflow.entities import Run

logger = logging.getLogger(__name__)

FORMAT = 2
"""Format 1 had neither `latest` nor `told`, and did not say which series had ended."""
KIND = "forecast"
FILE, LEDGER_TAG = "ledger.zip", "foresift.ledger"
TABLES = ("waiting", "errors", "series", "values", "latest", "told")


@dataclass(frozen=True)
class Ledger:
    calendar: str
    """The ledger of data on another calendar is of no use."""
    waiting: pa.Table
    """Issued forecasts whose actuals have not arrived, with their spread and calibration."""
    errors: pa.Table
    """The latest one-step errors: `unique_id, ds, error, freedom, missed, nominal`."""
    series: pa.Table
    """`unique_id`; its `first` and `last` dates; when the last `arrived`; the count and sum of
    its values before those in `values`; and whether it has `ended`."""
    values: pa.Table
    """The latest observed values: `unique_id, ds, y`."""
    latest: pa.Table
    """The forecasts that were last published for each series, with their plan."""
    told: pa.Table
    """The standing alerts: `kind`, `unique_id` and the `moment` when someone was last told."""
    version: int | None = None
    """Of the champion that the last run used."""

    @classmethod
    def empty(cls, panel: Panel) -> Ledger:
        dates, whole, number = panel.dates(panel.stamps[:1]).type, pa.int64(), pa.float64()
        forecasts = _no_rows(ds=dates, h=whole, forecast=number)
        counts = dict.fromkeys(("first", "last", "arrived", "count"), whole)
        series = _no_rows(**counts, sum=number, ended=pa.bool_())
        values, told = _no_rows(ds=whole, y=number), _no_rows(kind=TEXT, moment=whole)
        return cls(calendar_of(panel), _no_rows(), _no_rows(), series, values, forecasts, told)

    @property
    def ids(self) -> list[str]:
        return list(self.series["unique_id"].to_pylist())

    def fact(self, column: str, ids: Sequence[str], absent: Any) -> np.ndarray:
        """A column of `series` for each of `ids`."""
        return np.append(self.series[column].to_numpy(), absent)[by_series(ids, self.series)]


def _no_rows(**kinds: pa.DataType) -> pa.Table:
    return pa.schema({"unique_id": TEXT, **kinds}).empty_table()


def calendar_of(panel: Panel) -> str:
    return f"{panel.calendar.name} {panel.calendar.timezone or ''}".strip()


def joined(*tables: pa.Table) -> pa.Table:
    """End to end, with nulls where one lacks a column of another."""
    return pa.concat_tables(tables, promote_options="default")


def latest_shared(store: Store, job: str) -> list[Run]:
    """The run, if any, that carries the store's ledger."""
    return store.runs(job, KIND, None, most=1, where=having(LEDGER_TAG))


def recall(run: TrackedRun, panel: Panel) -> Ledger | None:
    """The later of this machine's ledger and the store's, if it is on the panel's calendar."""
    store, job = run.store, run.entry.name
    path = _place(store, job)
    try:
        written = _index(path)["written"] if path.exists() else 0
        if store.database is None and not run.outage:
            logged = latest_shared(store, job)
            if logged and int(logged[0].data.tags[LEDGER_TAG]) > written:
                with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
                    found = store.client.download_artifacts(logged[0].info.run_id, FILE, scratch)
                    Path(found).replace(path)
    except Exception as error:
        logger.warning("the latest monitoring history cannot be had: %s", reason_of(error))
    try:
        if not path.exists() or (index := _index(path))["calendar"] != calendar_of(panel):
            return None
        with zipfile.ZipFile(path) as archive:
            tables = {
                name: pq.ParquetFile(pa.BufferReader(archive.read(f"{name}.parquet"))).read()
                for name in (TABLES if index["format"] == FORMAT else TABLES[:4])
            }
        if index["format"] == 1:
            tables = _from_format_1(tables)
        return replace(Ledger.empty(panel), **tables, version=index.get("version"))
    except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
        logger.warning("%s cannot be read (%s), so monitoring starts afresh.", path, error)
        return None


def _from_format_1(tables: dict[str, pa.Table]) -> dict[str, pa.Table]:
    waiting, series = with_zeros(tables["waiting"], ["raised"]), tables["series"]
    by_cutoff = waiting.take(np.argsort(instants(waiting["cutoff"]), kind="stable"))
    newest = by_cutoff.take(by_series(waiting["unique_id"].unique().to_pylist(), by_cutoff))
    return tables | {
        "waiting": waiting,
        "series": series.append_column("ended", [np.zeros(len(series), dtype=np.bool_)]),
        "latest": waiting.filter(same_cutoff(waiting, newest)),
    }


def keep(run: TrackedRun, ledger: Ledger, may_share: bool) -> dict[str, str]:
    """Replace the ledger in one step. Returns the tags that the run must carry."""
    path, written = _place(run.store, run.entry.name), now()
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        index = {"format": FORMAT, "calendar": ledger.calendar, "written": written}
        archive.writestr("ledger.json", json.dumps(index | {"version": ledger.version}))
        for name in TABLES:
            content = pa.BufferOutputStream()
            pq.write_table(getattr(ledger, name), content, compression="zstd")
            archive.writestr(f"{name}.parquet", memoryview(content.getvalue()))
    shared = may_share and run.store.database is None
    if shared:
        shutil.copyfile(path, run.artifacts / FILE)
    return {LEDGER_TAG: str(written)} if shared else {}


def _place(store: Store, job: str) -> Path:
    return store.folder("ledgers") / f"{file_name(job)}.zip"


def _index(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        index: dict[str, Any] = json.loads(archive.read("ledger.json"))
    if index["format"] not in (1, FORMAT):
        raise ValueError(f"it has format {index['format']}")
    return index
