"""The tables of finished batches, kept so that a killed run can resume."""

import hashlib
import json
import logging
import secrets
import shutil
import sys
from pathlib import Path

import pyarrow as pa

from foresift.arrays import Ints
from foresift.chain.ingest import Ingested
from foresift.data.panel import Panel
from foresift.data.storage import fingerprint
from foresift.record.layout import file_hash
from foresift.results.provenance import environment
from foresift.settings.production import OperationSettings
from foresift.tables import COLUMNS, Tables
from foresift.tracking.spool import remove_older
from foresift.tracking.store import Store

logger = logging.getLogger(__name__)

KEPT_SECONDS = 7 * 24 * 3600
"""How long the batches of a run that was never resumed are kept."""
_OPTIONS = pa.ipc.IpcWriteOptions(compression="lz4", unify_dictionaries=True, use_threads=False)


class Checkpoints:
    """Found again only by a run of the same code with the same data and settings."""

    def __init__(self, store: Store, ingested: Ingested) -> None:
        remove_older(store.folder("checkpoints"), KEPT_SECONDS)
        self.folder = store.folder("checkpoints") / _key(ingested)
        self._writable = True

    def has(self, series: Ints) -> bool:
        return self._place(series).exists()

    def load(self, series: Ints) -> Tables | None:
        """None if the batch is missing or damaged."""
        place = self._place(series)
        try:
            names = dict.fromkeys([*COLUMNS, *sorted(path.stem for path in place.glob("*.arrow"))])
            return {name: _read(place / f"{name}.arrow") for name in names}
        except (OSError, pa.ArrowException):
            shutil.rmtree(place, ignore_errors=True)
            return None

    def save(self, series: Ints, tables: Tables) -> None:
        if not self._writable:
            return
        partial = self.folder / f".{secrets.token_hex(8)}"
        try:
            partial.mkdir(parents=True)
            for name, table in tables.items():
                with pa.ipc.new_file(
                    partial / f"{name}.arrow", table.schema, options=_OPTIONS
                ) as f:
                    f.write_table(table)
            partial.rename(self._place(series))
        except OSError as error:
            shutil.rmtree(partial, ignore_errors=True)
            # A run of the same job beside this one may have saved the batch, or cleared them all.
            if not (self.has(series) or isinstance(error, FileNotFoundError)):
                self._writable = False
                logger.warning("cannot save batches (%s), so this run could not resume.", error)

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _place(self, series: Ints) -> Path:
        return self.folder / f"{series[0]}-{series[-1]}"


def _read(path: Path) -> pa.Table:
    with pa.OSFile(str(path)) as file:
        return pa.ipc.open_file(file).read_all()


def _key(ingested: Ingested) -> str:
    panel, settings = ingested.panel, ingested.plan.settings
    chosen = settings.to_dict()
    plugins = [getattr(sys.modules.get(name), "__file__", None) for name in settings.plugins]
    parts = [
        fingerprint(panel),
        [panel.calendar.to_dict(), panel.seasons, panel.problems, panel.warnings],
        {key: chosen[key] for key in chosen if key not in OperationSettings.model_fields},
        environment(),
        _rivals_digest(panel),
        [file_hash(Path(file)) for file in plugins if file],
    ]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def _rivals_digest(panel: Panel) -> str:
    digest = hashlib.sha256()
    for offers in panel.rivals.values():
        for name, (cutoffs, values, _) in offers.items():
            digest.update(name.encode() + cutoffs.tobytes() + values.tobytes())
    return digest.hexdigest()
