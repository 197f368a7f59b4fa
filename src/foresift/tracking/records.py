"""Records in MLflow: finding one by its run id, and checking what the run says about it."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from foresift.record.checks import Cause, Check
from foresift.record.layout import MANIFEST, RecordError, record_hash
from foresift.record.loading import StoredResult
from foresift.record.metrics import headline_metrics
from foresift.record.stored_comparison import StoredComparison
from foresift.tracking.lineage import RECORD_TAG
from foresift.tracking.store import Store

MOST_SHOWN = 10


class Opened(NamedTuple):
    folder: Path
    run_id: str | None
    """If it was asked for by its run."""


@contextmanager
def open_record(given: str) -> Iterator[Opened]:
    """The record in a folder, or that of an MLflow run, which is downloaded if it must be."""
    path = Path(given).expanduser()
    if path.exists():
        yield Opened(path.parent if path.name == MANIFEST else path, None)
    elif re.fullmatch(r"[0-9a-f]{32}", given):
        with TemporaryDirectory(prefix="foresift-") as scratch:
            yield Opened(Store().download_record(given, scratch), given)
    else:
        raise RecordError(
            f"{given} is neither a folder nor an MLflow run id. Give a folder written by --out, "
            "or an id that `foresift history NAME` lists."
        )


def check_run(run_id: str, record: StoredResult | StoredComparison) -> Check:
    """MLflow accepts writes to a finished run, so every value it holds for a metric is checked."""
    store, faults = Store(), []
    run = store.find_run(run_id)
    if run.data.tags.get(RECORD_TAG) != record_hash(record.folder):
        faults.append(f"The run's tag {RECORD_TAG} is not the hash of {MANIFEST}.")
    # A run that began while MLflow was down had no id to record.
    if record.provenance["run_id"] not in (None, run_id):
        faults.append(f"The record belongs to the run {record.provenance['run_id']}.")
    expected: dict[str, dict[int, float]] = defaultdict(dict)
    metrics = record.metrics() if isinstance(record, StoredComparison) else headline_metrics(record)
    for key, step, value in metrics:
        expected[key][step] = value
    for key, values in expected.items():
        logged = store.client.get_metric_history(run_id, key)
        absent = sorted(values.keys() - {metric.step for metric in logged})
        faults += [f"The metric {key} is missing at step {step}." for step in absent[:1]]
        faults += [
            f"The metric {key} at step {metric.step} is {metric.value:.12g} in MLflow, and "
            + (f"{values[metric.step]:.12g}" if metric.step in values else "absent")
            + " in the record."
            for metric in logged
            if not math.isclose(metric.value, values.get(metric.step, math.nan), rel_tol=1e-12)
        ]
    for row in record.provenance["summary"].get("steps", ()):
        tag = f"model.h{row['h']:02}"
        if (model := run.data.tags.get(tag, row["model"])) != row["model"]:
            faults.append(f"The tag {tag} is {model} in MLflow, and {row['model']} in the record.")
    if faults:
        summary = "The run and its record disagree."
        return Check("mlflow", summary, faults[:MOST_SHOWN], Cause.EDITED)
    others = sorted(run.data.metrics.keys() - expected.keys())
    notes = [f"Not on the record, so not checked: {', '.join(others[:MOST_SHOWN])}."]
    count = sum(map(len, expected.values()))
    summary = f"The run names this record, and its {count:,} metric values agree with it."
    return Check("mlflow", summary, notes if others else ())
