"""The calls to MLflow that open and close a run."""

import json
import math
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from foresift.environment import user_name
from foresift.tracking.store import Store

TOKEN_TAG = "foresift.token"
LONGEST_VALUE = 6_000
"""MLflow's limit on a parameter. The record holds the settings whole."""


@dataclass
class Entry:
    """All that MLflow will be told of a run, as plain values."""

    token: str
    """Names the run before MLflow has given it an id. Tokens sort by time."""
    name: str
    experiment: str
    started: int
    params: dict[str, str]
    tags: dict[str, str]
    dataset: dict[str, str] | None = None
    """`name`, `sha256`, `source` and `profile`."""
    parent: str | None = None
    """The parent run's token."""
    metrics: list[tuple[str, int, float]] = field(default_factory=list)
    status: str = "RUNNING"
    ended: int | None = None
    experiment_id: str | None = None
    run_id: str | None = None


def open_run(store: Store, entry: Entry, may_exist: bool = False) -> None:
    """Create the run, and note its id in the entry."""
    from mlflow.entities import Dataset, DatasetInput, InputTag, Param

    client, experiment_id = store.client, store.experiment_id(entry.experiment)

    def find(token: str) -> str | None:
        found = client.search_runs([experiment_id], f"tags.`{TOKEN_TAG}` = '{token}'")
        return found[0].info.run_id if found else None

    run_id = find(entry.token) if may_exist else None
    if run_id is None:
        tags = _shortened(entry.tags) | {TOKEN_TAG: entry.token, "mlflow.user": user_name()}
        tags |= {"mlflow.source.name": "foresift", "mlflow.source.type": "JOB"}
        if parent_id := entry.parent and find(entry.parent):
            tags["mlflow.parentRunId"] = parent_id
        run_id = client.create_run(experiment_id, entry.started, tags, entry.name).info.run_id
    client.log_batch(run_id, params=[Param(*pair) for pair in _shortened(entry.params).items()])
    if data := entry.dataset:
        source = json.dumps({"uri": data["source"]})
        # MLflow's own digest reads only a sample of the rows, and its field holds 36 characters.
        dataset = Dataset(data["name"], data["sha256"][:36], "local", source, None, data["profile"])
        client.log_inputs(
            run_id, [DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])]
        )
    entry.experiment_id, entry.run_id = experiment_id, run_id


def close_run(store: Store, entry: Entry, artifacts: Path) -> Path | None:
    """Log the outcome. If the store is on this disk, return where the artifacts have moved to."""
    from mlflow.entities import Metric, RunTag

    client, run_id = store.client, str(entry.run_id)
    moment = entry.ended or entry.started
    metrics = [
        Metric(key, value, moment, step)
        for key, step, value in entry.metrics
        if math.isfinite(value)
    ]
    client.log_batch(run_id, metrics, tags=[RunTag(*tag) for tag in _shortened(entry.tags).items()])
    record = store.local_record(client.get_run(run_id))
    files = list(artifacts.glob("*"))
    if record is not None:
        record.parent.mkdir(parents=True, exist_ok=True)
        for path in files:
            # What an interrupted copy across file systems left.
            shutil.rmtree(record.parent / path.name, ignore_errors=True)
            shutil.move(path, record.parent / path.name)
    elif files:
        client.log_artifacts(run_id, str(artifacts))
    client.set_terminated(run_id, entry.status, entry.ended)
    return record and record.parent


def _shortened(values: dict[str, str]) -> dict[str, str]:
    return {key: value[:LONGEST_VALUE] for key, value in values.items()}
