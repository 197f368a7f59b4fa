"""What a champion keeps of a selection's reconciliation."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from foresift.arrays import Floats
from foresift.hierarchy.methods import METHODS
from foresift.production.rows import instants, series_in
from foresift.record.layout import file_hash

_FILE = "node_errors.parquet"


@dataclass(frozen=True)
class Reconciling:
    weights: dict[str, float]
    """By method."""
    errors: pa.Table
    """The result's `node_errors`."""

    @classmethod
    def of(cls, tables: Mapping[str, pa.Table]) -> Self | None:
        rows = tables["reconciliation"].to_pylist()
        weights = {row["method"]: row["weight"] for row in rows if row["method"] in METHODS}
        return cls(weights, tables["node_errors"]) if weights else None

    def for_nodes(self, ids: list[str]) -> tuple[Floats, Floats]:
        """The weights, and the errors by node and origin. A new node has none."""
        node = series_in(ids, self.errors)
        cutoffs, origin = np.unique(instants(self.errors["cutoff"]), return_inverse=True)
        errors = np.full((len(ids) + 1, len(cutoffs)), np.nan)
        errors[node, origin] = self.errors["error"].to_numpy()
        return np.array([self.weights[method] for method in METHODS]), errors[:-1]

    def save(self, folder: Path) -> dict[str, Any]:
        """Returns its entry in the index."""
        pq.write_table(self.errors, folder / _FILE, compression="zstd")
        return {"weights": self.weights, "sha256": file_hash(folder / _FILE)}

    @classmethod
    def load(cls, entry: Mapping[str, Any], folder: Path) -> Self:
        if file_hash(folder / _FILE) != entry["sha256"]:
            raise ValueError(f"{_FILE} has been changed")
        return cls(entry["weights"], pq.read_table(folder / _FILE))
