"""The record of a comparison, opened."""

from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from foresift.comparison import Comparison
from foresift.data.dated_forecasts import DatedForecasts
from foresift.record.layout import DATA, Manifest
from foresift.record.metrics import Metric, metric_name
from foresift.record.stored import StoredFile, StoredTables
from foresift.record.writing import copy_record


class StoredComparison(Comparison):
    """A comparison whose tables and forecasts are read on first use."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.provenance = folder.absolute(), manifest
        self.tables = StoredTables(self.folder, manifest["tables"])
        self._data = StoredFile(self.folder, DATA)

    @cached_property
    def entries(self) -> DatedForecasts:  # type: ignore[override]
        try:
            with pq.ParquetFile(self._data.path()) as file:
                return DatedForecasts.from_arrow(file.read())
        except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
            raise self._data.unreadable(error) from None

    def save(self, folder: str | Path) -> Path:
        """Copy the record as it is, with its own provenance."""
        return copy_record(self.folder, folder)

    def metrics(self) -> list[Metric]:
        """What MLflow gets. The tests are the leader's against each of the others."""
        summary = self.provenance["summary"]
        figures = {key: summary[key] for key in ("series", "rows", "rows_left_out")}
        for rows, owner in ((summary["accuracy"], "selector"), (summary["tests"], "other")):
            for row in rows:
                prefix = f"selector/{metric_name(row[owner])}"
                figures |= {f"{prefix}/{k}": v for k, v in row.items() if isinstance(v, float)}
        return [Metric(key, 0, value) for key, value in figures.items()]
