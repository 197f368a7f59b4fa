"""Runs are written to the local disk first and sent to MLflow from there, so that none is lost.

Each run has a folder in the spool, locked by its process. A folder whose lock is free belongs to
a run that could not be uploaded, or that was killed; the next run sends it on.
"""

from __future__ import annotations

import logging
import os
import secrets
import shutil
import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from foresift.files import read_json, write_json
from foresift.time_limits import OutOfTime
from foresift.tracking.faults import StoreDown, StoreError, StoreRefused, fault_of
from foresift.tracking.secrets import reason_of
from foresift.tracking.store import Store, job_tags
from foresift.tracking.upload import Entry, close_run, open_run
from foresift.version import __version__

logger = logging.getLogger(__name__)

REASON_TAG, FLOW_TAG = "foresift.reason", "prefect.flow_run_id"
RECENT_SECONDS = 24 * 3600
"""How long artifacts stay on this disk after they have gone to a server."""


@dataclass(frozen=True)
class Place:
    """Where a finished run is."""

    run_id: str | None
    """None if MLflow was down from the start."""
    link: str | None
    outage: str | None
    """Why the run is not in MLflow yet."""

    @property
    def state(self) -> str:
        """`logged`, or `pending` until a later run uploads it."""
        return "pending" if self.outage else "logged"


class TrackedRun:
    """One MLflow run, as a context. An exception that leaves it is logged as its reason."""

    def __init__(
        self,
        store: Store,
        job: str,
        kind: str,
        experiment: str | None = None,
        params: Mapping[str, Any] | None = None,
        tags: Mapping[str, str] | None = None,
        dataset: dict[str, str] | None = None,
        parent: TrackedRun | None = None,
    ) -> None:
        self.store, self.parent = store, parent
        self.entry: Entry = Entry(
            token=f"{time.time_ns()}-{secrets.token_hex(4)}",
            name=job,
            experiment=experiment or job,
            started=now(),
            params={key: str(value) for key, value in (params or {}).items()},
            tags={**job_tags(job, kind), "foresift.version": __version__, **(tags or {})},
            dataset=dataset,
            parent=parent.entry.token if parent else None,
        )
        self.folder = store.folder("spool") / self.entry.token
        self.artifacts = self.folder / "artifacts"
        """Put files here. After `upload` it names their new place on this disk."""
        self.fault: StoreDown | None = parent.fault if parent else None
        """Why MLflow could not be used, the last time that it was tried."""
        self._lock = _lock_of(self.folder)

    @property
    def run_id(self) -> str | None:
        return self.entry.run_id

    @property
    def outage(self) -> str | None:
        return str(self.fault) if self.fault else None

    @property
    def link(self) -> str | None:
        experiment_id, run_id = self.entry.experiment_id, self.entry.run_id
        return self.store.link(experiment_id, run_id) if experiment_id and run_id else None

    def __enter__(self) -> Self:
        try:
            self._lock.acquire()
            self.artifacts.mkdir(parents=True)
        except OSError as error:
            self._release(discard=True)
            raise self._unwritable(error) from None
        try:
            self._save()
            if self.outage is None:
                self._open()
                if self.outage:
                    logger.warning("%s The run goes on, and is kept for upload.", self.outage)
        except BaseException:
            self._release(discard=self.entry.run_id is None)
            raise
        return self

    def _open(self) -> None:
        try:
            self.store.experiment_id(self.entry.experiment)
            if self.parent is None:
                upload_waiting(self.store)
            open_run(self.store, self.entry)
            self._save()
        except Exception as error:
            if isinstance(error, StoreError) and not isinstance(error, StoreDown):
                raise
            self.fault = _explained(self.store, error)

    def finish(self, metrics: Iterable[tuple[str, int, float]] = (), **tags: str) -> None:
        """From here on the run counts as done, whatever becomes of this process."""
        self.entry.metrics = [(key, int(step), float(value)) for key, step, value in metrics]
        self.entry.tags |= tags
        self.entry.status, self.entry.ended = "FINISHED", self.entry.ended or now()
        self._save()

    def fail(self, reason: str) -> None:
        """Mark a finished run as failed. Unlike one that an exception ends, it keeps its files."""
        self.entry.status = "FAILED"
        self.entry.tags |= _reason_tags(reason)
        self._save()

    def upload(self) -> bool:
        """Send the run to MLflow. If that fails it stays in the spool, and `outage` says why."""
        try:
            if self.parent and self.parent.outage:
                self.fault = self.parent.fault
                return False
            self.store.check()
            self.artifacts = _send(self.store, self.entry, self.folder)
            self.fault = None
        except Exception as error:
            self.fault = _explained(self.store, error)
        return self.outage is None

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            if self.entry.status == "RUNNING":
                if error is None:
                    self.finish()
                else:
                    stopped = not isinstance(error, Exception | OutOfTime)
                    reason = "It was interrupted." if stopped else reason_of(error)
                    _abandon(self.entry, self.folder, "KILLED" if stopped else "FAILED", reason)
                self.upload()
        except OSError:
            # On a full disk the first error says more. The next run closes this one.
            if error is None:
                raise
        finally:
            self._release()

    def _save(self) -> None:
        try:
            write_json(self.folder / "run.json", asdict(self.entry))
        except OSError as error:
            self.entry.status = "RUNNING"
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> StoreError:
        return StoreError(
            f"cannot write to {self.store.home}: {error.strerror}. Free some space there, or check"
            " the permissions."
        )

    def _release(self, discard: bool = False) -> None:
        if discard:
            shutil.rmtree(self.folder, ignore_errors=True)
        _unlock(self._lock, self.folder)


