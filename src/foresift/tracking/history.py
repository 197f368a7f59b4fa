"""A job's chain of records, as MLflow holds it."""

from __future__ import annotations

from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from foresift.record.history import Bridge, Link, find_breaks, read_link
from foresift.record.layout import MANIFEST, RecordError
from foresift.tracking.lineage import BRIDGE_TAG, PRUNED_TAG, RECORD_TAG
from foresift.tracking.store import RECORD, Store

if TYPE_CHECKING:
    from mlflow.entities import Run


def logged_history(store: Store, job: str, last: int | None = None) -> list[Link]:
    """The job's finished runs, the oldest first."""
    found = store.require().runs(job, deleted=True)
    runs = [run for run in found if PRUNED_TAG not in run.data.tags][: last and last + 1][::-1]
    if not runs:
        raise RecordError(
            f"there is no finished run of a job named '{job}' in {store.address}. A job's name is "
            "its config's `name`, or else its file's name without the ending."
        )
    links = [_logged_link(store, run) for run in runs]
    cut = last is not None and len(links) > last
    find_breaks(links, starts_chain=not cut)
    return links[cut:]


def _logged_link(store: Store, run: Run) -> Link:
    from mlflow.exceptions import MlflowException

    ended = datetime.fromtimestamp(run.info.end_time / 1000, UTC).isoformat(timespec="seconds")
    tagged = run.data.tags.get(RECORD_TAG)
    link = Link(run.info.run_id, ended, tagged, bridge=Bridge.read(run.data.tags.get(BRIDGE_TAG)))
    try:
        if local := store.local_record(run):
            read_link(link, local, whole=True)
        else:
            with TemporaryDirectory(prefix="foresift-") as scratch:
                path = store.client.download_artifacts(link.record, f"{RECORD}/{MANIFEST}", scratch)
                read_link(link, Path(path).parent, whole=False)
    except (RecordError, MlflowException, OSError):
        link.breaks.append("Its record is missing or cannot be read.")
    if link.sha256 != tagged:
        link.breaks.append("Its record is not the one that the run logged.")
    if run.info.lifecycle_stage != "active":
        link.breaks.append("The run is marked as deleted in MLflow.")
    return link
