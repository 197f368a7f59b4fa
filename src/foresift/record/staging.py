"""Replace the record in a folder all at once, and touch nothing else there.

The folder itself is never renamed: it may be the working folder, a mount point, or hold other
files. New files are written to a hidden folder inside it, and one rename of that folder commits
them. They are then moved into place. If that is cut short, readers find them where they wait, and
the next writer completes the move.
"""

import fcntl
import json
import os
import shutil
import uuid
import weakref
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from foresift.files import locked_folder
from foresift.record.layout import COMMITTED, MANIFEST, RecordError, own_files, read_manifest

PARTIAL = ".foresift-partial-"
_OBSOLETE = ".obsolete.json"


class Staging:
    """A hidden folder, `path`, whose files become the record at `commit`."""

    def __init__(self, folder: Path, names: Collection[str]) -> None:
        """`names` are all that may be written: a clash is refused before any work is done."""
        self.folder, self.path = folder, folder / f"{PARTIAL}{uuid.uuid4().hex[:12]}"
        if folder.exists() and not folder.is_dir():
            raise RecordError(f"{folder} is a file. Name a folder for the record.")
        made = [place for place in (folder, *folder.parents) if not place.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        with locked_folder(folder):
            _move_into_place(folder)
            _remove_leftovers(folder)
            _replaceable(folder, names)
            self.path.mkdir()
            # The lock dies with the process, which tells a leftover from a writer at work.
            handle = os.open(self.path, os.O_RDONLY)
            fcntl.flock(handle, fcntl.LOCK_EX)
        self.discard = weakref.finalize(self, _discard, self.path, handle, made, os.getpid())

    def commit(self) -> None:
        names = {path.name for path in self.path.iterdir()}
        with locked_folder(self.folder):
            _move_into_place(self.folder)
            obsolete = _replaceable(self.folder, names) - names
            (self.path / _OBSOLETE).write_text(json.dumps(sorted(obsolete)))
            for path in (*self.path.iterdir(), self.path):
                _flush(path)
            self.path.rename(self.folder / COMMITTED)
            _flush(self.folder)
            _move_into_place(self.folder)
        self.discard()


def _replaceable(folder: Path, names: Collection[str]) -> set[str]:
    """The files of the record that is there now. Any other file in the way is an error."""
    try:
        owned = own_files(read_manifest(folder))
    except RecordError:
        owned = set()
    clashes = sorted(name for name in names if name not in owned and os.path.lexists(folder / name))
    clashes += sorted(name for name in owned if (folder / name).is_dir())
    if clashes:
        more = f" and {len(clashes) - 3} more" if len(clashes) > 3 else ""
        raise RecordError(
            f"The record would overwrite {', '.join(clashes[:3])}{more} in {folder}, which no "
            "readable record there lists as its own. Name another folder, or move them away."
        )
    return owned


def _move_into_place(folder: Path) -> None:
    waiting = folder / COMMITTED
    if not waiting.is_dir() or waiting.is_symlink():
        return
    if (waiting / _OBSOLETE).exists():
        for name in json.loads((waiting / _OBSOLETE).read_text()):
            (folder / Path(name).name).unlink(missing_ok=True)
        (waiting / _OBSOLETE).unlink()
    for path in sorted(waiting.iterdir(), key=lambda path: path.name == MANIFEST):
        path.replace(folder / path.name)
    waiting.rmdir()
    _flush(folder)


def _remove_leftovers(folder: Path) -> None:
    for path in folder.glob(f"{PARTIAL}*"):
        with suppress(OSError), locked_folder(path, fcntl.LOCK_NB):
            shutil.rmtree(path)


def _discard(path: Path, handle: int, made: list[Path], owner: int) -> None:
    if os.getpid() != owner:  # a forked worker is exiting
        return
    shutil.rmtree(path, ignore_errors=True)
    os.close(handle)
    with suppress(OSError):
        for place in made:
            place.rmdir()


def _flush(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    except OSError:
        if not path.is_dir():  # some file systems cannot flush a folder
            raise
    finally:
        os.close(handle)
