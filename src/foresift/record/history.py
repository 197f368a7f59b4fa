"""A job's records in order, and the breaks in the chain of their hashes."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from foresift.record import layout
from foresift.record.integrity import form_faults, hash_faults
from foresift.record.layout import DamagedRecord, Manifest, RecordError


@dataclass(frozen=True)
class Bridge:
    """Stands for the records that were pruned just before a record, once their links had held."""

    count: int
    after: list[str | None]
    """The hashes that may come before the gap; None for the chain's start. A record is removed
    after its bridge is written, so both it and the one before it are here."""

    def __str__(self) -> str:
        return json.dumps({"format": 1, **asdict(self)})

    @classmethod
    def read(cls, text: str | None) -> Bridge | None:
        try:
            fields = json.loads(text or "")
            return cls(int(fields["count"]), list(fields["after"]))
        except (ValueError, KeyError, TypeError):
            return None


@dataclass
class Link:
    record: str
    """A run id or a folder."""
    created: str = ""
    sha256: str | None = None
    manifest: Manifest | None = None
    breaks: list[str] = field(default_factory=list)
    bridge: Bridge | None = None

    @property
    def previous(self) -> dict[str, Any]:
        return (self.manifest or {}).get("previous") or {}


def folder_history(folders: Sequence[Path], job: str, last: int | None = None) -> list[Link]:
    """The job's records among these folders. One that is too damaged to tell its job counts."""
    links = [read_link(Link(str(folder)), folder, whole=True) for folder in folders]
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
    find_breaks(links, starts_chain=True)
    return links[-(last or 0) :]


def _faults(link: Link) -> int:
    return len(link.breaks)


def read_link(link: Link, folder: Path, whole: bool) -> Link:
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


def bridge_over(before: Link | None, pruned: Link, after: Link) -> Bridge:
    """The bridge that `after` needs, so that the record before it can be removed."""
    earlier = before.sha256 if before else None
    if after.bridge and earlier in after.bridge.after:
        return after.bridge  # written by a pruning that was then killed
    count = 1 + sum(link.bridge.count for link in (pruned, after) if link.bridge)
    return Bridge(count, [pruned.sha256, earlier])


def find_breaks(links: list[Link], starts_chain: bool) -> None:
    known = {link.sha256 for link in links}
    for before, link in zip([None, *links], links, strict=False):
        named = link.previous.get("sha256")
        if link.manifest is None or (before is None and not starts_chain):
            continue
        if (before and before.sha256) in (named, *(link.bridge.after if link.bridge else ())):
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
