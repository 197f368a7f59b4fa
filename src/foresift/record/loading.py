"""`foresift.load`: open a record as a result. It reads data only, and imports nothing it names."""

import warnings
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from foresift.chain.recipe import Recipe, recorded_recipe
from foresift.data.panel import Panel
from foresift.data.rivals import rivals_from_table
from foresift.data.storage import panel_from_arrow
from foresift.errors import ForesiftError, ForesiftWarning
from foresift.record.layout import (
    COMPARISON,
    DATA,
    MANIFEST,
    DamagedRecord,
    RecordError,
    read_manifest,
)
from foresift.record.stored import StoredFile, StoredTables
from foresift.record.stored_comparison import StoredComparison
from foresift.record.writing import copy_record
from foresift.result import Result
from foresift.settings.base import as_stored
from foresift.settings.loading import parse_settings
from foresift.settings.pools import PoolKeys
from foresift.settings.schema import Settings


class StoredResult(Result):
    """A result whose tables and data are read on first use. `provenance` is its manifest."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.provenance = manifest = read_manifest(folder)
        if manifest["kind"] == COMPARISON:
            raise RecordError(f"{folder} is the record of a comparison. Give that of a selection.")
        try:
            self.tables = StoredTables(self.folder, manifest["tables"])
            self.decision, self.source = manifest["plan"]["decision"], manifest["source"]
        except (KeyError, TypeError, AttributeError) as error:
            raise DamagedRecord(
                f"{MANIFEST} in {folder} is damaged, at {error}. Restore it from a copy."
            ) from None
        self._data = StoredFile(self.folder, DATA) if DATA in manifest["files"] else None

    @cached_property
    def settings(self) -> Settings:  # type: ignore[override]
        settings = _readable_settings(self.provenance["settings"])
        rivals = {name: rival.inert() for name, rival in settings.rivals.items()}
        return settings.model_copy(update={"rivals": rivals})

    @cached_property
    def recipe(self) -> Recipe:  # type: ignore[override]
        return Recipe.from_dict(recorded_recipe(self.provenance))

    @cached_property
    def panel(self) -> Panel | None:  # type: ignore[override]
        if self._data is None:
            return None
        try:
            with pq.ParquetFile(self._data.path()) as file:
                return self.with_rivals(panel_from_arrow(file.read()))
        except (pa.ArrowException, OSError, ValueError, KeyError) as error:
            raise self._data.unreadable(error) from None

    def with_rivals(self, panel: Panel) -> Panel:
        return replace(panel, rivals=rivals_from_table(self.tables["rivals"]))

    def _save_record(self, folder: str | Path) -> Path:
        """Copy the record as it is, with its own provenance."""
        return copy_record(self.folder, folder)


def load(folder: str | Path) -> Any:
    """Open a folder written by `--out` or `save`, as a `Result` or as a `Comparison`.
    `foresift verify` checks it."""
    path = Path(folder).expanduser()
    path = path.parent if path.name == MANIFEST else path
    manifest = read_manifest(path)
    return (
        StoredComparison(path, manifest) if manifest["kind"] == COMPARISON else StoredResult(path)
    )


def _readable_settings(recorded: dict[str, Any]) -> Settings:
    named = {"plugins": tuple(recorded.get("plugins") or ())}
    for keep in (recorded, {k: v for k, v in recorded.items() if k not in _POOL_KEYS}, {}):
        try:
            settings = parse_settings(as_stored(Settings, keep) | {"plugins": ()})
        except ForesiftError:
            continue
        if keep is not recorded:
            warnings.warn(
                "`settings` leaves out some of this record's settings, which need a plugin or "
                "another release. All of them are in `provenance['settings']`.",
                ForesiftWarning,
                stacklevel=4,
            )
        break
    return settings.model_copy(update=named)


_POOL_KEYS = {*PoolKeys.model_fields, "pools"}
