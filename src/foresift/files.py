"""Files that are replaced whole or not at all."""

import fcntl
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from foresift.errors import ForesiftError

LONGEST_WAIT = 900.0
"""Seconds, for a lock that is normally held only briefly."""


class LockTimeout(ForesiftError):
    exit_status = 1

    @classmethod
    def after(cls, seconds: float, what: object) -> "LockTimeout":
        return cls(
            f"waited {seconds:g} s for {what}, which another process still holds. Let it finish,"
            " or end it if it hangs, and try again."
        )


@contextmanager
def replacing(path: Path, suffix: str = "") -> Iterator[Path]:
    """Yields a file to write, which takes the place of `path` once it is safely on disk.

    Writers of one file must take turns, so that each reuses what a killed one left.
    """
    partial = path.with_name(f".{path.name}.partial{suffix}")
    try:
        yield partial
        _sync(partial)
        partial.replace(path)
        _sync(path.parent)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def locked_folder(folder: Path, flags: int = 0, seconds: float = LONGEST_WAIT) -> Iterator[int]:
    """The folder itself is the lock, so that no stray file stands in it. Gives its handle."""
    handle, deadline = os.open(folder, os.O_RDONLY), time.monotonic() + seconds
    try:
        while True:
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if flags & fcntl.LOCK_NB:
                    raise
            if time.monotonic() > deadline:
                raise LockTimeout.after(seconds, f"the lock on {folder}")
            time.sleep(0.02)
        yield handle
    finally:
        os.close(handle)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def read_json(path: Path) -> Any:
    """The file's content, or None if there is no such file."""
    try:
        return json.loads(path.read_bytes())
    except FileNotFoundError:
        return None


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as partial:
        partial.write_text(json.dumps(content), encoding="utf-8")
