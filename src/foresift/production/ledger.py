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
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from foresift.files import replacing
from foresift.tracking.secrets import reason_of
from foresift.tracking.spool import TrackedRun, now
from foresift.tracking.store import Store, file_name, having

if TYPE_CHECKING:
    from mlflow.entities import Run

logger = logging.getLogger(__name__)

FORMAT = 1
KIND = "forecast"
FILE, LEDGER_TAG = "ledger.zip", "foresift.ledger"
TABLES = ("waiting", "errors", "series", "values")


@dataclass(frozen=True)
class Ledger:
    calendar: str
    """The ledger of data on another calendar is of no use."""
    waiting: pa.Table
    """Issued forecasts whose actuals have not arrived, with their spread and calibration."""
    errors: pa.Table
    """The latest one-step errors: `unique_id, ds, error, freedom, missed, nominal`."""
    series: pa.Table
    """`unique_id`; its `first` and `last` dates; when the last `arrived`; and the count and sum
    of its values before those in `values`."""
    values: pa.Table
    """The latest observed values: `unique_id, ds, y`."""


def latest_shared(store: Store, job: str) -> list[Run]:
    """The run, if any, that carries the store's ledger."""
    return store.runs(job, KIND, None, most=1, where=having(LEDGER_TAG))


def recall(run: TrackedRun, calendar: str) -> Ledger | None:
    """The later of this machine's ledger and the store's."""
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
        if not path.exists() or _index(path)["calendar"] != calendar:
            return None
        with zipfile.ZipFile(path) as archive:
            files = (pa.BufferReader(archive.read(f"{name}.parquet")) for name in TABLES)
            return Ledger(calendar, *(pq.ParquetFile(file).read() for file in files))
    except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
        logger.warning("%s cannot be read (%s), so monitoring starts afresh.", path, error)
        return None


def keep(run: TrackedRun, ledger: Ledger, may_share: bool) -> dict[str, str]:
    """Replace the ledger in one step. Returns the tags that the run must carry."""
    path, written = _place(run.store, run.entry.name), now()
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        index = {"format": FORMAT, "calendar": ledger.calendar, "written": written}
        archive.writestr("ledger.json", json.dumps(index))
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
    if index["format"] != FORMAT:
        raise ValueError(f"it has format {index['format']}")
    return index
