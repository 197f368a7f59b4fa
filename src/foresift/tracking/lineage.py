"""The chain of a job's records, in which each names the hash of the one before."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from foresift.files import read_json, write_json
from foresift.tracking.secrets import reason_of
from foresift.tracking.spool import TrackedRun, now
from foresift.tracking.store import file_name

logger = logging.getLogger(__name__)

RECORD_TAG = "foresift.record_sha256"
PRUNED_TAG = "foresift.pruned"
"""On a run that pruning has begun to remove. It no longer counts."""
BRIDGE_TAG = "foresift.bridge"
"""On the run after pruned ones: a `Bridge`, as JSON."""


@contextmanager
def extending_chain(run: TrackedRun) -> Iterator[dict[str, Any] | None]:
    """The link to the job's latest record. The block must finish `run` with `RECORD_TAG`.

    Overlapping runs take turns here. The local note knows of runs that MLflow has not received
    yet, and MLflow of those made on other machines; the later of the two is the chain's end.
    """
    job = run.entry.name
    note = run.store.folder("latest") / f"{file_name(job)}.json"
    with run.store.lock(f"chain {job}"):
        known = filter(None, [_latest_logged(run), read_json(note)])
        previous = max(known, key=lambda link: link["ended"], default=None)
        # Runs are listed by their end, so it must rise along the chain whatever the clocks say.
        run.entry.ended = max(now(), previous["ended"] + 1 if previous else 0)
        yield previous
        write_json(note, _link(run.entry.tags[RECORD_TAG], run.run_id, run.entry.ended))


def _link(sha256: str, run_id: str | None, ended: int) -> dict[str, Any]:
    return {"sha256": sha256, "run_id": run_id, "ended": ended}


def _latest_logged(run: TrackedRun) -> dict[str, Any] | None:
    if run.outage:
        return None
    try:
        run.store.check()
        latest = run.store.runs(run.entry.name, most=1)
    except Exception as error:
        logger.warning("%s The record follows this machine's last one.", reason_of(error))
        return None
    if not latest or RECORD_TAG not in latest[0].data.tags:
        return None
    return _link(latest[0].data.tags[RECORD_TAG], latest[0].info.run_id, latest[0].info.end_time)
