"""The files of a record, and how its manifest is found and read."""

import hashlib
import json
from pathlib import Path
from typing import Any

from foresift.errors import ForesiftError

FORMAT = 1
KIND = "foresift-record"
COMPARISON = "foresift-comparison"
"""The kind of a record of `compare`, which has no plan."""
MANIFEST = "manifest.json"
CHECKSUMS = "SHA256SUMS"
SIGNATURE = "manifest.sig"
DATA = "cleaned-data.parquet"
REPORT = "report.html"
COPIES_OF_DATA = ("history", "residuals")
"""Tables that stay empty in a record without its data."""
COMMITTED = ".foresift-committed"
"""A folder of files that already belong to the record, and have yet to be moved into place."""

Manifest = dict[str, Any]
_SECTIONS = {
    **dict.fromkeys(["environment", "settings", "source", "data", "plan"], dict),
    **dict.fromkeys(["summary", "tables", "files"], dict),
    **dict.fromkeys(["name", "created"], str),
}


class RecordError(ForesiftError):
    """A record cannot be written or opened."""


class DamagedRecord(RecordError):
    """The folder is a record, but a file in it is not as it was written."""

    exit_status = 1


def locate(folder: Path, name: str) -> Path:
    """Where a file of the record is, even if its writer was killed while moving it there."""
    waiting = folder / COMMITTED / name
    return waiting if waiting.exists() else folder / name


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def record_hash(folder: str | Path) -> str:
    """The record's identity: the SHA-256 of its manifest, which holds every other file's."""
    return file_hash(locate(Path(folder), MANIFEST))


def checksum_text(hashes: dict[str, str]) -> str:
    """The list that `sha256sum --check` reads."""
    return "".join(f"{digest}  {name}\n" for name, digest in sorted(hashes.items()))


def own_files(manifest: Manifest) -> set[str]:
    signature = [SIGNATURE] if manifest.get("signature") else []
    return {MANIFEST, CHECKSUMS, *signature, *manifest["files"]}


def belongs_to_record(path: Path) -> bool:
    path = path.resolve()
    try:
        return path.name in own_files(read_manifest(path.parent))
    except RecordError:
        return False


def read_manifest(folder: str | Path) -> Manifest:
    folder = Path(folder)
    path, listed = locate(folder, MANIFEST), locate(folder, CHECKSUMS)
    if not folder.is_dir():
        raise RecordError(f"{folder} is not a folder. Give one that was written by --out.")
    try:
        return _parse_manifest(path.read_bytes(), listed)
    except FileNotFoundError:
        fault = f"{MANIFEST} is missing"
    except OSError as error:
        raise RecordError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        fault = f"{MANIFEST} is not a record's manifest ({error})"
    if listed.is_file() and MANIFEST.encode() in listed.read_bytes():
        raise DamagedRecord(f"The record in {folder} is damaged: {fault}. Restore it from a copy.")
    raise RecordError(f"{folder} holds no record: {fault}. Give a folder written by --out.")


def _parse_manifest(content: bytes, listed: Path) -> Manifest:
    manifest = json.loads(content)
    if not isinstance(manifest, dict) or manifest.get("kind") not in (KIND, COMPARISON):
        raise ValueError(f"its 'kind' is not '{KIND}'")
    if manifest.get("format") != FORMAT:
        digest = hashlib.sha256(content).hexdigest().encode()
        if listed.is_file() and digest not in listed.read_bytes():
            raise ValueError("it was changed, and names an unknown format")
        raise RecordError(
            f"The record has format {manifest.get('format')!r}, and this release reads format "
            f"{FORMAT}. Upgrade Foresift."
        )
    for key, kind in _SECTIONS.items():
        if not isinstance(manifest.get(key), kind) and (manifest["kind"], key) != (
            COMPARISON,
            "plan",
        ):
            raise ValueError(f"its '{key}' is missing or of the wrong type")
    for name in manifest["files"]:
        if Path(name).name != name or name.startswith(".") or not name:
            raise ValueError(f"it lists {name!r}, which is not a file in its folder")
    for name, entry in manifest["tables"].items():
        if not isinstance(entry, dict) or str(entry.get("file")) not in manifest["files"]:
            raise ValueError(f"the table {name!r} has no listed file")
    return manifest
