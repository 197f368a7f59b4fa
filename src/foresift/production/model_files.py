"""A champion's files: an index in JSON, tables in Parquet, and pooled fits as text. No pickle."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from foresift.chain.refit_nodes import Reconciling
from foresift.pooled import PooledFit
from foresift.record.layout import file_hash
from foresift.results.fitted import Fitted, ModelError

FORMAT = 3
"""Format 2 added pooled fits, and format 3 the recipes. The earlier ones are still read."""
INDEX = "models.json"
TABLES = ("series", "members", "intervals")
_NODE_ERRORS = "node_errors"


def write_models(models: Fitted, folder: Path) -> None:
    def written(name: str, table: pa.Table) -> str:
        pq.write_table(table, folder / f"{name}.parquet", compression="zstd")
        return file_hash(folder / f"{name}.parquet")

    folder.mkdir(parents=True)
    index: dict[str, Any] = {"format": FORMAT, "task": models.task, "settings": models.recorded}
    index |= {"recipes": models.recipes, "columns": models.columns, "pooled": []}
    index["sha256"] = {name: written(name, getattr(models, name)) for name in TABLES}
    if models.reconciling:
        weights, errors = models.reconciling
        index["reconciling"] = {"weights": weights, "sha256": written(_NODE_ERRORS, errors)}
    for number, fit in enumerate(models.pooled, 1):
        facts, path = fit._asdict(), folder / f"pooled-{number}.txt"
        path.write_bytes(facts.pop("content").encode())
        index["pooled"].append(facts | {"file": path.name, "sha256": file_hash(path)})
    (folder / INDEX).write_text(json.dumps(index, indent=1))


def read_models(folder: Path) -> dict[str, Any]:
    """The fields of `Fitted`."""
    try:
        return _read(json.loads((folder / INDEX).read_bytes()), folder)
    except (OSError, ValueError, KeyError) as error:
        raise ModelError(
            f"the model in {folder} is damaged ({error}). Restore it from a copy, or replace it"
            " with `foresift promote` or `foresift rollback`."
        ) from None


def _read(index: dict[str, Any], folder: Path) -> dict[str, Any]:
    def checked(name: str, sha256: str) -> Path:
        if file_hash(path := folder / Path(name).name) != sha256:
            raise ValueError(f"{name} has been changed")
        return path

    if index["format"] not in range(1, FORMAT + 1):
        raise ModelError(
            f"the model has format {index['format']}, and this release reads formats up to"
            f" {FORMAT}. Upgrade Foresift."
        )
    parts = {n: pq.read_table(checked(f"{n}.parquet", index["sha256"][n])) for n in TABLES}
    if entry := index.get("reconciling"):
        errors = pq.read_table(checked(f"{_NODE_ERRORS}.parquet", entry["sha256"]))
        parts["reconciling"] = Reconciling(entry["weights"], errors)
    contents = [(fit, checked(fit["file"], fit["sha256"])) for fit in index.get("pooled", ())]
    parts["pooled"] = tuple(
        PooledFit(fit["name"], fit["cutoff"], path.read_bytes().decode(), fit["selection"])
        for fit, path in contents
    )
    runs = parts["series"]["selection"].unique().to_pylist()
    parts["recipes"] = index.get("recipes") or {
        run: {"settings": index["settings"]} for run in runs
    }
    facts = {"recorded": index["settings"], "task": index["task"]}
    return parts | facts | {"columns": index.get("columns", {})}