def waiting(store: Store) -> list[Entry]:
    """The finished runs that MLflow does not have yet, the oldest first."""
    found = map(read_json, sorted((store.home / "spool").glob("*/run.json")))
    return [Entry(**fields) for fields in found if fields and fields["status"] == "FINISHED"]


def upload_waiting(store: Store) -> int:
    """Upload the runs that an outage left behind, and close those whose process has died."""
    sent = 0
    for folder in sorted(path for path in (store.home / "spool").glob("*") if path.is_dir()):
        lock = _lock_of(folder)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            continue
        try:
            sent += _recover(store, folder)
        except Exception as error:
            store.check()
            logger.warning("the run in %s cannot be uploaded yet: %s", folder, reason_of(error))
        finally:
            _unlock(lock, folder)
    if sent:
        logger.info("Uploaded %d earlier run%s to MLflow", sent, "" if sent == 1 else "s")
    remove_older(store.home / "recent", RECENT_SECONDS)
    return sent


def _recover(store: Store, folder: Path) -> bool:
    if (fields := read_json(folder / "run.json")) is None:
        shutil.rmtree(folder, ignore_errors=True)
        return False
    entry = Entry(**fields)
    if entry.status == "RUNNING":
        _abandon(entry, folder, "KILLED", "Its process died before it finished.")
        logger.info("Closing an earlier run of '%s' that was killed", entry.name)
        if FLOW_TAG in entry.tags:
            (store.folder("crashed") / entry.tags[FLOW_TAG]).touch()
    _send(store, entry, folder)
    return entry.status == "FINISHED"


def _abandon(entry: Entry, folder: Path, status: str, reason: str) -> None:
    shutil.rmtree(folder / "artifacts", ignore_errors=True)
    entry.status, entry.ended = status, now()
    entry.tags |= _reason_tags(reason)
    write_json(folder / "run.json", asdict(entry))


def _reason_tags(reason: str) -> dict[str, str]:
    return {REASON_TAG: reason, "mlflow.note.content": reason}


def _send(store: Store, entry: Entry, folder: Path) -> Path:
    """Complete the run in MLflow and empty its folder. Safe to repeat after any interruption."""
    if entry.run_id is None:
        open_run(store, entry, may_exist=True)
        write_json(folder / "run.json", asdict(entry))
    place = close_run(store, entry, folder / "artifacts")
    (folder / "run.json").unlink()
    if place is None:
        place = store.folder("recent") / entry.token
        if (folder / "artifacts").exists():
            os.utime(folder / "artifacts")
            (folder / "artifacts").rename(place)
    shutil.rmtree(folder, ignore_errors=True)
    return place


def remove_older(folder: Path, seconds: float) -> None:
    """Remove the subfolders that nothing has touched for this long."""
    for path in folder.glob("*"):
        try:
            if time.time() - path.stat().st_mtime > seconds:
                shutil.rmtree(path)
        except OSError:
            continue  # another run is removing it too


def now() -> int:
    """The time as MLflow counts it."""
    return time.time_ns() // 1_000_000


def _explained(store: Store, error: Exception) -> StoreDown:
    if isinstance(error, StoreError) and not isinstance(error, StoreDown):
        return StoreRefused(str(error))
    return fault_of(store.address, error, "did not take the run")


def _lock_of(folder: Path) -> FileLock:
    return FileLock(folder.with_name(f"{folder.name}.lock"), thread_local=False)


def _unlock(lock: FileLock, folder: Path) -> None:
    if not folder.exists():
        Path(lock.lock_file).unlink(missing_ok=True)
    lock.release()
