"""The chain of a job's records, in which each names the hash of the one before."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from foresift.tracking.embedded import read_json, write_json
from foresift.tracking.secrets import reason_of
from foresift.tracking.spool import TrackedRun, now
from foresift.tracking.store import file_name

logger = logging.getLogger(__name__)

RECORD_TAG = "foresift.record_sha256"


@contextmanager
def extending_chain(run: TrackedRun) -> Iterator[str | None]:
    """The hash of the job's latest record. The block must finish `run` with its own as a tag.

    Overlapping runs take turns here. The local note knows of runs that MLflow has not received
    yet, and MLflow of those made on other machines; the later of the two is the chain's end.
    """
    job = run.entry.name
    note = run.store.folder("latest") / f"{file_name(job)}.json"
    with run.store.lock(f"chain {job}"):
        known = [tuple(end) for end in (read_json(note), _latest_logged(run)) if end]
        ended, previous = max(known, default=(0, None))
        # Runs are listed by their end, so it must rise along the chain whatever the clocks say.
        run.entry.ended = max(now(), ended + 1)
        yield previous
        write_json(note, [run.entry.ended, run.entry.tags[RECORD_TAG]])


def _latest_logged(run: TrackedRun) -> tuple[int, str] | None:
    if run.outage:
        return None
    try:
        run.store.check()
        latest = run.store.runs(run.entry.name, most=1)
    except Exception as error:
        logger.warning("%s The record follows this machine's last one.", reason_of(error))
        return None
    if latest and RECORD_TAG in latest[0].data.tags:
        return latest[0].info.end_time, latest[0].data.tags[RECORD_TAG]
    return None
