"""A job's records in order, and the breaks in the chain of their hashes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from foresift.record import layout
from foresift.record.integrity import form_faults, hash_faults
from foresift.record.layout import MANIFEST, DamagedRecord, Manifest, RecordError
from foresift.tracking.lineage import RECORD_TAG
from foresift.tracking.store import RECORD, Store

if TYPE_CHECKING:
    from mlflow.entities import Run


@dataclass
class Link:
    record: str
    """A run id or a folder."""
    created: str = ""
    sha256: str | None = None
    manifest: Manifest | None = None
    breaks: list[str] = field(default_factory=list)

    @property
    def previous(self) -> dict[str, Any]:
        return (self.manifest or {}).get("previous") or {}


def logged_history(store: Store, job: str, last: int | None = None) -> list[Link]:
    """The job's finished runs, the oldest first."""
    runs = store.require().runs(job, most=last and last + 1, deleted=True)[::-1]
    if not runs:
        raise RecordError(
            f"there is no finished run of a job named '{job}' in {store.address}. A job's name is "
            "its config's `name`, or else its file's name without the ending."
        )
    links = [_logged_link(store, run) for run in runs]
    cut = last is not None and len(links) > last
    _find_breaks(links, starts_chain=not cut)
    return links[cut:]


def folder_history(folders: Sequence[Path], job: str, last: int | None = None) -> list[Link]:
    """The job's records among these folders. One that is too damaged to tell its job counts."""
    links = [_read_link(Link(str(folder)), folder, whole=True) for folder in folders]
    links = [link for link in links if link.manifest is None or link.manifest["name"] == job]
    if not links:
        raise RecordError(f"none of these folders holds a record of a job named '{job}'.")
    # Copies of one record count once, and a damaged copy stands for them.
    links = list({link.sha256 or link.record: link for link in sorted(links, key=_faults)}.values())
    by_hash = {link.sha256: link for link in links if link.sha256}

    def depth(link: Link) -> int:
        """Orders records that were written within one second."""
        before = by_hash.get(link.previous.get("sha256", ""))
        return 1 + depth(before) if before and before.created == link.created else 0

    links.sort(key=lambda link: (link.created, depth(link)))
    _find_breaks(links, starts_chain=True)
    return links[-(last or 0) :]


def _faults(link: Link) -> int:
    return len(link.breaks)


def _logged_link(store: Store, run: Run) -> Link:
    from mlflow.exceptions import MlflowException

    ended = datetime.fromtimestamp(run.info.end_time / 1000, UTC).isoformat(timespec="seconds")
    tagged = run.data.tags.get(RECORD_TAG)
    link = Link(run.info.run_id, ended, tagged)
    try:
        if local := store.local_record(run):
            _read_link(link, local, whole=True)
        else:
            with TemporaryDirectory(prefix="foresift-") as scratch:
                path = store.client.download_artifacts(link.record, f"{RECORD}/{MANIFEST}", scratch)
                _read_link(link, Path(path).parent, whole=False)
    except (RecordError, MlflowException, OSError):
        link.breaks.append("Its record is missing or cannot be read.")
    if link.sha256 != tagged:
        link.breaks.append("Its record is not the one that the run logged.")
    if run.info.lifecycle_stage != "active":
        link.breaks.append("The run is marked as deleted in MLflow.")
    return link


def _read_link(link: Link, folder: Path, whole: bool) -> Link:
    """`whole` is False where only the manifest was fetched."""
    try:
        manifest = layout.read_manifest(folder)
    except DamagedRecord as error:
        link.breaks.append(str(error))
        return link
    link.sha256 = layout.record_hash(folder)
    link.breaks += form_faults(manifest)
    if not link.breaks:
        link.manifest, link.created = manifest, manifest["created"]
        link.breaks += hash_faults(folder, manifest) if whole else []
    return link


def _find_breaks(links: list[Link], starts_chain: bool) -> None:
    known = {link.sha256 for link in links}
    for before, link in zip([None, *links], links, strict=False):
        named = link.previous.get("sha256")
        if link.manifest is None or (before is None and not starts_chain):
            continue
        if named == (before and before.sha256):
            continue
        if named is None:
            link.breaks.append("It starts a new chain, although a record came before it.")
        elif named in known:
            link.breaks.append(f"It follows the record {named[:12]}, not the one listed before it.")
        else:
            run = f" of the run {link.previous['run_id']}" if link.previous["run_id"] else ""
            link.breaks.append(
                f"It follows the record {named[:12]}{run}, which is missing or was changed."
            )
